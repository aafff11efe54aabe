"""The ways in which a scenario can write a series."""

import math
import zlib
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    AwareDatetime,
    Field,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from cosim.core.clock import Window
from cosim.core.errors import InputError, suggest
from cosim.core.spec import Count, Number, Share, Spec
from cosim.core.units import MINUTES_PER_DAY
from cosim.series.conversion import UNSTATED, Measure
from cosim.series.data_file import DataFile
from cosim.series.forecast import Blurred, Forecast, Sampler
from cosim.series.intervals import HOUR, Intervals
from cosim.series.meters import Rising
from cosim.series.reading import ASK_FOR_CUMULATIVE, Reading, read_column
from cosim.series.reference import Quantity, Reference
from cosim.series.sources import Daily, Recorded, ScaledSource, Shifted, Source
from cosim.series.table_file import SeriesFile, known_unit
from cosim.series.units import Unit, parse_unit, split_unit

_SHARE = Unit("share", name="a share of 1")
_MINUTES_PER_YEAR = 366 * MINUTES_PER_DAY


@dataclass
class SeriesContext:
    """What reading a scenario's series needs, handed to pydantic as the validation context."""

    folder: Path = field(default_factory=Path)
    horizon: Window | None = None
    seed: int = 0
    named: dict[str, "ScaledSource"] = field(default_factory=dict)
    currency: str | None = None
    notes: dict[str, None] = field(default_factory=dict)
    """What was assumed, filled or converted, in order and each once."""
    notes_columns: bool = True
    """False where all columns have been read once before, and their notes taken."""
    _shared: dict[Hashable, Any] = field(default_factory=dict)
    _columns_noted: dict[tuple[str, str], dict[str, None]] = field(default_factory=dict)

    def note(self, text: str) -> None:
        """Tell the user something about how an input was read."""
        self.notes[f"{text[:1].upper()}{text[1:]}."] = None

    def note_on_column(self, measure: Measure, text: str) -> None:
        """Say `text` of a column, in one note for all the file's columns to which it applies."""
        if not self.notes_columns:
            return
        columns = self._columns_noted.setdefault((measure.file, text), {})

        def worded() -> str:
            others = f", like {len(columns) - 1} more of its columns," * (len(columns) > 1)
            return f"Column '{next(iter(columns), '')}' of {measure.file}{others} {text}."

        self.notes.pop(worded(), None)
        columns[measure.column] = None
        self.notes[worded()] = None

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


class Form(Spec):
    """A series written as keys."""

    scale: Number = 1.0
    """A factor on every value. It takes the place of converting a file's unit."""
    convert_to: str | None = None
    """The unit into which a file's values are converted before `scale` applies."""

    _unit_exists = field_validator("convert_to")(known_unit)

    def series(self, context: SeriesContext, key: str | None) -> ScaledSource:
        """Return the series that the form describes, for the scenario's `key`."""
        series = self.unscaled(context)
        if series.measure and self.convert_to:
            series = converted(series, parse_unit(self.convert_to), context)
        if series.measure and "scale" in self.model_fields_set:
            series = replace(series, measure=replace(series.measure, scaled=True))
        if series.measure and key and not self.convert_to:
            share = _SHARE if series.measure.unit.kind == "share" else None
            series = converted(series, _unit_of(key) or share, context)
        return replace(series, scale=series.scale * self.scale)

    def unscaled(self, context: SeriesContext) -> ScaledSource:
        """Return the series before `scale` and any conversion. Equal forms share their source."""
        key = (type(self), *(value for name, value in self if name not in Form.model_fields))
        return ScaledSource(context.shared(key, lambda: self.source(context)))

    def source(self, context: SeriesContext) -> Source:
        """Read or make the numbers."""
        raise NotImplementedError


