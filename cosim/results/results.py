"""The results of one run."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from cosim.reporting.data import MOST_AGENTS_DRAWN
from cosim.reporting.page import Displayed, Page
from cosim.reporting.run_page import run_page
from cosim.results import files, folders
from cosim.results.learners import learners
from cosim.results.pieces import columns_of, pieces, put_together
from cosim.results.record import RESULT_FORMAT, DayRecord, days_table, summarise
from cosim.results.store import DayStore, StoredTables
from cosim.results.totals import TOTALS, with_worse_off
from cosim.results.verdict import advice, judged, missed_gap

_BILL_LABELS = ["agent", "group", "type", "count", "flexible"]
_ALWAYS_WHOLE_DAYS, _MOST_ROWS_DRAWN = 7, 100_000


class Tables(Mapping[str, pd.DataFrame]):
    """The days' tables, joined when they are first asked for."""

    def __init__(self, records: Sequence[DayRecord], most_rows: int | None = None) -> None:
        """With `most_rows`, a table ends at the first day after a week that takes it past that."""
        self._records, self._most_rows = records, most_rows
        self._names = dict.fromkeys([*(name for each in records for name in each.tables), "days"])
        # Days that an earlier release has stored lack the daily tables.
        self._names |= {
            name: None
            for name, (daily, _) in TOTALS.items()
            if records and all(daily in each.tables for each in records)
        }
        self._joined: dict[str, pd.DataFrame] = {}
        self.shortened: dict[str, int] = {}
        """The number of days in each table that `most_rows` has cut."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._joined:
            self._joined[name] = self._join(name)
        return self._joined[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def parts(self, name: str) -> Iterator[pd.DataFrame]:
        """Yield a table day by day, without holding it whole."""
        if name == "days":
            yield days_table(self._records)
        elif name in TOTALS and name in self._names:
            daily, total = TOTALS[name]
            yield total(self.parts(daily))
        yield from (each.tables[name] for each in self._records if name in each.tables)

    def pieces(self, name: str) -> Iterator[pd.DataFrame]:
        """Yield a table in pieces, which may be smaller than a day."""
        days = [each.tables for each in self._records if name in each.tables]
        for day in days:
            yield from pieces(day, name)
        yield from () if days else self.parts(name)

    def columns(self, name: str) -> list[str]:
        """Return the columns that any day of a table has."""
        days = [each.tables for each in self._records if name in each.tables]
        found = [columns_of(each, name) for each in days]
        found = found or [list(self[name].columns)]
        return list(dict.fromkeys(str(each) for some in found for each in some))

    def _join(self, name: str) -> pd.DataFrame:
        parts: list[pd.DataFrame] = []
        rows = 0
        is_thinned = self._most_rows and name == "schedules"
        for part in self._drawn_schedules() if is_thinned else self.parts(name):
            rows += len(part)
            if self._most_rows and rows > self._most_rows and len(parts) >= _ALWAYS_WHOLE_DAYS:
                self.shortened[name] = len(parts)
                break
            parts.append(part)
        return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)

    def _drawn_schedules(self) -> Iterator[pd.DataFrame]:
        """Yield each day's schedules without the agents that no chart shows."""
        for day in (each.tables for each in self._records):
            bills = day["bills"]
            drawn = bills.groupby("group", sort=False).head(MOST_AGENTS_DRAWN)["agent"]
            if len(drawn) == len(bills):
                yield day["schedules"]
            else:
                parts = (each[each["agent"].isin(drawn)] for each in pieces(day, "schedules"))
                yield put_together(each for each in parts if len(each))


@dataclass(frozen=True, eq=False)
class Results(Displayed):
    """A run's summary and tidy tables. Those of a run with a folder are read from it on demand."""

    summary: dict[str, Any]
    """The contents of summary.json."""
    tables: Tables = field(repr=False)
    """prices, dispatch, demand, schedules, ledger, bills, rounds, days, and any others."""
    _records: Sequence[DayRecord] = field(repr=False)
    _manifest: Mapping[str, Any] = field(repr=False)

    @classmethod
    def from_days(cls, records: Sequence[DayRecord], manifest: Mapping[str, Any]) -> Self:
        """Join the days of the run that `manifest` describes."""
        labels = manifest["labels"]
        summary = {"format": RESULT_FORMAT} | labels | summarise(records)
        summary["notes"] = [*labels["notes"], *summary["notes"]]
        summary["finished"] = summary["days"] == manifest["days"]
        summary |= learners(Tables(records))
        summary |= judged(summary, manifest)
        tables = Tables(records)
        return cls(with_worse_off(summary, tables), tables, records, manifest)

    @property
    def prices(self) -> pd.DataFrame:
        """The price of each market, carrier, node and step."""
        return self.tables["prices"]

    @cached_property
    def bills(self) -> pd.DataFrame:
        """What each agent paid less what it received, over all days and all its copies."""
        days = (
            day.drop(columns="day").set_index(_BILL_LABELS) for day in self.tables.parts("bills")
        )
        total = next(days)
        for day in days:
            total = total.add(day, fill_value=0.0)
        return total.reset_index().set_index("agent")

    @property
    def scenario_keys(self) -> Mapping[str, Any]:
        """The scenario as it was run, with all changes in it."""
        keys: Mapping[str, Any] = self._manifest["scenario"]
        return keys

    @property
    def missed_gap(self) -> bool:
        """Whether the mechanism stopped short of the gap asked, on/off decisions aside."""
        return missed_gap(self.summary)

    @property
    def advice(self) -> str:
        """What to do about a missed gap."""
        return advice(self.summary, self._manifest)

    def abridged(self, most_rows: int) -> Self:
        """Return the results with long tables cut short, for drawing them in bounded memory."""
        return type(self)(
            self.summary, Tables(self._records, most_rows), self._records, self._manifest
        )

    def save(self, folder: str | Path, *, overwrite: bool = False, report: bool = True) -> None:
        """Write the results to a folder from which `open_results` reads them back."""
        folder = Path(folder)
        store, names = DayStore(folder), map(files.file_name, self.tables)
        with folders.locked(folder):
            folders.claim(folder, overwrite, [folders.STORE, files.SCENARIO, *names])
            if not self._is_stored_in(folder):
                store.begin(self._manifest)
                for day, record in enumerate(self._records):
                    store.add(day, record, None)
            self.export(folder, report=report)

    def export(self, folder: Path, *, report: bool = True) -> None:
        """Write the joined tables, the scenario, the report and, last of all, the summary."""
        with folders.writing(folder, [files.SCENARIO, *map(files.file_name, self.tables)]):
            for name in self.tables:
                self._export_table(folder, name)
            files.write_scenario(self._manifest, folder)
            if report:
                files.write_text(folder / files.REPORT, self._page().report())
            files.write_summary(self.summary, folder)

    def _export_table(self, folder: Path, name: str) -> None:
        day, file_name = self._records[0].tables, files.file_name(name)
        if (
            len(self._records) == 1
            and isinstance(day, StoredTables)
            and (day.folder / file_name).is_file()
        ):
            with files.replacing(folder / file_name) as path:
                shutil.copyfile(day.folder / file_name, path)
        else:
            files.write_in_parts(folder, name, self.tables.columns(name), self.tables.pieces(name))

    def _page(self) -> Page:
        drawn = self.abridged(_MOST_ROWS_DRAWN)
        return run_page(drawn, drawn.tables.shortened)

    def _is_stored_in(self, folder: Path) -> bool:
        tables = self._records[0].tables
        return isinstance(tables, StoredTables) and tables.folder.parents[1] == folder.resolve()
