"""A search over contract hours in any format: sets that keep comfort grow an hour at a time."""

from collections.abc import Callable, Sequence
from itertools import islice

from cosim.agents.pools.contract import HourSet

Rank = Callable[[list[HourSet]], list[HourSet]]
"""Judges sets, and returns those that are worth growing, the most promising first."""


def grow(
    rank: Rank,
    hours: Sequence[int],
    most_hours: int,
    breadth: int,
    seeds: Sequence[HourSet] = ((),),
) -> list[HourSet]:
    """Return the largest sets that grow from `seeds`, which are of one size, in their rank.

    Each hour is added to the `breadth` best sets that lack it, so every hour stays on offer.
    """
    ranked = list(seeds)
    for _ in range(len(seeds[0]), most_hours):
        larger = {
            tuple(sorted((*held, hour)))
            for hour in hours
            for held in islice((each for each in ranked if hour not in each), breadth)
        }
        passed = rank(sorted(larger)) if larger else []
        if not passed:
            break
        ranked = passed
    return ranked
