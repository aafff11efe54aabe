"""Sort agents into groups of similar ones.

An operator that mixes a group's answers moves all its members together. The more alike they are,
the less that costs: 10,000 batteries and cars take about half the rounds of random groups.
"""

from collections.abc import Sequence
from math import ceil

import numpy as np

from cosim.core.arrays import Floats, Integers

_SAMPLE, _TRAITS = 200, 8


def similar_groups(numbers: Sequence[Floats], size: int) -> list[Integers]:
    """Return the agents' places in groups of up to `size`, given each one's numbers."""
    everyone = np.arange(len(numbers))
    if size == 1 or len(numbers) <= size:
        return np.split(everyone, range(size, len(numbers), size))
    return _halved(_traits(np.nan_to_num(numbers, posinf=0, neginf=0)), everyone, size)


def _traits(numbers: Floats) -> Floats:
    """Return the first principal components of the standardised numbers, and a column of zeros."""
    spread = numbers.std(axis=0)
    varies = spread > 1e-9 * np.abs(numbers).max(axis=0)
    standard = (numbers - numbers.mean(axis=0))[:, varies] / spread[varies]
    _, _, axes = np.linalg.svd(standard[:: ceil(len(numbers) / _SAMPLE)], full_matrices=False)
    return np.column_stack([standard @ axes[:_TRAITS].T, np.zeros(len(numbers))])


def _halved(traits: Floats, places: Integers, size: int) -> list[Integers]:
    if places.size <= size:
        return [places]
    widest = traits[places].var(axis=0).argmax()
    ordered = places[np.argsort(traits[places, widest], kind="stable")]
    halves = np.split(ordered, [ceil(places.size / size) // 2 * size])
    return [group for half in halves for group in _halved(traits, half, size)]
