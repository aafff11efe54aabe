"""Backward scenario reduction: a few scenarios that stand for many."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from cosim.core.arrays import Floats, Integers
from cosim.core.errors import InputError


class Reduction(NamedTuple):
    """The scenarios that are kept, in their first order."""

    scenarios: Floats
    probabilities: Floats
    kept: Integers
    """Their rows among the scenarios that were given."""
    distance: float
    """The expected Euclidean distance from a given scenario to the one that took it over."""


def reduce_backward(
    scenarios: ArrayLike, keep: int, probabilities: ArrayLike | None = None
) -> Reduction:
    """Delete scenarios, which are rows of numbers, until at most `keep` are left.

    Each step deletes the one whose probability times the distance to its nearest neighbour is
    least, and adds its probability to that neighbour's. By default all are equally likely.
    """
    values = np.asarray(scenarios, dtype=float)
    first = _checked_probabilities(values, keep, probabilities)
    rows, weights = values.reshape(len(values), -1), first.copy()
    alive, heirs = np.ones(len(rows), bool), np.arange(len(rows))
    nearest, distances = np.zeros(len(rows), np.int64), np.zeros(len(rows))
    stale = np.arange(len(rows))
    for _ in range(len(rows) - keep):
        # One row at a time, as a table of all distances would not fit for a long history.
        for row in stale:
            apart = np.where(alive, cdist(rows[row, None], rows)[0], np.inf)
            apart[row] = np.inf
            nearest[row], distances[row] = apart.argmin(), apart.min()
        deleted = int(np.where(alive, weights * distances, np.inf).argmin())
        alive[deleted] = False
        weights[nearest[deleted]] += weights[deleted]
        heirs[heirs == deleted] = nearest[deleted]
        stale = np.flatnonzero(alive & (nearest == deleted))
    distance = float(first @ np.linalg.norm(rows - rows[heirs], axis=1))
    return Reduction(values[alive], weights[alive], np.flatnonzero(alive), distance)


def _checked_probabilities(values: Floats, keep: int, given: ArrayLike | None) -> Floats:
    if not values.ndim or not values.size or not np.isfinite(values).all():
        raise InputError("Scenarios must be rows of numbers, none missing. Drop or fill the gaps.")
    if keep < 1:
        raise InputError(f"At least one scenario must be kept, not {keep}.")
    if given is None:
        return np.full(len(values), 1 / len(values))
    weights = np.asarray(given, dtype=float)
    if weights.shape != values.shape[:1] or (weights < 0).any() or not np.isclose(weights.sum(), 1):
        raise InputError(
            f"Give {len(values)} probabilities, one for each scenario, that are not negative and "
            "add up to 1."
        )
    return weights
