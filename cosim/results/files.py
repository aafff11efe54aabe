"""Write tables and summaries to a results folder."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.core.errors import InputError

# A row for every device, variable and step is too much for CSV.
_PARQUET_TABLES = {"schedules"}


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Create `folder`, and report a failure to write in it as the user's to mend."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Make room or choose another folder."
        ) from None


def claim_folder(folder: Path, overwrite: bool) -> None:
    """Make sure before any work that results can go into `folder`, and replace none unasked."""
    with writing_to(folder):
        taken = [name for name in ("summary.json", "report.html") if (folder / name).exists()]
    if taken and not overwrite:
        raise InputError(
            f"{folder} already holds results ({taken[0]}). Choose another folder, or add "
            "--overwrite to replace them."
        )


def write_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    """Write each table under its name, with times in ISO 8601 and their offset."""
    for name, table in tables.items():
        if name in _PARQUET_TABLES:
            table.to_parquet(folder / f"{name}.parquet", index=False)
        else:
            _with_iso_times(table).to_csv(folder / f"{name}.csv", index=False, float_format="%.12g")


def write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    """Write summary.json. JSON has no infinity, so a figure that is not finite becomes null."""
    text = json.dumps(_finite(summary), indent=2, ensure_ascii=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _with_iso_times(table: pd.DataFrame) -> pd.DataFrame:
    if "time" not in table:
        return table
    codes, times = pd.factorize(table["time"])
    return table.assign(time=pd.Index([time.isoformat() for time in times])[codes])
