"""The results of one run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from cosim.results.files import claim_folder, write_summary, write_tables, writing_to
from cosim.results.record import RESULT_FORMAT, DayRecord, days_table, summarise


@dataclass(frozen=True, eq=False)
class Results:
    """A run's summary and tidy tables."""

    summary: dict[str, Any]
    """The contents of summary.json."""
    tables: dict[str, pd.DataFrame] = field(repr=False)
    """prices, dispatch, demand, schedules, ledger, bills, rounds, days, and any others."""
    scenario_text: str = field(repr=False)
    """The scenario as it was run, in YAML."""

    @classmethod
    def from_days(cls, records: Sequence[DayRecord], labels: dict[str, Any], text: str) -> Self:
        """Join the days. `labels` are the summary's entries that do not come from them."""
        summary = {"format": RESULT_FORMAT} | labels | summarise(records)
        target = summary["target_gap"]
        summary["proven"] = target is not None and summary["gap"] <= target
        names = dict.fromkeys(name for record in records for name in record.tables)
        tables = {
            name: _joined([each.tables[name] for each in records if name in each.tables])
            for name in names
        }
        return cls(summary, tables | {"days": days_table(records)}, text)

    @property
    def prices(self) -> pd.DataFrame:
        """The price of each market, carrier, node and step."""
        return self.tables["prices"]

    @property
    def bills(self) -> pd.DataFrame:
        """What each agent paid less what it received, over all days and all its copies."""
        daily = self.tables["bills"].drop(columns="day")
        labels = ["agent", "group", "type", "count", "flexible"]
        return daily.groupby(labels, sort=False, as_index=False).sum().set_index("agent")

    @property
    def missed_gap(self) -> bool:
        """Whether the mechanism was asked for a gap and did not reach it."""
        return self.summary["target_gap"] is not None and not self.summary["proven"]

    def save(self, folder: str | Path, *, overwrite: bool = False, report: bool = True) -> None:
        """Write the tables, the scenario, the summary and report.html."""
        from cosim.results.report import run_report  # Plotly takes a while to load.

        folder = Path(folder)
        claim_folder(folder, overwrite)
        with writing_to(folder):
            write_tables(self.tables, folder)
            (folder / "resolved-scenario.yaml").write_text(self.scenario_text, encoding="utf-8")
            write_summary(self.summary, folder)
            if report:
                (folder / "report.html").write_text(run_report(self), encoding="utf-8")


def _joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
