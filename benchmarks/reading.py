"""Time the reading of 1 to 10 years of synthetic quarter hours, and refusals past the limits.

Run it from the project's root: python -m benchmarks.reading
"""

import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import cosim
from cosim.core import limits

YEARS = (1, 3, 10)


def cpu_seconds(action: Callable[[], object]) -> float:
    """Return the processor time that `action` takes."""
    start = time.process_time()
    action()
    return time.process_time() - start


def write(path: Path, years: int) -> int:
    """Write prices on the local clock, and return the number of rows."""
    index = pd.date_range("2014-01-01", periods=years * 35_040, freq="15min", tz="Europe/Berlin")
    prices = np.random.default_rng(0).normal(80, 40, len(index)).round(2)
    table = pd.DataFrame({"time": index.tz_localize(None), "price": prices})
    if path.suffix == ".csv":
        table.to_csv(path, index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    elif path.suffix == ".xlsx":
        table.to_excel(path, index=False)
    else:
        table.to_parquet(path)
    return len(index)


def load(path: Path, years: int) -> None:
    """Load a scenario that runs over the whole file."""
    price = {"file": str(path), "column": "price", "timezone": "Europe/Berlin"}
    grid = {"name": "grid", "type": "grid", "limit_kw": 1, "price_per_mwh": price}
    period = {"start": "2014-01-01", "days": 365 * years - 1, "step_minutes": 15}
    cosim.load({"time": period, "agents": [grid]})


def refuse(action: Callable[[], object]) -> None:
    """Run an action that has to be refused."""
    with suppress(cosim.InputError):
        action()
        raise SystemExit("An input past the limits was accepted.")


def main() -> None:
    """Print both tables."""
    cosim.load("commuters")  # Imports are not what is measured.
    with tempfile.TemporaryDirectory() as folder:
        print("format   years     rows  CPU s  µs/row")
        for suffix in ("csv", "parquet", "xlsx"):
            for years in YEARS:
                path = Path(folder) / f"prices.{suffix}"
                rows = write(path, years)
                seconds = cpu_seconds(partial(load, path, years))
                print(f"{suffix:8} {years:5} {rows:8} {seconds:6.2f} {seconds / rows * 1e6:7.1f}")
        aliases = (f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(30))
        path = Path(folder) / "large"
        for name, text, action in (
            ("nesting", "a: " + "[" * 1_000_000, partial(cosim.load, path)),
            ("aliases", "\n".join(["a0: &a0 1", *aliases]), partial(cosim.load, path)),
            ("file size", "#" * (limits.SCENARIO_BYTES + 1), partial(cosim.load, path)),
            ("cells", "1," * (limits.TABLE_CELLS + 1), partial(cosim.read_series, path, "x")),
        ):
            path.write_text(text, encoding="utf-8")
            print(f"refused for {name}: {cpu_seconds(partial(refuse, action)):.2f} CPU s")


if __name__ == "__main__":
    main()
