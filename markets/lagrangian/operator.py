"""The operator of price rounds: one loop, whichever update moves the prices."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Protocol

import mesa
import numpy as np
import pandas as pd

from cosim.core.arrays import Floats
from cosim.core.clock import Window
from cosim.core.errors import SolverError
from cosim.core.protocols import Prices, Signal, Trader
from cosim.core.registry import register
from cosim.markets.book import open_book
from cosim.markets.clearing import DAY_AHEAD, Clearing, Round, prove
from cosim.markets.lagrangian.admm import Admm
from cosim.markets.lagrangian.bundle import Bundle
from cosim.markets.lagrangian.groups import grouped
from cosim.markets.lagrangian.master import Allocation
from cosim.markets.lagrangian.search import Search
from cosim.markets.lagrangian.settings import RoundSettings
from cosim.markets.lagrangian.subgradient import Subgradient
from cosim.markets.lagrangian.whole import whole_allocation
from cosim.markets.operator import Operator
from cosim.markets.representation import represented

_MOST_RESPONDERS = 300
# The proof works the gap out again, and must not land a rounding error above the target.
_GAP_MARGIN = 0.98


class PriceUpdate(Protocol):
    """A rule for moving prices."""

    def rounds(self, search: Search, prices: Floats) -> Iterator[None]:
        """Starting at `prices`, run one round on `search` for each item taken."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return what the results should hold beyond the rounds."""


@register("lagrangian")
class Lagrangian(RoundSettings):
    """Rounds of prices and answers, until the schedule is proven within `gap` of the optimum."""

    def operator(self, model: mesa.Model) -> "RoundsOperator":
        """Return the operator."""
        return RoundsOperator(model, self)


class RoundsOperator(Operator[RoundSettings]):
    """Knows the bids of generators and loads. Of everyone else it knows only the answers."""

    def clear(self, window: Window, traders: Sequence[Trader]) -> Clearing:
        """Hold rounds until the gap is reached, and commit the best schedule."""
        book, private = open_book(window, traders)
        search = Search(book, grouped(represented(private, traders), _MOST_RESPONDERS), self.ask)
        update, rounds = self._update(), []
        for _ in islice(
            update.rounds(search, self._first_prices(search)), self.settings.max_rounds
        ):
            rounds.append(search.standing())
            self.on_round(rounds[-1])
            if rounds[-1].gap <= _GAP_MARGIN * self.settings.gap:
                break
        allocation = whole_allocation(search, self._balancing(search, rounds))
        book.award(allocation.book_plan)
        for responder, mix in zip(search.responders, allocation.mixes, strict=True):
            responder.commit({number: weight for number, weight in mix.items() if weight})
        prices = book.by_bus(search.prices)
        self._remember(window, prices)
        return Clearing(
            {DAY_AHEAD: prices}, prove(traders, prices, window), rounds, update.tables()
        )

    def _update(self) -> PriceUpdate:
        if self.settings.update == "subgradient":
            return Subgradient(self.settings.omegas, self.settings.step_size)
        return Admm() if self.settings.update == "admm" else Bundle()

    def _first_prices(self, search: Search) -> Floats:
        book, given = search.book, self.settings.start_price_per_mwh
        if self.settings.warm_start and "prices_by_hour" in self.state:
            return np.array(self.state["prices_by_hour"])[:, book.window.clock_hours].ravel()
        if given is not None:
            return np.tile(given.on(book.window), len(book.buses))
        # The habits stand for the demand that an operator has metered before. They give it a
        # first guess of prices, but are not among the schedules that it may choose.
        habits = self.ask([(responder, [Signal(None)]) for responder in search.responders])
        return search.master.allocate(habits).prices

    def _balancing(self, search: Search, rounds: Sequence[Round]) -> Allocation:
        """Return the best schedule; failing one that balances, a mix of all that was heard."""
        best = (
            search.best if search.best and search.best.balances else search.allocate(search.heard)
        )
        if not best.balances:
            raise SolverError(
                f"No schedule balanced within {len(rounds)} rounds; raise market.max_rounds or use "
                f"update: bundle. So far: {search.book.imbalance_error(best.unserved_kw)}"
            )
        return best

    def _remember(self, window: Window, prices: Prices) -> None:
        hours = window.clock_hours[: window.committed_steps]
        order = np.argsort(hours, kind="stable")
        self.state["prices_by_hour"] = [
            np.interp(range(24), hours[order], row[order]).tolist() for row in prices.values()
        ]
