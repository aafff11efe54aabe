"""The type of every parameter that may vary over time."""

import math
import zlib
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AwareDatetime, Field, GetCoreSchemaHandler, ValidationInfo, field_validator
from pydantic_core import core_schema

from cosim.core.arrays import Floats
from cosim.core.clock import Window, known_timezone
from cosim.core.errors import InputError, suggest
from cosim.core.spec import Count, Number, Share, Spec
from cosim.series.forecast import Blurred, Forecast, Sampler
from cosim.series.reading import checked, read_series
from cosim.series.reference import Quantity, Reference
from cosim.series.sources import Daily, Recorded, Source

_ONE = Daily(np.ones(24))


@dataclass
class SeriesContext:
    """What reading a scenario's series needs, handed to pydantic as the validation context."""

    folder: Path = field(default_factory=Path)
    horizon: Window | None = None
    seed: int = 0
    named: dict[str, "Series"] = field(default_factory=dict)
    _shared: dict[Hashable, Any] = field(default_factory=dict)

    def shared(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """Make a thing once, however many agents name it."""
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]


@dataclass(frozen=True)
class Series:
    """A number for each step: a constant, a daily profile, or dated values."""

    source: Source = _ONE
    scale: float = 1.0

    @classmethod
    def constant(cls, value: float) -> "Series":
        """Return the series that is always `value`."""
        return cls(scale=value)

    def on(self, window: Window) -> Floats:
        """Return a value for each step of `window`."""
        return self.source.on(window) * self.scale

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> Any:
        written = float | list[float] | FileForm | ValuesForm | ReferenceForm | NamedForm
        return core_schema.with_info_plain_validator_function(
            _validate, json_schema_input_schema=handler.generate_schema(written | ForecastForm)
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


class Form(Spec):
    """A series written as keys."""

    scale: Number = 1.0
    """A factor on every value."""

    def series(self, context: SeriesContext) -> Series:
        """Return the series that the keys describe."""
        key = (type(self), *(value for name, value in self if name != "scale"))
        return Series(context.shared(key, lambda: self.source(context)), self.scale)

    def source(self, context: SeriesContext) -> Source:
        """Read or make the unscaled numbers."""
        raise NotImplementedError


class FileForm(Form):
    """A column of a data file."""

    file: str
    """The file's path, relative to the scenario."""
    column: str
    """The column's header."""
    timezone: str | None = None
    """The zone of the file's times, where they carry no offset."""

    @field_validator("timezone")
    @classmethod
    def _timezone_exists(cls, name: str | None) -> str | None:
        return None if name is None else known_timezone(name)

    def source(self, context: SeriesContext) -> Source:
        """Read the column."""
        values = read_series(context.folder / self.file, self.column, self.timezone)
        return Recorded(values, f"column '{self.column}' of {self.file}")


class ValuesForm(Form):
    """Numbers written in the scenario."""

    values: Annotated[tuple[Number | None, ...], Field(min_length=1)]
    """24 values by clock hour, or any number of them from `start` on."""
    start: AwareDatetime | None = None
    """When the first value's interval starts, with its offset: 2024-01-15T00:00+01:00."""
    step_minutes: Count = 60
    """The interval of values that have a `start`."""

    def source(self, context: SeriesContext) -> Source:
        """Make a daily profile, or dated values."""
        values = np.array(self.values, dtype=float)
        if self.start is not None:
            index = pd.date_range(self.start, periods=values.size, freq=f"{self.step_minutes}min")
            return Recorded(pd.Series(values, index), "the list", self.step_minutes * 60)
        count = int(np.isfinite(values).sum())
        if count != 24 or values.size != 24 or self.step_minutes != 60:
            raise InputError(
                f"a daily list needs 24 values, one for each clock hour, not {count}. "
                "For other lengths write {values: [...], start: ..., step_minutes: ...}"
            )
        return Daily(values)


class ReferenceForm(Form):
    """Reference weather or household load, for any date."""

    reference: Quantity
    """Which quantity. `household_kw` is the load of 1,000 kWh a year."""
    region: Annotated[Count, Field(le=15)] = 4
    """The German Weather Service's climate region. 4 is Potsdam."""

    def source(self, context: SeriesContext) -> Source:
        """Look the quantity up."""
        return Reference(self.reference, self.region)


class NamedForm(Form):
    """One of the scenario's named series."""

    use: str
    """Its name under `series`."""

    def series(self, context: SeriesContext) -> Series:
        """Scale the named series."""
        if self.use not in context.named:
            hint = suggest(self.use, context.named) if context.named else "Add it under 'series'."
            raise InputError(f"no series is named '{self.use}'. {hint}")
        named = context.named[self.use]
        return Series(named.source, named.scale * self.scale)


class ForecastForm(Form):
    """A series with forecast errors. Only the mechanism `staged` sees the forecasts."""

    actual: Any
    """What happens, as any other series."""
    day_ahead: Any = None
    """The forecast at gate closure, as a series. By default it is made from `day_ahead_error`."""
    intraday: Any = None
    """The updated forecast, as a series. By default it is made from `intraday_error`."""
    day_ahead_error: Share = 0.0
    """The relative standard deviation of a synthetic forecast at gate closure."""
    intraday_error: Share = 0.0
    """The part of that error which is left after the update."""
    persistence_hours: Annotated[Count, Field(le=168)] = 6
    """How long a synthetic error lasts."""

    def series(self, context: SeriesContext) -> Series:
        """Read the versions that are given, and make the others."""
        if self.day_ahead is None and self.intraday_error > self.day_ahead_error:
            raise InputError("intraday_error must not be above day_ahead_error. Lower it")
        actual = _read(self.actual, context).on
        intraday = self._version(self.intraday, actual, self.intraday_error, 0, context)
        further = math.sqrt(max(self.day_ahead_error**2 - self.intraday_error**2, 0.0))
        day_ahead = self._version(self.day_ahead, intraday, further, 1, context)
        forecast = Forecast({"actual": actual, "intraday": intraday, "day_ahead": day_ahead})
        return Series(forecast, self.scale)

    def _version(
        self, written: Any, better: Sampler, deviation: float, stream: int, context: SeriesContext
    ) -> Sampler:
        if written is None:
            seeds = (context.seed, stream, zlib.crc32(repr(self.actual).encode()))
            return Blurred(better, deviation, self.persistence_hours, seeds)
        given = _read(written, context)
        if context.horizon is not None:
            given.on(context.horizon)
        return given.on


_FORMS: dict[str, type[Form]] = {
    "file": FileForm,
    "values": ValuesForm,
    "reference": ReferenceForm,
    "use": NamedForm,
    "actual": ForecastForm,
}


def written_form(values: "pd.Series[float]") -> dict[str, Any]:
    """Return a pandas series as a scenario file would hold it."""
    ordered = checked(values, "a pandas series").tz_convert("UTC")
    step = pd.Timedelta(ordered.index.to_series().diff().min())
    regular = ordered.asfreq(step)
    if step % pd.Timedelta(minutes=1) or not ordered.index.isin(regular.index).all():
        raise InputError("a pandas series needs evenly spaced whole minutes. Resample it.")
    return {
        "start": regular.index[0].isoformat(),
        "step_minutes": step // pd.Timedelta(minutes=1),
        "values": [None if pd.isna(value) else value for value in regular.tolist()],
    }


def _validate(written: Any, info: ValidationInfo) -> Series:
    context = info.context or SeriesContext()
    series = written if isinstance(written, Series) else _read(written, context)
    if context.horizon is not None:
        series.source.on(context.horizon)  # Refuses gaps now, not on the day they are reached.
    return series


def _read(written: Any, context: SeriesContext) -> Series:
    if isinstance(written, list | tuple):
        written = {"values": written}
    if isinstance(written, Mapping):
        keys = [key for key in _FORMS if key in written]
        if not keys:
            hint = suggest(next(iter(written), ""), _FORMS)
            raise InputError(f"a series needs one of the keys {', '.join(_FORMS)}. {hint}")
        return _FORMS[keys[0]].model_validate(written).series(context)
    if isinstance(written, int | float) and not isinstance(written, bool) and abs(written) < 1e30:
        return Series.constant(float(written))
    raise InputError(
        f"must be a number, a list of 24 numbers or {{file, column}}, not {repr(written)[:60]}"
    )
