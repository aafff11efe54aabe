"""Read one column of a data file as a timezone-aware series, and say how it was understood."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.core.arrays import Floats, Integers
from cosim.core.errors import InputError
from cosim.series.parsing.layout import read_sheet
from cosim.series.parsing.numbers import read_numbers
from cosim.series.parsing.sheet import Sheet, listed
from cosim.series.parsing.sites import Site, column_unit, recognise
from cosim.series.parsing.time_columns import TimeColumns, find_time_columns, without_footers
from cosim.series.parsing.timeline import read_timeline, usual_step
from cosim.series.parsing.values import STAMP, is_value
from cosim.series.sources import intervals
from cosim.series.table_file import SeriesFile
from cosim.series.units import Unit

_SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999)


@dataclass(frozen=True)
class Reading:
    """A column of a data file, as it was understood."""

    values: "pd.Series[float]"
    """In the file's own unit, oldest first, by the start of each interval in UTC."""
    unit: Unit | None
    how: dict[str, str]
    """The format, the layout, the columns and the time zone, in words."""
    notes: tuple[str, ...]
    """What was assumed or changed, and might be wrong."""
    site: Site
    dropped: int
    """Empty rows for the hour that the clock skips."""

    def summary(self) -> dict[Any, Any]:
        """Return what `cosim series --json` prints."""
        index = pd.DatetimeIndex(self.values.index)
        starts = np.asarray(index.as_unit("s").astype("int64"))
        step = usual_step(starts)
        edges, present = intervals(starts, np.ones(starts.size))
        known = self.values.dropna()
        figures = {"mean": known.mean(), "lowest": known.min(), "highest": known.max()}
        return {
            "rows": len(index),
            "step_minutes": step / 60 if step % 60 else step // 60,
            "first": index[0].isoformat(),
            "last": index[-1].isoformat(),
            "empty": len(index) - len(known),
            "absent": round(np.diff(edges)[np.isnan(present)].sum() / step),
            "dropped": self.dropped,
            **{name: float(value) if len(known) else None for name, value in figures.items()},
            "unit": self.unit.name if self.unit and not self.unit.doubtful else None,
            **self.how,
            "notes": list(self.notes),
        }


def read_series(
    path: str | Path, column: str, timezone: str | None = None, **keys: Any
) -> "pd.Series[float]":
    """Return a column of a data file in its own unit, by the start of each interval in UTC.

    `keys` are those of a series in a scenario, such as `where` or `decimal`. The result's
    `attrs` say how the file was understood.
    """
    written = {"file": str(path), "column": column, "timezone": timezone} | keys
    reading = read_column(Path(path), SeriesFile.of(**written))
    reading.values.attrs = reading.summary()
    return reading.values


def read_column(path: Path, keys: SeriesFile) -> Reading:
    """Read the column that `keys` name from the file at `path`."""
    sheet = read_sheet(path, keys, [keys.column])
    column = sheet.column(keys.column)
    site = recognise(sheet, keys.where)
    times = find_time_columns(sheet, column, keys.time_column)
    sheet = without_footers(sheet, times)
    values, unit = read_numbers(sheet, column, keys.decimal, site.decimal)
    values = _without_sentinels(sheet, column, values, keys.no_value)
    timeline = read_timeline(sheet, times, site, keys)
    skipped = np.isnan(timeline.seconds)
    if (meant := skipped & ~np.isnan(values)).any():
        raise sheet.fault(
            int(meant.argmax()),
            times.date[0],
            f"has a value at a time that the clock in {timeline.zone} skips. If the file keeps "
            "one offset all year, write the key 'timezone' like UTC+1",
        )
    kept = np.flatnonzero(~skipped)
    seconds = timeline.seconds[kept].astype(np.int64)
    series = _each_time_once(sheet.keeping(kept.tolist()), times, seconds, values[kept])
    if keys.year is not None:
        series = _moved(series, keys.year, sheet.origin)
    series = checked(series.rename(sheet.headers[column]), sheet.origin)
    _note_oddities(sheet, series, site, keys)
    how = {
        "format": sheet.grid.form,
        "layout": site.name or "an ordinary table",
        "lines": f"{sheet.lines[0]} to {sheet.lines[-1]}",
        "column": sheet.headers[column],
        "time_columns": ", ".join(header or "(no header)" for header in times.headers(sheet)),
        "timezone": f"{timeline.zone} ({timeline.reason})",
    }
    unit = unit or column_unit(sheet, column, site)
    return Reading(series, unit, how, tuple(sheet.notes), site, int(skipped.sum()))


