"""The operator of price rounds: one loop, whichever update moves the prices."""

from collections.abc import Sequence
from math import ceil

import mesa
import numpy as np

from cosim.core.arrays import Floats
from cosim.core.clock import Window
from cosim.core.registry import register
from cosim.markets.common.book import open_book
from cosim.markets.common.clearing import DAY_AHEAD, Clearing
from cosim.markets.common.dispatch import relaxed
from cosim.markets.common.groups import Group, grouped, represented
from cosim.markets.common.operator import Operator
from cosim.markets.lagrangian.commitment import without_units
from cosim.markets.lagrangian.master import Master
from cosim.markets.lagrangian.rounds import PriceRounds
from cosim.markets.lagrangian.search import PriceSearch
from cosim.markets.lagrangian.settings import RoundSettings
from cosim.messages.batches import Batcher
from cosim.messages.prices import Prices, Responder, Signal, Trader

# More responders take fewer rounds, but each round's own problem takes longer.
_MOST_RESPONDERS, _CROWDS = 300, 100
_LARGEST_BATCH = 1000


def batch_size(agents: int) -> int:
    """Return how many of so many price-responsive agents may answer as one."""
    return 1 if agents <= _MOST_RESPONDERS else min(ceil(agents / _CROWDS), _LARGEST_BATCH)


@register("lagrangian")
class Lagrangian(RoundSettings):
    """Rounds of prices and answers, until the schedule is within `gap` of the optimum."""

    @property
    def clears_curves_by_merit_order(self) -> bool:
        """Without price-responsive agents, the first round is the last."""
        return True

    def operator(self, model: mesa.Model) -> "RoundsOperator":
        """Return the operator."""
        return RoundsOperator(model, self)


class RoundsOperator(Operator[RoundSettings]):
    """Knows the bids of generators and loads. Of everyone else it knows only the answers."""

    def clear(self, window: Window, traders: Sequence[Trader]) -> Clearing:
        """Hold rounds until the gap is reached, and commit the best schedule."""
        rounds = self.rounds(window, traders)
        while not rounds.finished:
            next(rounds)
        if self.kept is not None and rounds.search.master.is_slow:
            self.kept["rounds"] = rounds.search.prices, rounds.search.signals_in_use()
        clearing = rounds.conclude()
        self._remember(window, clearing.prices[DAY_AHEAD])
        return clearing

    def rounds(self, window: Window, traders: Sequence[Trader]) -> PriceRounds:
        """Open the window's rounds, for the caller to step through and conclude."""
        book, private = open_book(window, traders)
        responders = grouped(self._gathered(represented(private, traders)), _MOST_RESPONDERS)
        convex, units = without_units(book)
        search = PriceSearch(convex, [*responders, *units], self.ask)
        master = Master(relaxed(book), responders) if units else search.master
        search.master.ceiling_per_mwh = master.ceiling_per_mwh
        prices = self._taken_up(search)
        if prices is None:
            prices = self._first_prices(master, responders)
        return PriceRounds(search, traders, self.settings, prices, self.on_round, units=units)

    def _gathered(self, responders: list[Responder]) -> list[Responder]:
        if not isinstance(self.model, Batcher):
            return responders
        gather = self.model.gather
        return [
            Group(gather(each.members, _LARGEST_BATCH)) if isinstance(each, Group) else each
            for each in gather(responders, batch_size(len(responders)))
        ]

    def _taken_up(self, search: PriceSearch) -> Floats | None:
        """Ask again what made the window's last schedule, and return that clearing's prices.

        A network that corrects its model changes little, so few further rounds are needed.
        """
        prices, signals = (self.kept or {}).get("rounds", (None, []))
        if prices is None or (prices.size, len(signals)) != (
            search.book.size,
            len(search.responders),
        ):
            return None
        search.ask(signals)
        return np.asarray(prices)

    def _first_prices(self, master: Master, responders: Sequence[Responder]) -> Floats:
        book, given = master.book, self.settings.start_price_per_mwh
        if self.settings.warm_start and responders and "prices_by_hour" in self.state:
            return np.array(self.state["prices_by_hour"])[:, book.window.clock_hours].ravel()
        if given is not None:
            return np.tile(given.on(book.window), len(book.buses))
        # Inflexible plans stand for the demand that an operator has metered before. They give it a
        # first guess of prices, but are not among the schedules that it may choose.
        habits = self.ask([(responder, [Signal(None)]) for responder in responders])
        return master.allocate(habits).prices

    def _remember(self, window: Window, prices: Prices) -> None:
        hours = window.clock_hours[: window.committed_steps]
        order = np.argsort(hours, kind="stable")
        self.state["prices_by_hour"] = [
            np.interp(range(24), hours[order], row[order]).tolist() for row in prices.values()
        ]
