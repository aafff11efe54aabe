"""The default update: column generation over the bundle of answers heard so far."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from cosim.core.arrays import Flags, Floats
from cosim.core.protocols import Answer, Signal, money_per_kw
from cosim.markets.lagrangian.master import Allocation
from cosim.markets.lagrangian.search import Search

_PROBES = 15
_FEW_RESPONDERS = 24
_SPREAD = 0.5


class Bundle:
    """The operator mixes all answers so far at least cost, and posts that problem's prices.

    An answer is a corner of a responder's feasible set, and its share of the optimum may be a mix
    of dozens. A crowd hides that, but a responder large enough to set prices does not. So such
    responders also answer probes in the same round: prices between the best so far and the new.
    """

    def rounds(self, search: Search, prices: Floats) -> Iterator[None]:
        """Run one round for each item taken."""
        rng = np.random.default_rng(0)
        few = len(search.responders) <= _FEW_RESPONDERS
        probed = np.full(len(search.responders), few)
        allocation = None
        while True:
            points = [prices, *_probes(prices, search.prices if allocation else None, rng)]
            signals = [Signal(search.book.by_bus(point)) for point in points]
            answers = search.ask([signals if each else signals[:1] for each in probed])
            for at, point in enumerate(points if few and answers else points[:1]):
                search.bound(point, [each[at] for each in answers])
            if allocation and not few:
                probed = _holding_back(search, allocation, [each[0] for each in answers])
            choices = [_distinct(heard) for heard in search.heard]
            allocation = search.allocate(choices)
            yield
            if search.raise_ceiling_if_stuck(allocation):
                allocation = search.allocate(choices)
            prices = allocation.prices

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


def _holding_back(search: Search, allocation: Allocation, answers: Sequence[Answer]) -> Flags:
    """Mark the responders that account for a large part of the gap at the allocation's prices."""
    prices, regrets = search.book.by_bus(allocation.prices), []
    for responder, heard, mix, best in zip(
        search.responders, search.heard, allocation.mixes, answers, strict=True
    ):
        rates = money_per_kw(prices, responder.buses, search.book.window.step_hours)
        # Every answer in an optimal mix costs the same at its prices.
        held = heard[max(mix, key=mix.__getitem__) - heard[0].number]
        regrets.append(held.cost - best.cost + np.vdot(rates, held.demand_kw - best.demand_kw))
    gains = np.maximum(regrets, 0.0)
    return np.asarray(gains > gains.sum() / _FEW_RESPONDERS)


def _distinct(answers: Sequence[Answer]) -> list[Answer]:
    """Drop repeats, which would only make the operator's problem larger and more degenerate."""
    return list({(each.cost, each.demand_kw.tobytes()): each for each in answers}.values())