def checked(values: "pd.Series[float]", origin: str) -> "pd.Series[float]":
    """Return `values` oldest first, if its index can be laid onto a run's steps."""
    index = values.index
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None or index.hasnans:
        raise InputError(f"{origin} needs an index of timezone-aware times. Use tz_localize")
    if len(index) < 2:
        raise InputError(f"{origin} has fewer than two rows, so its step is unknown. Add rows")
    if index.has_duplicates:
        raise InputError(f"{origin} holds {index[index.duplicated()][0]} twice. Remove one")
    return values.sort_index()


def _without_sentinels(
    sheet: Sheet, column: int, values: Floats, marks: tuple[float, ...] | None
) -> Floats:
    if marks is not None:
        return np.where(np.isin(values, marks), np.nan, values)
    suspect = np.isin(values, _SENTINELS)
    if suspect.any() and not (values[~suspect] < values[suspect].max() / 2).any():
        row = int(suspect.argmax())
        raise sheet.fault(
            row,
            column,
            f"may stand for no value. Add 'no_value: [{values[row]:g}]' if it does, and "
            "'no_value: []' if it is meant",
        )
    return values


def _each_time_once(
    sheet: Sheet, times: TimeColumns, seconds: Integers, values: Floats
) -> "pd.Series[float]":
    """Downloads that overlap repeat rows, which does no harm. Two values for one time do."""
    table = pd.DataFrame({"time": seconds, "value": values})
    distinct = table.drop_duplicates()
    clashing = distinct.index[distinct.time.duplicated()]
    if len(clashing):
        rows = np.flatnonzero(seconds == seconds[clashing[0]]).tolist()
        problem = f"is the time of line {sheet.lines[rows[0]]} too, which has another value"
        raise sheet.fault(clashing[0], times.date[0], f"{problem}. {_way_to_choose(sheet, rows)}")
    if repeats := len(table) - len(distinct):
        sheet.notes.append(f"rows that repeat an earlier time and value were left out: {repeats}")
    index = pd.DatetimeIndex(pd.to_datetime(distinct.time, unit="s", utc=True))
    return pd.Series(distinct.value.to_numpy(), index)


def _way_to_choose(sheet: Sheet, rows: list[int]) -> str:
    rivals = sheet.keeping(rows)
    for column, header in enumerate(sheet.headers):
        labels = rivals.texts(column)
        if len(set(labels)) > 1 and (
            header.lower().endswith("id") or not any(map(is_value, labels))
        ):
            return (
                f"The column '{header}' has {listed(labels)}: choose one with "
                f"'where: {{{header}: {labels[0]}}}'"
            )
    return "Remove one, choose rows with the key 'where', or check the key 'timezone'"


def _moved(series: "pd.Series[float]", year: int, origin: str) -> "pd.Series[float]":
    index = pd.DatetimeIndex(series.index)
    parts = {part: getattr(index, part) for part in ("month", "day", "hour", "minute", "second")}
    moved = pd.DatetimeIndex(
        pd.to_datetime(pd.DataFrame(parts).assign(year=year), errors="coerce", utc=True)
    )
    if moved.dropna().has_duplicates:
        raise InputError(f"{origin} holds more than one year. Remove the key 'year'")
    return series.set_axis(moved.rename("time"))[moved.notna()]


def _note_oddities(sheet: Sheet, series: "pd.Series[float]", site: Site, keys: SeriesFile) -> None:
    starts = np.asarray(pd.DatetimeIndex(series.index).as_unit("s").astype("int64"))
    edges, present = intervals(starts, np.ones(starts.size))
    minutes = np.diff(edges)[~np.isnan(present)] / 60
    changes = np.flatnonzero((np.diff(minutes) != 0) & (minutes[1:] < 12 * 60))
    if changes.size:
        at = int(changes[0])
        sheet.notes.append(
            f"the step changes from {minutes[at]:g} to {minutes[at + 1]:g} minutes at "
            f"{series.index[at + 1]:%Y-%m-%d %H:%M} UTC" + ", and again later" * (changes.size > 1)
        )
    if site.name != "Open-Meteo" and any(map(STAMP.match, sheet.below.values())):
        sheet.notes.append(f"the table ends before line {min(sheet.below)}, but dated rows follow")
    name = str(series.name)
    averaged = ("radiation" in name or "irradiance" in name) and "instant" not in name
    if site.name == "Open-Meteo" and averaged and keys.stamps is None:
        sheet.notes.append(
            "Open-Meteo's radiation is the mean of the time before each stamp. "
            "Add 'stamps: end' to place it there"
        )
