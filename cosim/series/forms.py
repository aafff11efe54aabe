"""The ways in which a scenario can write a series."""

import math
import zlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AwareDatetime, Field, ValidationInfo

from cosim.core.errors import InputError, suggest
from cosim.core.spec import Count, Number, Share
from cosim.core.units import MINUTES_PER_DAY
from cosim.series.file_form import FileForm
from cosim.series.forecast import Blurred, Forecast, Sampler
from cosim.series.form import Form, converted
from cosim.series.reference import Quantity, Reference
from cosim.series.series import Series, SeriesContext
from cosim.series.sources import Daily, Recorded, Source

_MINUTES_PER_YEAR = 366 * MINUTES_PER_DAY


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

    def unscaled(self, context: SeriesContext) -> Series:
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

    def unscaled(self, context: SeriesContext) -> Series:
        """Read the versions that are given, and make the others."""
        if self.day_ahead is None and self.intraday_error > self.day_ahead_error:
            raise InputError("intraday_error must not be above day_ahead_error. Lower it")
        actual = _read(self.actual, context)
        given = [self._given(each, actual, context) for each in (self.intraday, self.day_ahead)]
        seed = zlib.crc32(repr(self.actual).encode())
        hours = self.persistence_hours
        intraday = given[0] or Blurred(
            actual.on, self.intraday_error, hours, (context.seed, 0, seed)
        )
        further = math.sqrt(max(self.day_ahead_error**2 - self.intraday_error**2, 0.0))
        day_ahead = given[1] or Blurred(intraday, further, hours, (context.seed, 1, seed))
        forecast = Forecast({"actual": actual.on, "intraday": intraday, "day_ahead": day_ahead})
        return Series(forecast, measure=actual.measure)

    def _given(self, written: Any, actual: Series, context: SeriesContext) -> Sampler | None:
        if written is None:
            return None
        given = _read(written, context)
        if actual.measure and not actual.measure.scaled:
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


def validate(written: Any, info: ValidationInfo) -> Series:
    """Return the series for what a scenario says under a key."""
    context = info.context or SeriesContext()
    series = written if isinstance(written, Series) else _read(written, context, info.field_name)
    if context.horizon is not None:
        series.source.on(context.horizon)  # Refuses gaps now, not on the day they are reached.
    return series


def _read(written: Any, context: SeriesContext, key: str | None = None) -> Series:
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
        return Series.constant(float(written))
    raise InputError(
        f"must be a number, a list of 24 numbers or {{file, column}}, not {repr(written)[:60]}"
    )
