"""What a shard hands back of a window, and how that joins the rest of the market's record."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.core.arrays import Floats, Integers
from cosim.results.indicators import indicator_sums, indicators
from cosim.results.pieces import PiecedTables
from cosim.results.record import DayRecord, summed_remarks
from cosim.simulation.recording import Flows, record_day, record_with_flows
from cosim.simulation.settled import SettledWindow
from cosim.simulation.shards.members import Members

_ADDED = (
    *("system_cost", "penalty", "welfare", "demand_value", "cash_residual", "market_surplus"),
    *("consumer_surplus", "producer_surplus", "congestion_rent", "carbon_revenue"),
)
_ROW_FOR_EACH_MEMBER = ("bills", "agents")


class _Schedules(NamedTuple):
    """The table of that name in a third of the space: its labels stand once for all steps."""

    labels: pd.DataFrame
    values: Floats

    def table(self, times: pd.DatetimeIndex) -> pd.DataFrame:
        columns = {"time": times[np.tile(np.arange(len(times)), len(self.labels))]}
        labels = {name: column.array.repeat(len(times)) for name, column in self.labels.items()}
        return pd.DataFrame(columns | labels | {"value": self.values}, copy=False)


class ShardRecord(NamedTuple):
    """A shard's sums, and its members' finished rows."""

    record: DayRecord
    flows: Flows
    schedules: _Schedules
    indicator_sums: pd.DataFrame
    group: str
    rows: Integers
    states: str
    """What the members carry to the next window, as JSON."""


def shard_record(members: Members, settled: SettledWindow) -> ShardRecord:
    """Record what the members did."""
    record, flows = record_with_flows(settled)
    long = record.tables["schedules"]
    labels = long.iloc[:: settled.window.committed_steps].drop(columns=["time", "value"]).copy()
    own = {name: record.tables[name] for name in (*_ROW_FOR_EACH_MEMBER, "ledger")}
    states = {each.name: each.states for each in members.participants}
    return ShardRecord(
        record=replace(record, tables=own, notes=[*members.scenario.notes, *record.notes]),
        flows=flows,
        schedules=_Schedules(labels, long["value"].to_numpy(copy=True)),
        indicator_sums=indicator_sums(record.tables),
        group=members.participants[0].group,
        rows=np.array(members.rows),
        states=json.dumps(states, default=lambda each: each.tolist()),
    )


def joined(settled: SettledWindow, shards: Sequence[ShardRecord], said: Sequence[str]) -> DayRecord:
    """Return the record of the whole market. `said` are the notes that the run already has."""
    main, window = record_day(settled, [each.flows for each in shards]), settled.window
    records = [main, *(each.record for each in shards)]
    figures = main.figures | _sums(
        [{k: x.figures[k] for k in _ADDED if k in x.figures} for x in records]
    )
    figures["limit_violation"] = max(each.figures["limit_violation"] for each in records)
    sums = [indicator_sums(main.tables)] if len(main.tables["bills"]) else []
    sums += [each.indicator_sums for each in shards]
    tables = {**main.tables, "ledger": _stacked("ledger", records)}
    order = _in_order_of_members(shards)
    for name in _ROW_FOR_EACH_MEMBER:
        own = len(main.tables[name])
        places = np.concatenate([np.arange(own), own + order])
        tables[name] = _stacked(name, records).take(places).reset_index(drop=True)
    schedules, times = [each.schedules for each in shards], window.committed_index
    return replace(
        main,
        figures=figures | indicators(sums, window.step_hours),
        totals=_sums([each.totals for each in records]),
        remarks={remark: dict(groups) for remark, groups in summed_remarks(records).items()},
        tables=PiecedTables(
            tables, {"schedules": [partial(each.table, times) for each in schedules]}
        ),
        notes=list(
            dict.fromkeys(note for each in records for note in each.notes if note not in said)
        ),
    )


def _sums(parts: Sequence[dict[str, float]]) -> dict[str, float]:
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: sum(part.get(name, 0) for part in parts) for name in names}


def _stacked(name: str, records: Sequence[DayRecord]) -> pd.DataFrame:
    """A column that only some agents have is zero for the others."""
    parts = [each.tables[name] for each in records]
    return pd.concat([each for each in parts if len(each)] or parts, ignore_index=True).fillna(0.0)


def _in_order_of_members(shards: Sequence[ShardRecord]) -> Integers:
    groups = list(dict.fromkeys(each.group for each in shards))
    keys = [[each.rows, np.full(each.rows.size, groups.index(each.group))] for each in shards]
    return np.lexsort(np.hstack([np.zeros((2, 0)), *keys]))
