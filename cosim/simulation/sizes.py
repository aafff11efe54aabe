"""Refuse a scenario that passes the limits, before any work is spent on it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from cosim.agents.fleet import DEFAULT_PATTERNS
from cosim.core import limits
from cosim.simulation.document import Location
from cosim.simulation.faults import Faults


def refuse_huge_numbers(data: dict[str, Any], faults: Faults) -> None:
    """Products of such numbers overflow, in whichever model they are put."""
    for location in _huge_numbers(data, ()):
        faults.add(location, f"is beyond the limit of ±{limits.NUMBER:g}. Check it and its unit")
    faults.raise_if_any()


def refuse_too_many(entries: list[Any], faults: Faults) -> None:
    """Count before drawing, which for millions of agents takes minutes and gigabytes."""

    def whole(keys: Any, key: str, otherwise: int) -> int:
        value = keys.get(key) if isinstance(keys, dict) else None
        with suppress(TypeError, ValueError, OverflowError):
            return max(int(value), 1)  # type: ignore[arg-type]
        return otherwise

    total = sum(
        whole(entry.get("population"), "size", 1)
        * min(whole(entry, "size", 1), whole(entry, "patterns", DEFAULT_PATTERNS))
        for entry in entries
        if isinstance(entry, dict)
    )
    if total > limits.AGENTS:
        faults.add(
            ("agents",),
            f"more distinct agents than the limit of {limits.AGENTS:,}. Draw fewer, and let "
            "'count' make copies of them",
        )
        faults.raise_if_any()


def _huge_numbers(value: Any, at: Location) -> Iterator[Location]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if key != "seed":
                yield from _huge_numbers(item, (*at, key))
    elif isinstance(value, int | float) and limits.NUMBER < abs(value) < math.inf:
        yield at
