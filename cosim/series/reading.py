"""Read one column of a data file as a timezone-aware series."""

from pathlib import Path

import pandas as pd

from cosim.core.errors import InputError, suggest


def read_series(path: Path, column: str, timezone: str | None = None) -> "pd.Series[float]":
    """Read a CSV file whose first column holds interval starts in ISO 8601."""
    try:
        table = pd.read_csv(path, dtype=str, encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from None
    except ValueError as error:
        raise InputError(f"{path} is not a CSV file in UTF-8 ({error}). Save it as one") from None
    if column not in table.columns:
        raise InputError(f"{path} has no column '{column}'. {suggest(column, table.columns)}")
    values = pd.to_numeric(table[column], errors="coerce")
    _refuse_unread(path, table[column], values.isna() & table[column].notna(), "a number")
    index = _read_times(path, table.iloc[:, 0], timezone)
    return checked(pd.Series(values.to_numpy(float), index=index, name=column), str(path))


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


def _read_times(path: Path, texts: "pd.Series[str]", timezone: str | None) -> pd.DatetimeIndex:
    times = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
    _refuse_unread(path, texts, times.isna(), "a time such as 2024-01-15T08:00+01:00")
    has_offset = texts.str.contains(r":\d\d.*(?:Z|[+-]\d\d(?::?\d\d)?)\s*$")
    if has_offset.any():
        _refuse_unread(path, texts, ~has_offset, "a time with an offset like the others")
        return pd.DatetimeIndex(times)
    if timezone is None:
        raise InputError(f"the times in {path} name no time zone. Add the key 'timezone'")
    local = pd.DatetimeIndex(times).tz_localize(None)
    index = local.tz_localize(timezone, ambiguous=~local.duplicated(), nonexistent="NaT")
    _refuse_unread(path, texts, pd.Series(index.isna()), f"a time that exists in {timezone}")
    return index


def _refuse_unread(path: Path, texts: "pd.Series[str]", bad: "pd.Series[bool]", want: str) -> None:
    if bad.any():
        row = int(bad.to_numpy().argmax())
        raise InputError(f"{path}, line {row + 2}: '{texts.iloc[row]}' is not {want}. Correct it")