def converted(series: ScaledSource, wanted: Unit | None, context: SeriesContext) -> ScaledSource:
    """Return a series in the unit `wanted`, and note what that took."""
    measure = series.measure
    if measure is None or wanted is None:
        return series
    if measure.unit.doubtful and measure.unit.kind != wanted.kind:
        _say_what_is_assumed(measure, wanted, context)
    try:
        factor, offset = measure.conversion(wanted, context.currency)
    except InputError:
        if not measure.scaled:
            raise
        factor, offset = 0.0, 0.0
    if (round(factor, 12), offset) == (1, 0):
        return series
    if measure.scaled:
        context.note_on_column(
            measure,
            f"is in {measure.unit.name}. It has a scale, and so was not converted for use as "
            + wanted.name,
        )
        return series
    per_step = " per step" * (measure.unit.kind != wanted.kind)
    context.note_on_column(
        measure, f"was converted from {measure.unit.name}{per_step} to {wanted.name}"
    )
    source, scale = series.source, series.scale * factor
    if offset:
        shift = offset / scale
        source = context.shared((source, shift), lambda: Shifted(series.source, shift))
    return ScaledSource(source, scale, replace(measure, unit=wanted))


def _say_what_is_assumed(measure: Measure, wanted: Unit, context: SeriesContext) -> None:
    """Numbers without a unit that stand for a power might be energies, or a meter's readings."""
    if not wanted.kind.startswith("power"):
        return
    if measure.rising and wanted.kind == "power":
        if measure.rising > Rising.PERHAPS:
            raise InputError(f"{measure.origin} {ASK_FOR_CUMULATIVE}")
        context.note_on_column(measure, ASK_FOR_CUMULATIVE)
    if measure.step_hours != 1:
        energy = "kWh" if wanted.kind == "power" else "Wh/m2"
        power = "a mean power" + f" in {wanted.name}" * (not measure.scaled)
        context.note_on_column(
            measure,
            f"has no unit, and was taken as {power}, not as the energy of each step. If it is an "
            f"energy, add a unit such as 'unit: {energy}'",
        )


@cache
def _unit_of(key: str) -> Unit | None:
    unit = split_unit(key)[1]
    # A key in kelvin is a difference, to which the zero of the scale does not apply.
    return None if key.endswith("_k") else unit


