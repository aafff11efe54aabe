"""Scenarios around a forecast: many random walks, reduced to a few by medoids."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cosim.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Possible futures. The first axis of `paths` counts them, and the last is time."""

    paths: Floats
    probabilities: Floats

    @classmethod
    def certain(cls, path: Floats) -> Self:
        """Return the one future that is taken for granted."""
        return cls(path[np.newaxis], np.ones(1))

    @property
    def mean(self) -> Floats:
        """The expected path."""
        return np.tensordot(self.probabilities, self.paths, axes=1)


def random_walks(
    rng: np.random.Generator, count: int, steps: int, unit_steps: int, lead_steps: int = 0
) -> Floats:
    """Return sums of white noise, whose mean square over the first `unit_steps` is one.

    Multiplied by a forecast's root mean square error over those steps, they are its errors. They
    start from zero `lead_steps` before the first step, when the forecast is made.
    """
    sums = rng.standard_normal((count, lead_steps + steps)).cumsum(axis=1)[:, lead_steps:]
    walks: Floats = sums / np.sqrt(lead_steps + (unit_steps + 1) / 2)
    return walks


def reduce_to_medoids(paths: Floats, count: int, compared_steps: int | None = None) -> Scenarios:
    """Partition equally likely paths around medoids, each with the probability of its cluster.

    Distances are Euclidean, over the first `compared_steps`. Where paths repeat, fewer than
    `count` may be left.
    """
    import kmedoids  # Both load slowly, and few runs need them.
    from scipy.spatial.distance import cdist

    points = paths[..., :compared_steps].reshape(len(paths), -1)
    distances = cdist(points, points)
    distinct = np.unique(distances.argmin(axis=1))
    if distinct.size <= count:
        medoids = distinct
    else:
        # Starting from given medoids, on one thread, the search draws nothing at random.
        found = kmedoids.fasterpam(distances, distinct[:count], n_cpu=1)
        medoids = np.sort(found.medoids).astype(np.int64)
    members = np.bincount(distances[:, medoids].argmin(axis=1), minlength=medoids.size)
    return Scenarios(paths[medoids[members > 0]], members[members > 0] / len(paths))
