"""A bid curve: how much is sold in one step, as a step function of the price."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cosim.core.arrays import Floats
from cosim.core.errors import InputError

MOST_STEPS = 62
"""The most steps that Nord Pool takes in one curve."""
# Below this, a step is a solver's rounding and not an order.
_SMALLEST_ORDER_KW = 1e-6


@dataclass(frozen=True, eq=False)
class Curve:
    """Limit orders, by rising price. What they add up to never falls as the price rises.

    A positive order sells at its price or above, and a negative one buys at its price or below. In
    a balancing market the sales are the up curve, and the purchases the down curve.
    """

    price_per_mwh: Floats
    order_kw: Floats

    @classmethod
    def of_orders(cls, price_per_mwh: ArrayLike, order_kw: ArrayLike) -> Self:
        """Return the curve of orders that are given in any sequence."""
        prices, orders = _pairs(price_per_mwh, order_kw)
        kept = np.flatnonzero(np.abs(orders) > _SMALLEST_ORDER_KW)
        kept = kept[np.lexsort((orders[kept], prices[kept]))]
        return cls(prices[kept], orders[kept])

    @classmethod
    def through(cls, price_per_mwh: ArrayLike, sold_kw: ArrayLike) -> Self:
        """Return the curve that sells `sold_kw` at each price. A purchase is a negative sale."""
        prices, sold = _pairs(price_per_mwh, sold_kw)
        rising = np.lexsort((sold, prices))
        prices, sold = prices[rising], sold[rising]
        if (np.diff(sold) < -_SMALLEST_ORDER_KW * (1 + np.abs(sold[1:]))).any():
            raise InputError("a bid curve must not sell less at a higher price. Reorder its steps.")
        sold = np.maximum.accumulate(sold)
        sales = np.diff(np.maximum(sold, 0.0), prepend=0.0)
        purchases = -np.diff(np.minimum(sold, 0.0), append=0.0)
        return cls.of_orders(np.tile(prices, 2), np.concatenate([purchases, sales]))

    @property
    def steps(self) -> int:
        """The number of prices at which it rises."""
        return int(np.unique(self.price_per_mwh).size)

    def sold_kw(self, price_per_mwh: float) -> float:
        """Return the sales that a price accepts."""
        return float(self.order_kw[self.price_per_mwh <= price_per_mwh].clip(min=0).sum())

    def bought_kw(self, price_per_mwh: float) -> float:
        """Return the purchases that a price accepts, as a positive number."""
        return float((-self.order_kw[self.price_per_mwh >= price_per_mwh]).clip(min=0).sum())

    def at(self, price_per_mwh: float) -> float:
        """Return sales less purchases at a price."""
        return self.sold_kw(price_per_mwh) - self.bought_kw(price_per_mwh)

    def corners_kw(self) -> Floats:
        """Return the curve's height at each order's price, with that order accepted."""
        bought_kw = self.order_kw.clip(max=0)[::-1].cumsum()[::-1]
        corners_kw: Floats = self.order_kw.clip(min=0).cumsum() + bought_kw
        return corners_kw

    def times(self, count: float) -> Self:
        """Return the curve of so many identical bidders."""
        return type(self)(self.price_per_mwh, self.order_kw * count)


def _pairs(price_per_mwh: ArrayLike, power_kw: ArrayLike) -> tuple[Floats, Floats]:
    prices, powers = (np.atleast_1d(np.asarray(each, float)) for each in (price_per_mwh, power_kw))
    if prices.shape != powers.shape or not np.isfinite([prices, powers]).all():
        raise InputError("a bid curve needs one finite amount for each finite price.")
    return prices, powers


NO_BID = Curve(np.zeros(0), np.zeros(0))
