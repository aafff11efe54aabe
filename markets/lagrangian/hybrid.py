"""Column generation, from which ADMM takes over where it is slow."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from cosim.core.arrays import Floats
from cosim.markets.lagrangian.admm import Admm
from cosim.markets.lagrangian.column_generation import ColumnGeneration
from cosim.markets.lagrangian.search import PriceSearch

_TRIAL_ROUNDS = 20
_WIDE_SHARE_OF_TURNOVER = 0.1
_HANDED_OVER = (
    f"column generation was still far from the optimum after {_TRIAL_ROUNDS} rounds, so ADMM "
    "took over"
)


class Hybrid(ColumnGeneration):
    """Where a few responders set the prices in most steps, a mix needs hundreds of their answers.

    ADMM has no such need. But it is slow to reach the last digits, so it takes over only from a
    column generation that is still far off.
    """

    def rounds(self, search: PriceSearch, prices: Floats) -> Iterator[None]:
        """Run one round for each item taken."""
        steps = super().rounds(search, prices)
        yield from islice(steps, _TRIAL_ROUNDS)
        if _is_far_off(search) and any(each.divisible for each in search.responders):
            search.notes.append(_HANDED_OVER)
            steps = Admm().rounds(search, search.prices)
        yield from steps


def _is_far_off(search: PriceSearch) -> bool:
    """The cost would be no measure, since it can be near zero."""
    assert search.best is not None
    gap = search.best.upper_bound - search.lower_bound - search.mip_gap
    return bool(_WIDE_SHARE_OF_TURNOVER * search.best.turnover < gap < np.inf)
