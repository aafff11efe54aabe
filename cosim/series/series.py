"""The type of every parameter that may vary over time."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import GetCoreSchemaHandler, ValidationInfo
from pydantic_core import core_schema

from cosim.core.arrays import Floats
from cosim.core.clock import Window
from cosim.core.errors import InputError
from cosim.series.conversion import Measure
from cosim.series.parsing.grid import refuse_if_large
from cosim.series.reading import checked
from cosim.series.sources import Daily, Source

_ONE = Daily(np.ones(24))


@dataclass
class SeriesContext:
    """What reading a scenario's series needs, handed to pydantic as the validation context."""

    folder: Path = field(default_factory=Path)
    horizon: Window | None = None
    seed: int = 0
    named: dict[str, "Series"] = field(default_factory=dict)
    currency: str | None = None
    notes: dict[str, None] = field(default_factory=dict)
    """What was assumed, filled or converted, in order and each once."""
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    def note(self, text: str) -> None:
        """Tell the user something about how an input was read."""
        self.notes[f"{text[:1].upper()}{text[1:]}."] = None

    def shared(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """Make a thing once, or fail to once, however many agents name it."""
        if key not in self._shared:
            try:
                self._shared[key] = make()
            except InputError as error:
                self._shared[key] = error
        if isinstance(self._shared[key], InputError):
            raise InputError(str(self._shared[key]))
        return self._shared[key]


@dataclass(frozen=True)
class Series:
    """A number for each step: a constant, a daily profile, or dated values."""

    source: Source = _ONE
    scale: float = 1.0
    measure: Measure | None = field(default=None, compare=False)

    @classmethod
    def constant(cls, value: float) -> "Series":
        """Return the series that is always `value`."""
        return cls(scale=value)

    def on(self, window: Window) -> Floats:
        """Return a value for each step of `window`."""
        return self.source.on(window) * self.scale

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> Any:
        from cosim.series.forms import Written, validate  # The forms are made of this class.

        return core_schema.with_info_plain_validator_function(
            validate, json_schema_input_schema=handler.generate_schema(Written)
        )


@dataclass(frozen=True)
class Within:
    """Annotates a `Series` field with the range that its values must keep during the run."""

    lowest: float = -math.inf
    highest: float = math.inf
    tolerance: float = 0.0
    """Measurements overshoot a little. The device clips what this lets through."""

    def __get_pydantic_core_schema__(self, kind: Any, handler: GetCoreSchemaHandler) -> Any:
        return core_schema.with_info_after_validator_function(self._check, handler(kind))

    def _check(self, series: Series, info: ValidationInfo) -> Series:
        horizon = info.context.horizon if info.context else None
        if horizon is None:
            return series
        values = series.on(horizon)
        outside = (values < self.lowest - self.tolerance) | (values > self.highest + self.tolerance)
        if outside.any():
            step = int(outside.argmax())
            below = values[step] < self.lowest
            limit = f"at least {self.lowest:g}" if below else f"at most {self.highest:g}"
            raise ValueError(f"must be {limit}, but is {values[step]:g} at {horizon.label(step)}")
        return series


def written_form(values: "pd.Series[float]") -> dict[str, Any]:
    """Return a pandas series as a scenario file would hold it."""
    ordered = checked(values, "a pandas series").tz_convert("UTC")
    step = pd.Timedelta(ordered.index.to_series().diff().min())
    rows = (ordered.index[-1] - ordered.index[0]) // step
    refuse_if_large("a pandas series at its shortest step", rows=rows)
    regular = ordered.asfreq(step)
    if step % pd.Timedelta(minutes=1) or not ordered.index.isin(regular.index).all():
        raise InputError("a pandas series needs evenly spaced whole minutes. Resample it.")
    return {
        "start": regular.index[0].isoformat(),
        "step_minutes": step // pd.Timedelta(minutes=1),
        "values": [None if pd.isna(value) else value for value in regular.tolist()],
    }
