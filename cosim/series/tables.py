"""Read a user's table: the one way in for networks, trips, calendars and series."""

from pathlib import Path

import pandas as pd

from cosim.core.errors import InputError


def read_table(path: Path) -> pd.DataFrame:
    """Return a file's rows under lower-case headers, indexed by their line in the file."""
    try:
        table = pd.read_csv(path, encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}. Check the path and the format") from None
    table.index += 2
    return table.rename(columns=lambda header: header.strip().lower())
