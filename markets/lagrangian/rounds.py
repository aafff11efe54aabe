"""One window's price rounds, which can be stepped through one at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import pandas as pd

from cosim.core.arrays import Floats
from cosim.core.buses import Bus
from cosim.core.errors import SolverError
from cosim.markets.common.clearing import (
    DAY_AHEAD,
    UNSUPPORTED,
    Clearing,
    Round,
    prove,
    relative_gap,
)
from cosim.markets.common.dispatch import cleared_as_one
from cosim.markets.common.groups import commit_all
from cosim.markets.lagrangian.admm import Admm
from cosim.markets.lagrangian.column_generation import ColumnGeneration
from cosim.markets.lagrangian.commitment import CommitmentSearch, with_units
from cosim.markets.lagrangian.hybrid import Hybrid
from cosim.markets.lagrangian.master import Allocation
from cosim.markets.lagrangian.search import PriceSearch
from cosim.markets.lagrangian.settings import RoundSettings
from cosim.markets.lagrangian.subgradient import Subgradient
from cosim.markets.lagrangian.ties import with_ties_broken
from cosim.messages.prices import Prices, Trader

# The optimality check works the gap out again, and must not land a rounding error above the target.
_GAP_MARGIN = 0.98


class PriceUpdate(Protocol):
    """A rule for moving prices."""

    def rounds(self, search: PriceSearch, prices: Floats) -> Iterator[None]:
        """Starting at `prices`, run one round on `search` for each item taken."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return what the results should hold beyond the rounds."""


@dataclass(frozen=True, eq=False)
class RoundRecord:
    """What was said in one round, for each bus and each step of the window."""

    number: int
    """Counts the rounds from 1."""
    prices: Prices
    """The prices that were posted."""
    answered_kw: dict[Bus, Floats]
    """What the responders together would draw at them."""
    bid_kw: dict[Bus, Floats]
    """What the bidders together would draw at them. Supply is negative."""
    scheduled_kw: dict[Bus, Floats]
    """What the responders together draw in the best schedule so far."""
    standing: Round


class PriceRounds:
    """An iterator that holds one round for each item taken, until the gap or the limit is reached.

    `conclude` may be called after any round.
    """

    def __init__(
        self,
        search: PriceSearch,
        traders: Sequence[Trader],
        settings: RoundSettings,
        first_prices: Floats,
        on_round: Callable[[Round], None],
        *,
        units: Sequence[Trader] = (),
    ) -> None:
        """`units` are the responders whose whole bids the operator has, to commit them by."""
        self._units = units
        self.search, self._traders, self._settings = search, traders, settings
        self.standings: list[Round] = []
        self._on_round = on_round
        search.master.limits = replace(search.master.limits, gap=settings.gap / 4)
        self._update = _update(settings, units)
        self._steps = self._update.rounds(search, first_prices)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> RoundRecord:
        if self.finished:
            raise StopIteration
        next(self._steps)
        search, book, standing = self.search, self.search.book, self.search.standing()
        assert search.best is not None
        self.standings.append(standing)
        self._on_round(standing)
        served_kw = book.demand_matrix @ search.best.book_plan + book.demand_offset_kw
        prices, answered_kw, bid_kw = map(book.by_bus, search.posted)
        scheduled_kw = book.by_bus(search.best.unserved_kw - served_kw)
        return RoundRecord(len(self.standings), prices, answered_kw, bid_kw, scheduled_kw, standing)

    @property
    def finished(self) -> bool:
        """Whether the gap is reached, as far as rounds can close it, or they are used up."""
        used_up = len(self.standings) >= self._settings.max_rounds
        return used_up or self.search.closable_gap() <= _GAP_MARGIN * self._settings.gap

    def conclude(self) -> Clearing:
        """Commit the best schedule so far, and check it at the best prices so far."""
        if not self.standings:
            next(self)
        rounds, settings = self.search, self._settings
        search = with_units(rounds, self._units, settings.gap) if self._units else rounds
        hull = None if settings.pricing == "restricted" else rounds.prices
        if self._units and not search.responders:
            clearing = cleared_as_one(search.book, self._traders, settings.gap, hull)
            rest_gap = max(clearing.proof.gap, rounds.closable_gap())
            proof = replace(clearing.proof, rest_gap=rest_gap)
            clearing = replace(clearing, proof=proof)
        else:
            clearing = self._committed(search, hull)
        if not all(each.divisible for each in rounds.responders):
            clearing = self._with_support_judged(clearing)
        notes = [*clearing.notes, *rounds.notes]
        return replace(clearing, rounds=self.standings, tables=self._update.tables(), notes=notes)

    def _committed(self, search: PriceSearch, hull: Floats | None) -> Clearing:
        """Make the on/off decisions, commit every agent, and check the outcome."""
        rounds, settings = self.search, self._settings
        commitment = CommitmentSearch(search, settings.gap, settings.max_rounds)
        search, allocation = commitment.decided(None if self._units else self._balancing())
        allocation = with_ties_broken(search, allocation)
        book, convex = search.book, all(each.divisible for each in rounds.responders)
        book.award(allocation.book_plan)
        restricted = search.prices if commitment.holds(search) else allocation.prices
        prices = book.by_bus(rounds.prices if convex or hull is not None else restricted)
        mixes = [{at: weight for at, weight in mix.items() if weight} for mix in allocation.mixes]
        commit_all(list(zip(search.responders, mixes, strict=True)), prices)
        proof = prove(self._traders, prices, book.window)
        if not convex:
            gap = relative_gap(allocation.cost, rounds.lower_bound, allocation.turnover)
            held_gap = search.closable_gap() if commitment.holds(search) else 0.0
            proof = replace(proof, gap=min(proof.gap, gap) if hull is None else proof.gap)
            proof = proof.with_on_off(max(rounds.closable_gap(), held_gap))
        totals = {"commitment_rounds": commitment.rounds} if commitment.rounds else {}
        return Clearing({DAY_AHEAD: prices}, proof, totals=totals)

    def _with_support_judged(self, clearing: Clearing) -> Clearing:
        """Prices that support a schedule make it as cheap as any in which units may run in part."""
        mixed, gap = self.search.best, self._settings.gap
        if mixed is None or not mixed.balances:
            return clearing
        cost = sum(trader.committed().cost for trader in self._traders)
        if relative_gap(cost, mixed.cost, mixed.turnover) <= gap:
            return clearing
        return replace(clearing, totals={**clearing.totals, UNSUPPORTED: 1.0}, notes=())

    def _balancing(self) -> Allocation:
        """Return the best schedule; failing one that balances, a mix of all answers received."""
        search, best = self.search, self.search.best
        if best is None or not best.balances:
            best = search.allocate(search.received)
        if not best.balances:
            raise SolverError(
                f"No schedule balanced within {len(self.standings)} rounds; raise "
                "market.max_rounds or use update: bundle. So far: "
                f"{search.book.imbalance_error(best.unserved_kw)}"
            )
        return best


def _update(settings: RoundSettings, units: Sequence[Trader]) -> PriceUpdate:
    if settings.update == "subgradient":
        return Subgradient(settings.omegas, settings.step_size)
    if settings.update == "admm":
        return Admm()
    # Under ADMM, each answer of a unit would be an integer quadratic search.
    return ColumnGeneration() if units else Hybrid()
