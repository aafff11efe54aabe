"""One finished day, and how days add up to a summary."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

RESULT_FORMAT = 1
_WORST_OF_DAYS = {
    "peak_kw",
    "gap",
    "closable_gap",
    "on_off_gap",
    "regret_share",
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
    max_regret_agent: str = ""
    notes: Sequence[str] = ()
    """What the mechanism assumed or left out."""
    worst_notes: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    """Notes by subject, each with its severity."""

    @property
    def days(self) -> int:
        """How many days its window covers."""
        return int(self.figures.get("days", 1))

    def all_figures(self) -> dict[str, float]:
        """Return its figures and totals. Those that the first release lacked are worked out."""
        figures = self.figures | self.totals
        if "closable_gap" not in figures:
            figures["gap"] = max(figures["gap"], figures.get("worst_bonus_gap", 0.0))
            share = figures["max_regret"] / max(abs(figures["system_cost"]), 0.01)
            figures |= {
                "closable_gap": self.figures["gap"],
                "on_off_gap": 0.0,
                "regret_share": share,
            }
        return figures


def days_table(records: Sequence[DayRecord]) -> pd.DataFrame:
    """Return each day's figures."""
    table = pd.DataFrame([{"day": each.day} | each.all_figures() for each in records])
    return table.assign(days=[each.days for each in records]) if "days" in table else table


def summarise(records: Sequence[DayRecord]) -> dict[str, Any]:
    """Return the highest gap, peak and `worst_` figure, the mean of `mean_`, else the sum."""
    days = days_table(records).drop(columns="day")
    figures = {
        str(name): combined(str(name), column.dropna().tolist()) for name, column in days.items()
    }
    lengths = pd.Series([record.days for record in records])
    for name in (each for each in figures if each.startswith("mean_")):
        figures[name] = float((days[name] * lengths).sum() / lengths.sum())
    figures["days"] = int(lengths.sum())
    worst = max(records, key=lambda record: record.figures["max_regret"])
    figures["seconds"] = sum(record.seconds for record in records)
    notes = [
        f"{remark} in {groups.total():,} step{'s' * (groups.total() != 1)} of {', '.join(groups)}"
        for remark, groups in summed_remarks(records).items()
    ]
    notes += dict.fromkeys(note for record in records for note in record.notes)
    notes += _worst_notes(records)
    return (
        {"days": 0} | figures | {"max_regret_agent": worst.max_regret_agent or None, "notes": notes}
    )


def summed_remarks(records: Sequence[DayRecord]) -> dict[str, Counter[str]]:
    """Return, for each remark, the agent-steps of each group over all the records."""
    remarks: dict[str, Counter[str]] = defaultdict(Counter)
    for record in records:
        for remark, groups in record.remarks.items():
            remarks[remark].update(groups)
    return remarks


def combined(figure: str, values: Sequence[float]) -> float:
    """Return a figure over several days or networks: the lowest, the highest or else the sum."""
    if figure.startswith("ac_lowest_"):
        return min(values)
    is_worst = figure in _WORST_OF_DAYS or figure.startswith(("worst_", "ac_highest_"))
    return max(values) if is_worst else sum(values)


def _worst_notes(records: Sequence[DayRecord]) -> list[str]:
    by_subject = defaultdict(list)
    for record in records:
        for subject, note in record.worst_notes.items():
            by_subject[subject].append(note)
    return [
        max(notes, key=lambda note: note[0])[1]
        + f" (the worst of {len(notes):,} windows with this fault)" * (len(notes) > 1)
        for notes in by_subject.values()
    ]
