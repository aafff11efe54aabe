"""A series that looks different before it has happened."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cosim.core.arrays import Floats
from cosim.core.clock import Knowledge, Window
from cosim.series.sources import Source

Sampler = Callable[[Window], Floats]

_HOURS_PER_BLOCK = 24
# Hours before 1970 are negative, and a seed must not be.
_FIRST_BLOCK = -30_000


class Forecast(Source):
    """Gives each window the values that are known at its stage of the day."""

    def __init__(self, versions: Mapping[Knowledge, Sampler]) -> None:
        super().__init__()
        self._versions = versions

    def sample(self, window: Window) -> Floats:
        """Sample the version for the window's knowledge. News of a day ends with that day."""
        knowledge, plain = window.knowledge, replace(window, knowledge="actual")
        version = self._versions["actual" if knowledge == "delivered" else knowledge]
        values = np.array(version(plain))
        if knowledge != "actual":
            ahead = slice(window.committed_steps, None)
            values[ahead] = self._versions["day_ahead"](plain)[ahead]
        return values


@dataclass(frozen=True)
class Blurred:
    """A better version of a series, times a synthetic lognormal error whose mean is one.

    The error depends on the hour alone, so overlapping windows and resumed runs agree on it.
    """

    better: Sampler
    deviation: float
    """The standard deviation of the error's logarithm."""
    persistence_hours: int
    seeds: tuple[int, ...]

    def __call__(self, window: Window) -> Floats:
        """Return a value for each step of `window`."""
        hours = window.edges_seconds[:-1] // 3600
        first = int(hours[0]) - self.persistence_hours + 1
        blocks = range(first // _HOURS_PER_BLOCK, int(hours[-1]) // _HOURS_PER_BLOCK + 1)
        streams = (np.random.default_rng([*self.seeds, each - _FIRST_BLOCK]) for each in blocks)
        shocks = np.concatenate([stream.normal(size=_HOURS_PER_BLOCK) for stream in streams])
        weights = np.full(self.persistence_hours, self.persistence_hours**-0.5)
        errors = np.convolve(shocks, weights)[hours - blocks[0] * _HOURS_PER_BLOCK]
        factors: Floats = np.exp(self.deviation * errors - self.deviation**2 / 2)
        return self.better(window) * factors