class FileForm(Form, SeriesFile):
    """A column of a data file."""

    fill: Literal["linear", "previous"] | Number | None = None
    """What stands in gaps: a straight line, the last value, or this number. By default they are
    refused."""

    @field_validator("fill", mode="wrap")
    @classmethod
    def _one_complaint(cls, fill: Any, read: ValidatorFunctionWrapHandler) -> Any:
        try:
            return read(fill)
        except ValueError:
            raise ValueError(f"must be linear, previous or a number, not {fill!r:.60}") from None

    def unscaled(self, context: SeriesContext) -> ScaledSource:
        """Read the column once, however many agents name it."""
        keys = self.model_dump_json(include=set(SeriesFile.model_fields))
        place = (context.folder / self.file, self.sheet, self.encoding)
        file = context.shared(place, lambda: DataFile(*place))
        reading = context.shared(keys, lambda: read_column(file, self, context.horizon))
        series: ScaledSource = context.shared(
            (keys, self.fill), lambda: self._series(reading, context)
        )
        return series

    def _series(self, reading: Reading, context: SeriesContext) -> ScaledSource:
        intervals, values, unit = reading.intervals, reading.values, reading.unit or UNSTATED
        name = self.column if isinstance(self.column, str) else reading.how["column"]
        measure = Measure(self.file, name, unit, intervals.step / HOUR, reading.rising)
        for note in reading.notes:
            context.note(f"in {self.file}, {note}")
        if reading.site.whole_hours and np.diff(hours := intervals.starts // HOUR * HOUR).all():
            intervals = Intervals.in_steps(hours)
        if unit.kind.startswith("energy") and not unit.doubtful and not intervals.are_even:
            values = values * (intervals.step / intervals.lengths)  # As if all had the usual step.
        source = Recorded(intervals, values, measure.origin, self.fill)
        if self.fill is not None and context.horizon and (gaps := source.gaps(context.horizon)):
            how = {"linear": "by a straight line", "previous": "with the last value"}
            filling = how[self.fill] if isinstance(self.fill, str) else f"with {self.fill:g}"
            context.note(f"{measure.origin} was filled {filling} at {gaps}")
        return ScaledSource(source, measure=measure)


class ValuesForm(Form):
    """Numbers written in the scenario."""

    values: Annotated[tuple[Number | None, ...], Field(min_length=1)]
    """24 values by clock hour, or any number of them from `start` on."""
    start: AwareDatetime | None = None
    """When the first value's interval starts, with its offset: 2024-01-15T00:00+01:00."""
    step_minutes: Annotated[Count, Field(le=_MINUTES_PER_YEAR)] = 60
    """The interval of values that have a `start`."""

    def source(self, context: SeriesContext) -> Source:
        """Make a daily profile, or dated values."""
        values = np.array(self.values, dtype=float)
        if self.start is not None:
            last_year = self.start.year + values.size * self.step_minutes / _MINUTES_PER_YEAR
            if self.start.year < 1900 or last_year > 2250:
                raise InputError("the values must lie in the years 1900 to 2250. Check start")
            edges = (
                int(self.start.timestamp()) + np.arange(values.size + 1) * self.step_minutes * 60
            )
            return Recorded(Intervals(edges[:-1], edges[1:]), values, "the list")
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
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    """Degrees east, which set when the sun is highest. By default it is so at 12:00 standard
    time."""

    def source(self, context: SeriesContext) -> Source:
        """Look the quantity up."""
        if self.reference == "irradiance_w_per_m2" and self.longitude is None:
            context.note(
                "the reference sun is highest at 12:00 standard time. Add 'longitude' to the "
                "series to follow the sun of a place"
            )
        if self.reference == "household_kw" and self.longitude is not None:
            raise InputError("the household load follows the clock. Remove 'longitude'")
        return Reference(self.reference, self.region, self.longitude)


class NamedForm(Form):
    """One of the scenario's named series."""

    use: str
    """Its name under `series`."""

    def unscaled(self, context: SeriesContext) -> ScaledSource:
        """Look the series up."""
        if self.use not in context.named:
            hint = suggest(self.use, context.named) if context.named else "Add it under 'series'."
            raise InputError(f"no series is named '{self.use}'. {hint}")
        return context.named[self.use]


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

    def unscaled(self, context: SeriesContext) -> ScaledSource:
        """Read the versions that are given, and make the others."""
        if self.day_ahead is None and self.intraday_error > self.day_ahead_error:
            raise InputError("intraday_error must not be above day_ahead_error. Lower it")
        actual = read_written(self.actual, context)
        given = [self._given(each, actual, context) for each in (self.intraday, self.day_ahead)]
        seed = zlib.crc32(repr(self.actual).encode())
        hours = self.persistence_hours
        intraday = given[0] or Blurred(
            actual.on, self.intraday_error, hours, (context.seed, 0, seed)
        )
        further = math.sqrt(max(self.day_ahead_error**2 - self.intraday_error**2, 0.0))
        day_ahead = given[1] or Blurred(intraday, further, hours, (context.seed, 1, seed))
        forecast = Forecast({"actual": actual.on, "intraday": intraday, "day_ahead": day_ahead})
        return ScaledSource(forecast, measure=actual.measure)

    def _given(self, written: Any, actual: ScaledSource, context: SeriesContext) -> Sampler | None:
        if written is None:
            return None
        given = read_written(written, context)
        if actual.measure and not actual.measure.scaled and actual.measure.unit != UNSTATED:
            given = converted(given, actual.measure.unit, context)
        if context.horizon is not None:
            given.on(context.horizon)
        return given.on


FORMS: dict[str, type[Form]] = {
    "file": FileForm,
    "values": ValuesForm,
    "reference": ReferenceForm,
    "use": NamedForm,
    "actual": ForecastForm,
}
Written = float | list[float] | FileForm | ValuesForm | ReferenceForm | NamedForm | ForecastForm


def read_written(written: Any, context: SeriesContext, key: str | None = None) -> ScaledSource:
    """Return the series for what a scenario says under a key."""
    if isinstance(written, str):
        with suppress(ValueError):  # A number in quotes, which every other key takes too.
            written = float(written)
    if isinstance(written, list | tuple):
        written = {"values": written}
    if isinstance(written, Mapping):
        keys = [name for name in FORMS if name in written]
        if not keys:
            hint = suggest(next(iter(written), ""), FORMS)
            raise InputError(f"a series needs one of the keys {', '.join(FORMS)}. {hint}")
        return FORMS[keys[0]].model_validate(written).series(context, key)
    if isinstance(written, int | float) and not isinstance(written, bool) and abs(written) < 1e30:
        return ScaledSource.constant(float(written))
    raise InputError(
        f"must be a number, a list of 24 numbers or {{file, column}}, not {repr(written)[:60]}"
    )
