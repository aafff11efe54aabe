"""A wind farm's power curve, fitted to its own history by local linear regression."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cosim.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """Output against wind speed: straight between its knots, and level beyond them."""

    speed_m_per_s: Floats
    power_kw: Floats

    @classmethod
    def fit(cls, speed_m_per_s: Floats, power_kw: Floats, intervals: int = 8) -> Self:
        """Fit a line to each of `intervals` ranges of speed that hold equally many observations.

        The lines are fitted together by least squares, so that neighbours meet at their knot.
        """
        knots = np.unique(np.quantile(speed_m_per_s, np.linspace(0, 1, intervals + 1)))
        hats = np.transpose([np.interp(speed_m_per_s, knots, one) for one in np.eye(knots.size)])
        heights = np.linalg.lstsq(hats, power_kw)[0]
        return cls(knots, np.clip(heights, power_kw.min(), power_kw.max()))

    def __call__(self, speed_m_per_s: Floats) -> Floats:
        """Return the output at each speed."""
        return np.interp(speed_m_per_s, self.speed_m_per_s, self.power_kw)
