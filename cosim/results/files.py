"""Write tables and summaries so that a file is either whole or absent."""

import io
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet
from ruamel.yaml import YAML

from cosim.core.errors import InputError

SUMMARY, REPORT, SCENARIO = "summary.json", "report.html", "resolved-scenario.yaml"
# A row for every device, variable and step is too much for CSV.
_PARQUET_TABLES = {"schedules"}
_MOST_AGENTS_SPREAD_OUT = 100
# Where a spreadsheet would start a formula: at a cell's start, or at what it may take for one
# when it expects another separator. Apostrophes already there count, so that it can be undone.
_CELL_START = r"(^|[;\t\r\n])"
_FORMULA = r"(?=['\"\s]*[=+\-@＝＋－＠])"


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Create `folder`, and report a failure to write in it as the user's to mend."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"Cannot write to {folder}: {reason}. Make room or choose another folder."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` once it is safely on disk."""
    scratch = path.with_name(f".{path.name}.partial")
    try:
        yield scratch
        flush(scratch)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """Force a file to disk. Without it, a power cut can leave a renamed file empty."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def file_name(table: str) -> str:
    """Return the name under which a table is written."""
    return f"{table}.parquet" if table in _PARQUET_TABLES else f"{table}.csv"


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    """Write each table under its name."""
    for name, table in tables.items():
        write_in_parts(folder, name, list(table.columns), [table])


def write_in_parts(
    folder: Path, name: str, columns: Sequence[str], parts: Iterable[pd.DataFrame]
) -> None:
    """Write one table, holding one part in memory at a time. Times are in ISO 8601."""
    with replacing(folder / file_name(name)) as path:
        if name in _PARQUET_TABLES:
            write_parquet(path, parts)
            return
        with path.open("w", encoding="utf-8", newline="") as file:
            for number, part in enumerate(parts):
                readable = _with_iso_times(_as_text(part.reindex(columns=list(columns))))
                readable = _with_floats_written(readable)
                readable.to_csv(file, index=False, header=not number, float_format="%.12g")


def read_table(folder: Path, name: str) -> pd.DataFrame:
    """Return a CSV table as it was before writing made it safe for spreadsheets."""

    def restored(text: str) -> str:
        return re.sub(f"{_CELL_START}'{_FORMULA}", r"\1", text)

    return _with_texts(pd.read_csv(folder / file_name(name)), restored)


def write_text(path: Path, text: str) -> None:
    """Write a file of text."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def yaml_text(data: Any) -> str:
    """Write plain data as YAML, keeping the order of keys."""
    writer, text = YAML(typ="safe", pure=True), io.StringIO()
    writer.representer.sort_base_mapping_type_on_output = False
    writer.width = 100
    writer.dump(data, text)
    return text.getvalue()


def write_scenario(manifest: Mapping[str, Any], folder: Path) -> None:
    """Write the scenario that a run was started with, below the versions that ran it."""
    versions = ", ".join(f"{name} {each}" for name, each in manifest["labels"]["versions"].items())
    keys, listed = dict(manifest["scenario"]), ""
    if len(keys.get("agents", ())) > _MOST_AGENTS_SPREAD_OUT:
        listed = "agents:\n" + "".join(map(_list_item, keys.pop("agents")))
    write_text(folder / SCENARIO, f"# Run with {versions}.\n{yaml_text(keys)}{listed}")


def _list_item(data: Any) -> str:
    """JSON is YAML too, and is written far faster. But it has no infinity."""
    with suppress(ValueError):
        line = json.dumps(data, ensure_ascii=False, allow_nan=False)
        if line.isprintable():
            return f"- {line}\n"
    return yaml_text([data])


def write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    """Write summary.json. JSON has no infinity, so a figure that is not finite becomes null."""
    write_text(folder / SUMMARY, json.dumps(_finite(summary), indent=2, ensure_ascii=False) + "\n")


def write_parquet(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Write the parts of a table, which has the first one's columns, as one file."""
    tables = (pa.Table.from_pandas(part, preserve_index=False) for part in parts)
    first = next(tables)
    # A later day may have more labels than the first day's narrow codes can number.
    labels = pa.dictionary(pa.int32(), pa.string())
    fields = [
        each.with_type(labels) if pa.types.is_dictionary(each.type) else each
        for each in first.schema
    ]
    # Floats seldom repeat, so a dictionary of them only costs time.
    repeating = [each.name for each in fields if not pa.types.is_floating(each.type)]
    with parquet.ParquetWriter(path, pa.schema(fields), use_dictionary=repeating) as writer:
        for table in chain([first], tables):
            writer.write_table(table.cast(writer.schema))


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before whatever a spreadsheet would run as a formula."""

    def guarded(text: str) -> str:
        number = re.fullmatch(r"[-+]?\d+(\.\d+)?", text)
        return text if number else re.sub(_CELL_START + _FORMULA, r"\1'", text)

    return _with_texts(table, guarded)


def _with_texts(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    """Return the table with every text changed, headers included."""

    def changed(value: Any) -> Any:
        return change(value) if isinstance(value, str) else value

    table = table.rename(columns=changed)
    for name in table.columns[[kind.kind == "O" for kind in table.dtypes]]:
        # A new line starts a cell too, so one search over all texts misses nothing.
        texts = "\n".join(each for each in set(table[name].to_numpy()) if isinstance(each, str))
        if change(f"{texts}\n") != f"{texts}\n":
            table[name] = table[name].astype(object).map(changed)
    return table


def _with_floats_written(table: pd.DataFrame) -> pd.DataFrame:
    """Pandas takes four times as long to write the same digits."""
    for name in table.columns[[kind == np.float64 for kind in table.dtypes]]:
        codes, values = pd.factorize(table[name].to_numpy() + 0.0)
        table[name] = np.array([*(f"{each:.12g}" for each in values.tolist()), ""], object)[codes]
    return table


def _with_iso_times(table: pd.DataFrame) -> pd.DataFrame:
    if "time" not in table:
        return table
    codes, times = pd.factorize(table["time"])
    return table.assign(time=pd.Index([time.isoformat() for time in times])[codes])
