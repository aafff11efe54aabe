"""A search over contract hours in any format: sets that keep comfort grow an hour at a time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from cosim.agents.pools.contract import HourSet

Rank = Callable[[list[HourSet]], list[HourSet]]
"""Judges sets, and returns those that are worth growing, the most promising first."""


def grow(
    rank: Rank, hours: Sequence[int], most_hours: int, breadth: int
) -> Iterator[list[HourSet]]:
    """Yield the ranked sets of one hour, of two, and so on, for as long as there are any.

    Each hour is added to the `breadth` best sets that lack it, so every hour stays on offer.
    """
    ranked: list[HourSet] = [()]
    for _ in range(most_hours):
        larger = {
            tuple(sorted((*held, hour)))
            for hour in hours
            for held in islice((each for each in ranked if hour not in each), breadth)
        }
        ranked = rank(sorted(larger)) if larger else []
        if not ranked:
            return
        yield ranked
