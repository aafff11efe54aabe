"""Turn one finished day into tidy tables and a few figures."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from cosim.agents.participant import Delivery, Participant
from cosim.core.arrays import Floats
from cosim.core.clock import Window
from cosim.core.ledger import MARKET, Ledger, balances
from cosim.core.protocols import ELECTRICITY, Bus
from cosim.markets.clearing import Clearing, Round
from cosim.results.record import DayRecord

_Done = Sequence[tuple[Participant, Delivery]]


def record_day(
    window: Window,
    clearing: Clearing,
    ledger: Ledger,
    participants: Sequence[Participant],
    deliveries: Sequence[Delivery],
) -> DayRecord:
    """Return the day's record. Tables without times get a column `day`."""
    done = list(zip(participants, deliveries, strict=True))
    transfers = ledger.table()
    accounts = balances(transfers)
    prices = {
        (market, *bus): row[: window.committed_steps]
        for market, by_bus in clearing.prices.items()
        for bus, row in by_bus.items()
    }
    flows, served_kw = _flows_kw(done), _served_kw(window, done)
    rounds = pd.DataFrame(
        map(asdict, clearing.rounds), columns=[each.name for each in fields(Round)]
    )
    rounds.insert(0, "round", range(1, len(rounds) + 1))
    tables = {
        "prices": long_table(window, prices, ["market", "carrier", "node"], "price_per_mwh"),
        "dispatch": long_table(window, flows, ["group", "device", "carrier", "node"], "demand_kw"),
        "demand": long_table(window, {(): served_kw}, [], "demand_kw"),
        "schedules": long_table(window, _schedules(done), ["agent", "device", "variable"], "value"),
        "ledger": transfers,
        "bills": _bills(done, accounts),
        "rounds": rounds,
        **_own_tables(done),
        **clearing.tables,
    }
    for table in tables.values():
        if "time" not in table and "day" not in table:
            table.insert(0, "day", window.day.isoformat())
    figures = _figures(clearing, done, flows) | {
        "peak_kw": float(served_kw.max()),
        "cash_residual": float(accounts.sum()),
        "market_surplus": float(accounts.get(MARKET, 0.0)),
    }
    return DayRecord(window.day.isoformat(), figures, dict(clearing.totals), _remarks(done), tables)


def long_table(
    window: Window, rows: Mapping[Any, Floats], keys: Sequence[str], value: str
) -> pd.DataFrame:
    """Return one line for each key and committed step."""
    steps = window.committed_steps
    table = {"time": window.committed_index[np.tile(np.arange(steps), len(rows))]}
    labels = {
        name: pd.Categorical([key[position] for key in rows]).repeat(steps)
        for position, name in enumerate(keys)
    }
    # Adding zero turns -0.0, which a spreadsheet shows as such, into 0.0.
    return pd.DataFrame(table | labels | {value: np.concatenate([[], *rows.values()]) + 0.0})


def _own_tables(done: _Done) -> dict[str, pd.DataFrame]:
    parts = defaultdict(list)
    for participant, delivery in done:
        for name, table in delivery.tables.items():
            parts[name].append(table.assign(agent=participant.name))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}


def _schedules(done: _Done) -> dict[tuple[str, ...], Floats]:
    return {
        (participant.name, *label): row
        for participant, delivery in done
        for label, row in zip(delivery.labels, delivery.schedule, strict=True)
    }


def _flows_kw(done: _Done) -> dict[tuple[str, ...], Floats]:
    flows: dict[tuple[str, ...], Floats] = {}
    for participant, delivery in done:
        for (device, bus), demand_kw in delivery.flows_kw.items():
            key = (participant.group, device, *bus)
            flows[key] = flows.get(key, 0.0) + participant.count * demand_kw
    return flows


def _served_kw(window: Window, done: _Done) -> Floats:
    """Return the electricity that the supply side has to deliver."""
    served_kw = np.zeros(window.committed_steps)
    for participant, delivery in done:
        for (device, bus), demand_kw in delivery.flows_kw.items():
            if bus.carrier == ELECTRICITY and not participant.compiled.devices[device].supplies:
                served_kw += participant.count * demand_kw
    return served_kw


def _bills(done: _Done, accounts: "pd.Series[float]") -> pd.DataFrame:
    received = accounts.to_dict()
    rows = [
        {
            "agent": participant.name,
            "group": participant.group,
            "type": participant.spec.type,
            "count": participant.count,
            "flexible": participant.spec.flexible,
            "bill": -received.get(participant.name, 0.0),
            "penalty": participant.count * delivery.penalty,
            **{
                f"{carrier}_stored_kwh": participant.count * change_kwh
                for carrier, change_kwh in delivery.reserve_change_kwh.items()
            },
        }
        for participant, delivery in done
    ]
    return pd.DataFrame(rows).fillna(0.0)


def _figures(
    clearing: Clearing, done: _Done, flows: Mapping[tuple[str, ...], Floats]
) -> dict[str, float]:
    net_kw: dict[Bus, Any] = defaultdict(float)
    for (_, _, carrier, node), demand_kw in flows.items():
        net_kw[Bus(carrier, node)] += demand_kw
    delivered_residual_kw = max(float(np.abs(row).max()) for row in net_kw.values())
    return {
        "system_cost": clearing.cost + sum(each.count * delivery.cost for each, delivery in done),
        "penalty": sum(each.count * delivery.penalty for each, delivery in done),
        "gap": clearing.proof.gap,
        "rounds": len(clearing.rounds),
        "max_regret": clearing.proof.max_regret,
        "balance_residual_kw": max(clearing.proof.balance_residual_kw, delivered_residual_kw),
        "limit_violation": max(participant.violation() for participant, _ in done),
    }


def _remarks(done: _Done) -> dict[str, dict[str, int]]:
    remarks: dict[str, Counter[str]] = defaultdict(Counter)
    for participant, delivery in done:
        for remark, steps in delivery.remarks.items():
            remarks[remark][participant.group] += steps
    return {remark: dict(groups) for remark, groups in remarks.items()}
