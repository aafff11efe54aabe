"""What the operator knows during one window's rounds, whichever update moves the prices."""

from collections.abc import Callable, Sequence

import numpy as np

from cosim.core.arrays import Floats
from cosim.markets.common.book import Book
from cosim.markets.common.clearing import Round, relative_gap
from cosim.markets.lagrangian.master import CEILING_RAISES, CEILING_STEP, Allocation, Master
from cosim.messages.prices import Answer, Responder, Signal

Ask = Callable[[Sequence[tuple[Responder, Sequence[Signal]]]], list[list[Answer]]]

USED_WEIGHT = 1e-7
_STUCK_GAP = 1e-3


class PriceSearch:
    """The answers received so far, the best schedule made from them, and the best lower bound."""

    def __init__(self, book: Book, responders: Sequence[Responder], ask: Ask) -> None:
        self.book, self.responders, self.messenger = book, responders, ask
        self.master = Master(book, responders)
        self.received: list[list[Answer]] = [[] for _ in responders]
        self._asked: list[list[Signal]] = [[] for _ in responders]
        self.best: Allocation | None = None
        self.lower_bound = -np.inf
        self.prices = np.zeros(book.size)
        """The prices that gave the lower bound. Nobody's regret at them exceeds the gap."""
        self.mip_gap = 0.0
        """How much of the gap at `prices` is due to integer searches that stopped short."""
        self.posted: tuple[Floats, ...] = ()
        """This round's prices, and the responders' and the bids' demand at them."""
        self.notes: list[str] = []
        """What the update has to say about its course."""
        self._raises = 0
        self._signals = 0

    def ask(self, signals: Sequence[Sequence[Signal]]) -> list[list[Answer]]:
        """Send each responder its own signals, as one round."""
        answers = self.messenger(list(zip(self.responders, signals, strict=True)))
        for received, new in zip(self.received, answers, strict=True):
            received.extend(new)
        for asked, own in zip(self._asked, signals, strict=True):
            asked.extend(own)
        self.posted = ()
        self._signals = max(map(len, signals), default=0)
        return answers

    def signals_in_use(self) -> list[list[Signal]]:
        """Return, for each responder, the plain signals whose answers the best schedule mixes."""
        assert self.best is not None
        return [
            [
                signal
                for signal, answer in zip(asked, received, strict=False)
                if mix.get(answer.number, 0.0) > USED_WEIGHT and signal.anchor is None
            ]
            for asked, received, mix in zip(
                self._asked, self.received, self.best.mixes, strict=True
            )
        ]

    def bound(self, prices: Floats, answers: Sequence[Answer]) -> tuple[float, Floats]:
        """Take in the plain answers to `prices`. Return the dual value and the excess demand."""
        bids_value, bid_kw = self.book.best_response(prices)
        answered_kw = self.master.total_kw(answers)
        value = bids_value + sum(answer.cost - answer.mip_gap for answer in answers)
        value += float(prices @ answered_kw) * self.book.mwh_per_kw
        self.posted = self.posted or (prices, answered_kw, bid_kw)
        if value > self.lower_bound:
            self.lower_bound, self.prices = value, prices
            self.mip_gap = sum(answer.mip_gap for answer in answers)
        return value, bid_kw + answered_kw

    def allocate(self, choices: Sequence[Sequence[Answer]]) -> Allocation:
        """Make the cheapest schedule from `choices`, and keep it if it is the best so far."""
        allocation = self.master.allocate(choices)
        if self.best is None or self._rank(allocation) <= self._rank(self.best):
            self.best = allocation
        return allocation

    def raise_ceiling_if_stuck(self, allocation: Allocation) -> bool:
        """Price imbalance higher if no answer can remove it; give up if that never helps."""
        penalised = self.master.penalised_cost(allocation)
        slack = penalised - self.lower_bound
        if allocation.balances or slack > _STUCK_GAP * (penalised - allocation.cost):
            return False
        if self._raises == CEILING_RAISES:
            raise self.book.imbalance_error(allocation.unserved_kw)
        self._raises += 1
        self.master.ceiling_per_mwh *= CEILING_STEP
        return True

    def standing(self) -> Round:
        """Return the bounds as they are now."""
        assert self.best is not None
        upper_bound = self.best.upper_bound
        gap = relative_gap(upper_bound, self.lower_bound, self.best.turnover)
        imbalance_kw = float(np.abs(self.best.unserved_kw).max())
        return Round(upper_bound, self.lower_bound, gap, imbalance_kw, self._signals)

    def closable_gap(self) -> float:
        """Return the part of the gap that further rounds could close."""
        if self.best is None:
            return np.inf
        bound = self.lower_bound + self.mip_gap
        return relative_gap(self.best.upper_bound, bound, self.best.turnover)

    def _rank(self, allocation: Allocation) -> tuple[float, float]:
        return allocation.upper_bound, self.master.penalised_cost(allocation)
