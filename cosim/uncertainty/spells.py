"""Balancing prices as spells of regulation: Algorithm 1 of Blanco and others (2018).

In each direction, pauses and spells alternate with exponential lengths. During a spell the price
deviates from the day-ahead price by the mean that spells of its length had, plus noise.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cosim.core.arrays import Floats

# A share of a price near zero would be no deviation at all, or in the fit a huge one.
_LEAST_BASE_OF_MEAN = 0.5
_SMALLEST_DEVIATION = 1e-3


@dataclass(frozen=True, eq=False)
class Spells:
    """Regulation in one direction. Lengths are in steps; deviations are positive shares."""

    mean_pause: float
    mean_length: float
    lengths: Floats
    """The lengths that were seen."""
    deviations: Floats
    """The mean deviation during spells of each length."""
    noise: float
    """The standard deviation around those means."""

    @classmethod
    def fit(cls, deviation: Floats) -> Self | None:
        """Fit to a history that is zero between spells. Return None if it holds no spell."""
        active = deviation > 0
        starts, ends = np.flatnonzero(np.diff(active, prepend=False, append=False)).reshape(-1, 2).T
        if not starts.size:
            return None
        lengths, kind = np.unique((ends - starts).repeat(ends - starts), return_inverse=True)
        means = np.bincount(kind, deviation[active]) / np.bincount(kind)
        noise = float(np.std(deviation[active] - means[kind]))
        pause, length = (float(flags.sum() / starts.size) for flags in (~active, active))
        return cls(pause, length, lengths.astype(float), means, noise)

    def draw(
        self, rng: np.random.Generator, count: int, steps: int, running: bool | None = None
    ) -> Floats:
        """Return paths that start in a spell, in a pause, or by default as often as history did."""
        share = self.mean_length / (self.mean_length + self.mean_pause)
        first = rng.random(count) < share if running is None else np.full(count, running)
        # No period is shorter than a step, so there are at most as many periods as steps.
        in_spell = first[:, np.newaxis] ^ (np.arange(steps) % 2 == 1)
        # The geometric distribution is the exponential one in whole steps, with the same mean.
        lengths = rng.geometric(1 / np.where(in_spell, self.mean_length, max(self.mean_pause, 1)))
        changes = np.zeros((count, steps + 1), np.int64)
        np.put_along_axis(changes, np.minimum(lengths.cumsum(axis=1), steps), 1, axis=1)
        period = changes[:, :steps].cumsum(axis=1)
        means = np.interp(np.take_along_axis(lengths, period, 1), self.lengths, self.deviations)
        deviation = np.maximum(rng.normal(means, self.noise), _SMALLEST_DEVIATION)
        return np.where(np.take_along_axis(in_spell, period, 1), deviation, 0.0)


@dataclass(frozen=True, eq=False)
class RegulationModel:
    """Regulation prices in both directions. A direction that history never saw is None."""

    up: Spells | None
    down: Spells | None
    least_base_per_mwh: float
    """Deviations are shares of the day-ahead price's magnitude, or of this if it is more."""

    @classmethod
    def fit(cls, day_ahead_per_mwh: Floats, regulation_per_mwh: Floats) -> Self:
        """Fit to past prices. Regulation is up where its price is above the day-ahead price."""
        least = _LEAST_BASE_OF_MEAN * float(np.abs(day_ahead_per_mwh).mean()) or 1.0
        base = np.maximum(np.abs(day_ahead_per_mwh), least)
        deviation = (regulation_per_mwh - day_ahead_per_mwh) / base
        return cls(Spells.fit(deviation.clip(min=0)), Spells.fit((-deviation).clip(min=0)), least)

    def draw(
        self,
        rng: np.random.Generator,
        count: int,
        day_ahead_per_mwh: Floats,
        direction: int | None = None,
    ) -> Floats:
        """Return paths of the regulation price. `direction` 1, -1 or 0 fixes how they start."""
        steps = day_ahead_per_mwh.size
        deviation = np.zeros((count, steps))
        for sign, spells in ((1, self.up), (-1, self.down)):
            if spells is not None:
                running = None if direction is None else direction == sign
                deviation += sign * spells.draw(rng, count, steps, running)
        base = np.maximum(np.abs(day_ahead_per_mwh), self.least_base_per_mwh)
        prices: Floats = day_ahead_per_mwh + deviation * base
        return prices
