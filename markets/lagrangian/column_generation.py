"""The default update: Dantzig-Wolfe column generation over the answers so far."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from cosim.core.arrays import Flags, Floats
from cosim.markets.lagrangian.master import FEW_RESPONDERS, Allocation
from cosim.markets.lagrangian.search import USED_WEIGHT, PriceSearch
from cosim.messages.prices import Answer, Mix, Signal, money_per_kw

_PROBES = 15
_SPREAD = 0.5
# With a quadratic network, the operator's time grows with the cube of the number of answers.
_IDLE_ROUNDS, _IDLE_ROUNDS_IF_SLOW = 4, 2


class ColumnGeneration:
    """The operator mixes all answers so far at least cost, and posts that problem's prices.

    An answer is a corner of a responder's feasible set, and its share of the optimum may be a mix
    of dozens. A batch hides that, but a responder large enough to set prices does not. So such
    responders also answer probes in the same round: prices between the best so far and the new.
    """

    def rounds(self, search: PriceSearch, prices: Floats) -> Iterator[None]:
        """Run one round for each item taken."""
        rng = np.random.default_rng(0)
        few = len(search.responders) <= FEW_RESPONDERS
        bounds_all = few and not search.book.is_slow_to_price
        probed = np.full(len(search.responders), few)
        idle_rounds = _IDLE_ROUNDS_IF_SLOW if search.master.is_slow else _IDLE_ROUNDS
        column_pools = [
            _ColumnPool(np.inf if few else idle_rounds, known) for known in search.received
        ]
        allocation = None
        while True:
            best, bound = search.prices, search.lower_bound
            probes = (
                _probes(allocation.prices, best, rng) if allocation else _probes(prices, None, rng)
            )
            points = [prices, *probes]
            signals = [Signal(search.book.by_bus(point)) for point in points]
            answers = search.ask([signals if each else signals[:1] for each in probed])
            for at, point in enumerate(points if bounds_all and answers else points[:1]):
                search.bound(point, [each[at] for each in answers])
            if allocation and not few:
                probed = _holding_back(search, allocation, prices, [each[0] for each in answers])
            choices = [
                column_pool.choices(new)
                for column_pool, new in zip(column_pools, answers, strict=True)
            ]
            allocation = search.allocate(choices)
            yield
            if search.raise_ceiling_if_stuck(allocation):
                allocation = search.allocate(choices)
            for column_pool, mix in zip(column_pools, allocation.mixes, strict=True):
                column_pool.note(mix)
            # Prices that did not raise the bound have overshot. Among few, probes catch that.
            overshot = not few and search.lower_bound <= bound
            prices = (search.prices + allocation.prices) / 2 if overshot else allocation.prices

    def tables(self) -> dict[str, pd.DataFrame]:
        """There is nothing beyond the rounds to record."""
        return {}


def _probes(prices: Floats, best: Floats | None, rng: np.random.Generator) -> list[Floats]:
    """Return points on the line from `best` to `prices`, two in three of them scattered."""
    level = float(np.abs(prices).mean())
    if best is None:
        return list(prices + 0.05 * level * rng.normal(size=(_PROBES, prices.size)))
    spread = _SPREAD * float(np.abs(prices - best).mean()) + 1e-7 * level
    return [
        best
        + (at + 0.5) / _PROBES * (prices - best)
        + rng.normal(0, spread * (at % 3 > 0), prices.size)
        for at in range(_PROBES)
    ]


def _holding_back(
    search: PriceSearch, allocation: Allocation, prices: Floats, answers: Sequence[Answer]
) -> Flags:
    """Mark the responders that account for a large part of the allocation's gap at `prices`."""
    by_bus, regrets = search.book.by_bus(prices), []
    for responder, received, mix, best in zip(
        search.responders, search.received, allocation.mixes, answers, strict=True
    ):
        rates = money_per_kw(by_bus, responder.buses, search.book.window.step_hours)
        used = [
            (each, mix[each.number]) for each in received if mix.get(each.number, 0) > USED_WEIGHT
        ]
        regrets.append(
            sum(
                weight * (held.cost - best.cost + np.vdot(rates, held.demand_kw - best.demand_kw))
                for held, weight in used
            )
        )
    gains = np.maximum(regrets, 0.0)
    return np.asarray(gains > gains.sum() / FEW_RESPONDERS)


class _ColumnPool:
    """One responder's answers that are still worth mixing."""

    def __init__(self, idle_rounds: float, known: Sequence[Answer]) -> None:
        self._idle_rounds = idle_rounds
        self._answers = list(known)
        self._idle: dict[int, int] = {}

    def choices(self, new: Sequence[Answer]) -> list[Answer]:
        """Add answers. Repeats would only make the operator's problem more degenerate."""
        both = [*self._answers, *new]
        self._answers = list(
            {(each.cost, each.demand_kw.tobytes()): each for each in both}.values()
        )
        return self._answers

    def note(self, mix: Mix) -> None:
        """Drop what has long been unused, and put first the answer that others will be near."""
        idle = {
            at: 0 if weight > USED_WEIGHT else self._idle.get(at, 0) + 1
            for at, weight in mix.items()
        }
        kept = [each for each in self._answers if idle[each.number] < self._idle_rounds]
        self._answers, self._idle = sorted(kept, key=lambda each: -mix[each.number]), idle
