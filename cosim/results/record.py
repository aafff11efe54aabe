"""One finished day, and how days add up to a summary."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

RESULT_FORMAT = 1
_WORST_OF_DAYS = {
    "peak_kw",
    "gap",
    "rounds",
    "max_regret",
    "balance_residual_kw",
    "limit_violation",
}


@dataclass(frozen=True, eq=False)
class DayRecord:
    """All that is kept of a day."""

    day: str
    figures: dict[str, float]
    totals: dict[str, float]
    """The mechanism's own figures."""
    remarks: dict[str, dict[str, int]]
    """For each remark, the number of agent-steps in each group that it holds for."""
    tables: Mapping[str, pd.DataFrame]
    seconds: float = 0.0


def days_table(records: Sequence[DayRecord]) -> pd.DataFrame:
    """Return each day's figures."""
    return pd.DataFrame([{"day": each.day} | each.figures | each.totals for each in records])


def summarise(records: Sequence[DayRecord]) -> dict[str, Any]:
    """Return the highest of proof, peak and `worst_` figures, the mean of `mean_`, else the sum."""
    days = days_table(records).drop(columns="day")
    figures = {
        str(name): (max if _is_worst(str(name)) else sum)(column.dropna().tolist())
        for name, column in days.items()
    }
    figures |= {name: figures[name] / len(days) for name in figures if name.startswith("mean_")}
    figures["seconds"] = sum(record.seconds for record in records)
    remarks: dict[str, Counter[str]] = defaultdict(Counter)
    for record in records:
        for remark, groups in record.remarks.items():
            remarks[remark].update(groups)
    notes = [
        f"{remark} in {groups.total():,} step{'s' * (groups.total() != 1)} of {', '.join(groups)}"
        for remark, groups in remarks.items()
    ]
    return {"days": len(records)} | figures | {"notes": notes}


def _is_worst(figure: str) -> bool:
    return figure in _WORST_OF_DAYS or figure.startswith("worst_")
