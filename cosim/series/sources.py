"""Where a series' numbers come from, and how each source is laid onto a window's steps."""

from abc import ABC, abstractmethod
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from cosim.core.arrays import Floats, Integers
from cosim.core.clock import Window
from cosim.core.errors import InputError


class Source(ABC):
    """Numbers over time. Many agents share one source, so each window is sampled once."""

    def __init__(self) -> None:
        self._samples: WeakKeyDictionary[Window, Floats] = WeakKeyDictionary()

    def on(self, window: Window) -> Floats:
        """Return a value for each step. The array is shared, and so read-only."""
        values = self._samples.get(window)
        if values is None:
            values = self._samples[window] = self.sample(window)
            values.flags.writeable = False
        return values

    @abstractmethod
    def sample(self, window: Window) -> Floats:
        """Work out a value for each step, or raise `InputError`."""

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "_samples"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _samples=WeakKeyDictionary())


class Daily(Source):
    """One value for each local clock hour, repeated every day."""

    def __init__(self, values: Floats) -> None:
        super().__init__()
        self._values = values

    def sample(self, window: Window) -> Floats:
        """Look up each step's clock hour."""
        return self._values[window.clock_hours]


class Recorded(Source):
    """Values over dated intervals. Coarser data is held over steps, finer data is averaged."""

    def __init__(self, values: "pd.Series[float]", origin: str, step_seconds: int = 0) -> None:
        """`values` is indexed by timezone-aware interval starts; `origin` names it in messages."""
        super().__init__()
        ordered = values.sort_index()
        starts = np.asarray(pd.DatetimeIndex(ordered.index).as_unit("s").astype("int64"))
        self._origin = origin
        self._edges, self._values = _intervals(starts, np.asarray(ordered, float), step_seconds)

    def sample(self, window: Window) -> Floats:
        """Average the intervals over each step, refusing steps that lack data."""
        steps = window.edges_seconds
        if steps[0] < self._edges[0] or steps[-1] > self._edges[-1]:
            zone = window.index.tz
            raise InputError(
                f"{self._origin} covers {_span(self._edges, zone)}, but the run needs "
                f"{_span(steps, zone)}, look-ahead included. Change the time keys or the data"
            )
        inside = self._edges[(self._edges > steps[0]) & (self._edges < steps[-1])]
        cuts = np.union1d(steps, inside)
        pieces = self._values[np.searchsorted(self._edges, cuts[:-1], side="right") - 1]
        weighted = pieces * (np.diff(cuts) / (window.step_minutes * 60))
        values: Floats = np.add.reduceat(weighted, np.searchsorted(cuts, steps[:-1]))
        empty = np.flatnonzero(~np.isfinite(values))
        if empty.size:
            times = ", ".join(window.label(step) for step in empty[:3])
            more = f" and {empty.size - 3} more steps" if empty.size > 3 else ""
            raise InputError(
                f"{self._origin} has no value at {times}{more}. Fill the gap or run other days"
            )
        return values


def _intervals(starts: Integers, values: Floats, step_seconds: int) -> tuple[Integers, Floats]:
    """Return interval edges and values, with an empty interval wherever rows are missing."""
    if step_seconds:
        return np.append(starts, starts[-1] + step_seconds), values
    spacing = np.diff(starts)
    # A spacing is a step length if it is the usual one or repeats three times running, as when a
    # market moves from hours to quarter hours. Any other is a hole after a row of the last length.
    lengths, counts = np.unique(spacing, return_counts=True)
    usual = lengths[counts.argmax()]
    runs = pd.Series(spacing).diff().ne(0).cumsum()
    repeats = (runs.groupby(runs).transform("size") >= 3) & (spacing <= max(usual, 3600))
    steady = pd.Series(spacing).where(repeats | (spacing == usual)).ffill().bfill().to_numpy()
    durations = np.minimum(spacing, steady).astype(np.int64)
    holes = np.flatnonzero(durations < spacing)
    edges = np.insert(starts, holes + 1, starts[holes] + durations[holes])
    return np.append(edges, starts[-1] + durations[-1]), np.insert(values, holes + 1, np.nan)


def _span(edges: Integers, zone: object) -> str:
    first, last = (pd.Timestamp(int(at), unit="s", tz=str(zone)) for at in edges[[0, -1]])
    return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
