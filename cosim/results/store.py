"""The finished days of a run on disk: each is there whole, with its checkpoint, or not at all."""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from cosim.core.errors import InputError
from cosim.results import files, folders
from cosim.results.folders import STORE
from cosim.results.pieces import InPieces, columns_of, pieces
from cosim.results.record import RESULT_FORMAT, DayRecord

_MANIFEST, _DAY, _CHECKPOINT = "run.json", "day.json", "checkpoint.json"
_NEWEST_FORMATS = {_CHECKPOINT: 2}


class DayStore:
    """A folder with the run's manifest, and one folder of plain data for each day."""

    def __init__(self, results_folder: Path) -> None:
        self.results_folder = results_folder
        self._folder = results_folder / STORE

    def exists(self) -> bool:
        """Whether a run has finished a day here."""
        return self._day_folder(0).is_dir()

    def is_in_the_way(self) -> bool:
        """Whether something that no run made has the name of the store's folder."""
        return self._folder.exists() and not folders.is_store(self._folder)

    def manifest(self) -> dict[str, Any]:
        """Return what the run was started with."""
        return read_json(self._folder / _MANIFEST)

    def records(self) -> list[DayRecord]:
        """Return the finished days. Their tables stay on disk until they are asked for."""
        records: list[DayRecord] = []
        while self._day_folder(len(records)).is_dir():
            records.append(self._record(len(records)))
        return records

    def checkpoint(self, day: int) -> dict[str, Any]:
        """Return the state after a day, counted from 0. Only the last day's is kept."""
        return read_json(self._day_folder(day) / _CHECKPOINT)

    def begin(self, manifest: Mapping[str, Any]) -> None:
        """Start a new run in place of any earlier one."""
        self.discard()
        with files.writing_to(self._folder):
            files.write_text(self._folder / _MANIFEST, _json(manifest))

    def discard(self) -> None:
        """Remove the files of an earlier run, and no others."""
        folders.remove_results(self.results_folder)
        discarded = self.results_folder / f".{STORE}.discarded"
        with files.writing_to(self.results_folder):
            shutil.rmtree(discarded, ignore_errors=True)
            if (self._folder / _MANIFEST).exists():
                # Renamed first, so that being killed now cannot leave some of its days behind.
                shutil.rmtree(self._folder.rename(discarded))

    def add(self, day: int, record: DayRecord, checkpoint: Mapping[str, Any] | None) -> DayRecord:
        """Store a day, and return its record with the tables left on disk."""
        scratch = self._folder / ".partial"
        contents = {key: value for key, value in vars(record).items() if key != "tables"}
        contents["columns"] = {name: columns_of(record.tables, name) for name in record.tables}
        with files.writing_to(self.results_folder):
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            for name in record.tables:
                _write_table(scratch / f"{name}.parquet", pieces(record.tables, name))
                files.flush(scratch / f"{name}.parquet")
            files.write_text(scratch / _DAY, _json(contents))
            if checkpoint is not None:
                files.write_text(scratch / _CHECKPOINT, _json(checkpoint))
            scratch.rename(self._day_folder(day))
            (self._day_folder(day - 1) / _CHECKPOINT).unlink(missing_ok=True)
        return self._record(day)

    def _day_folder(self, day: int) -> Path:
        return self._folder / f"{day + 1:05d}"

    def _record(self, day: int) -> DayRecord:
        contents = read_json(self._day_folder(day) / _DAY)
        del contents["format"]
        tables = StoredTables(self._day_folder(day), contents.pop("columns"))
        return DayRecord(**contents, tables=tables)


class StoredTables(InPieces):
    """One day's tables, read each time that they are asked for."""

    def __init__(self, folder: Path, columns: dict[str, list[str]]) -> None:
        self.folder = folder.resolve()
        self.columns = columns

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.columns:
            raise KeyError(name)
        with self._opened(name) as file:
            # Arrow's threads each keep memory of their own, and a day's table is small.
            return _frame(file.read(use_threads=False))

    def pieces(self, name: str) -> Iterator[pd.DataFrame]:
        """Yield a table's rows, some at a time."""
        with self._opened(name) as file:
            for number in range(file.num_row_groups):
                yield _frame(file.read_row_group(number, use_threads=False))
            if not file.num_row_groups:
                yield _frame(file.read())

    @contextmanager
    def _opened(self, name: str) -> Iterator[parquet.ParquetFile]:
        path = self.folder / f"{name}.parquet"
        try:
            with parquet.ParquetFile(path) as file:
                yield file
        except (OSError, ValueError) as error:
            raise _damaged(path, error) from None


def _write_table(path: Path, parts: Iterator[pd.DataFrame]) -> None:
    first, second = next(parts), next(parts, None)
    if second is not None:
        files.write_parquet(path, chain([first, second], parts))
        return
    # A dictionary pays for labels and times, but is slow for millions of numbers.
    labels = [column for column, kind in first.dtypes.items() if kind.kind != "f"]
    first.to_parquet(path, index=False, use_dictionary=labels)


def _frame(stored: pa.Table) -> pd.DataFrame:
    """Arrow may name the zone by pytz, which pandas does not join with the run's own zoneinfo."""
    table: pd.DataFrame = stored.to_pandas(use_threads=False)
    for column in table.select_dtypes("datetimetz"):
        table[column] = table[column].dt.tz_convert(ZoneInfo(str(table[column].dt.tz)))
    return table


def read_json(path: Path) -> dict[str, Any]:
    """Read a stored file, checking that this release knows its format."""
    try:
        contents: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        newer = contents["format"] > _NEWEST_FORMATS.get(path.name, RESULT_FORMAT)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise _damaged(path, error) from None
    if newer:
        raise InputError(f"{path} was written by a later release. Upgrade energy-cosim to open it.")
    return contents


def _damaged(path: Path, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or "it is damaged"
    return InputError(f"Cannot read {path}: {reason}. Restore it, or run again with --overwrite.")


def _json(contents: Mapping[str, Any]) -> str:
    """Python writes floats so that they read back to the last bit, which resuming relies on."""
    return json.dumps({"format": RESULT_FORMAT, **contents}, default=lambda each: each.tolist())
