"""A series from a column of a data file."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import ValidatorFunctionWrapHandler, field_validator

from cosim.core.spec import Number
from cosim.series.conversion import Measure
from cosim.series.form import Form, known_unit
from cosim.series.reading import Reading, read_column
from cosim.series.series import Series, SeriesContext
from cosim.series.sources import Recorded
from cosim.series.table_file import SeriesFile
from cosim.series.units import parse_unit


class FileForm(Form, SeriesFile):
    """A column of a data file."""

    fill: Literal["linear", "previous"] | Number | None = None
    """What stands in gaps: a straight line, the last value, or this number. By default they are
    refused."""
    unit: str | None = None
    """The column's unit, where its header gives none or a wrong one."""

    _own_unit_exists = field_validator("unit")(known_unit)

    @field_validator("fill", mode="wrap")
    @classmethod
    def _one_complaint(cls, fill: Any, read: ValidatorFunctionWrapHandler) -> Any:
        try:
            return read(fill)
        except ValueError:
            raise ValueError(f"must be linear, previous or a number, not {fill!r:.60}") from None

    def unscaled(self, context: SeriesContext) -> Series:
        """Read the column once, however many agents name it."""
        keys = self.model_dump_json(include=set(SeriesFile.model_fields))
        reading = context.shared(keys, lambda: read_column(context.folder / self.file, self))
        series: Series = context.shared(
            (keys, self.fill, self.unit), lambda: self._series(reading, context)
        )
        return series

    def _series(self, reading: Reading, context: SeriesContext) -> Series:
        origin, values = f"column '{self.column}' of {self.file}", reading.values
        for note in reading.notes:
            context.note(f"in {self.file}, {note}")
        hours = pd.DatetimeIndex(values.index).floor("h")
        if reading.site.whole_hours and hours.is_unique:
            values = values.set_axis(hours)
        source = Recorded(values, origin, fill=self.fill)
        if self.fill is not None and context.horizon and (gaps := source.gaps(context.horizon)):
            how = {"linear": "by a straight line", "previous": "with the last value"}
            filling = how[self.fill] if isinstance(self.fill, str) else f"with {self.fill:g}"
            context.note(f"{origin} was filled {filling} at {gaps}")
        unit = parse_unit(self.unit) if self.unit else reading.unit
        steps = np.unique(source.step_seconds)
        step_hours = float(steps[0]) / 3600 if steps.size == 1 else None
        return Series(source, measure=Measure(origin, unit, step_hours) if unit else None)
