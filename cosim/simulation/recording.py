"""Turn one finished day into tidy tables and a few figures."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.agents.lost_load import LOST_LOAD, SharedShortage
from cosim.agents.participant import Delivery, Participant
from cosim.core.arrays import Floats
from cosim.core.buses import ELECTRICITY, PERMITS, RESERVE, Bus
from cosim.core.clock import Window
from cosim.core.ledger import CARBON, MARKET, Ledger, balances
from cosim.markets.common.clearing import Clearing, Round
from cosim.results.record import DayRecord
from cosim.simulation.agent_figures import agent_figures
from cosim.simulation.settled import SettledWindow
from cosim.simulation.welfare import design_figures, mean_price_per_mwh, surplus_figures

MOST_SEPARATE_COPIES = 20
"""Up to this `count`, copies with on/off devices are scheduled one by one."""
_NOTICEABLE_SHARE_OF_PEAK = 1e-6


class _Done(NamedTuple):
    """What an entry of the scenario did: one copy's delivery, and how many copies there are."""

    participant: Participant
    copies: int
    delivery: Delivery

    @property
    def name(self) -> str:
        return self.participant.spec.name


class Flows(NamedTuple):
    """What some agents drew together, in each committed step."""

    by_device_kw: dict[tuple[str, ...], Floats]
    """By group, device, carrier and node."""
    served_kw: Floats
    """The electricity that the supply side had to deliver to them."""


def record_day(settled: SettledWindow, others: Sequence[Flows] = ()) -> DayRecord:
    """Return the window's record. Tables without times get a column `day`.

    `others` count in the tables and figures of the whole market, and in no others.
    """
    return record_with_flows(settled, others)[0]


def record_with_flows(
    settled: SettledWindow, others: Sequence[Flows] = ()
) -> tuple[DayRecord, Flows]:
    """Return what `record_day` does, and the flows behind it."""
    window, clearing, ledger, deliveries = settled
    everyone = _with_copies_joined(deliveries)
    done = [each for each in everyone if not each.participant.sheds_load]
    names = {each.name: each.spec.name for each in deliveries if each.name != each.spec.name}
    if names:
        ledger.transfers = [
            each._replace(
                payer=names.get(each.payer, each.payer), payee=names.get(each.payee, each.payee)
            )
            for each in ledger.transfers
        ]
    transfers = ledger.table()
    accounts = balances(transfers)
    steps = window.committed_steps
    prices = {
        # Where no reserve is needed any price up to zero clears, and a solver picks one.
        (market, *bus): (row.clip(min=0) if bus.carrier == RESERVE else row)[:steps]
        for market, by_bus in clearing.prices.items()
        for bus, row in by_bus.items()
        if bus.carrier != PERMITS
    }
    flows, served_kw = _flows_kw(everyone), _served_kw(window, done)
    for other in others:
        served_kw += other.served_kw
        for key, row in other.by_device_kw.items():
            flows[key] = flows.get(key, 0.0) + row
    rounds = pd.DataFrame(
        map(asdict, clearing.rounds), columns=[each.name for each in fields(Round)]
    )
    rounds.insert(0, "round", range(1, len(rounds) + 1))
    by_agent = {each.participant: (each.copies, each.delivery) for each in done}
    tables = {
        "prices": long_table(window, prices, ["market", "carrier", "node"], "price_per_mwh"),
        "dispatch": long_table(window, flows, ["group", "device", "carrier", "node"], "demand_kw"),
        "demand": long_table(window, {(): served_kw}, [], "demand_kw"),
        "schedules": long_table(window, _schedules(done), ["agent", "device", "variable"], "value"),
        "ledger": transfers,
        "bills": _bills(done, accounts),
        "rounds": rounds,
        "agents": agent_figures(window, by_agent, ledger),
        **_own_tables(done),
        **clearing.tables,
    }
    figures, remarks = _figures(clearing, done, flows, deliveries), _remarks(window, done)
    if len(done) < len(everyone):
        tables["unserved"] = unserved = _unserved(window, flows)
        energy = unserved[unserved["carrier"] != RESERVE]
        figures["unserved_kwh"] = float(energy["unserved_kw"].sum()) * window.step_hours
        remarks |= _unserved_remarks(unserved)
    if len(window.days) > 1:
        figures["days"] = len(window.days)
    for table in tables.values():
        if "time" not in table and "day" not in table:
            table.insert(0, "day", window.day.isoformat())
    figures |= {
        "peak_kw": float(served_kw.max()),
        "cash_residual": float(accounts.sum()),
        "market_surplus": float(accounts.get(MARKET, 0.0)),
    }
    received = {str(name): amount for name, amount in accounts.items()}
    figures |= surplus_figures(window, clearing, by_agent, received)
    figures |= design_figures(clearing, transfers, received)
    value = sum(each.copies * each.delivery.value for each in done)
    figures["welfare"] = value - figures["system_cost"] - figures["penalty"]
    figures |= {"demand_value": value} if value else {}
    networks = {each.participant.group for each in everyone if each.participant.serves_market}
    drawn = {key: row for key, row in flows.items() if key[0] not in networks}
    figures["mean_price_per_mwh"] = mean_price_per_mwh(window, clearing, drawn)
    agent = clearing.proof.max_regret_agent
    record = DayRecord(
        *(window.day.isoformat(), figures, dict(clearing.totals), remarks, tables),
        max_regret_agent=names.get(agent, agent),
        notes=[*clearing.notes, *dict.fromkeys(ledger.notes)],
        worst_notes=dict(clearing.worst_notes),
    )
    return record, Flows(flows, served_kw)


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


def with_lost_load_shared(
    deliveries: Mapping[Participant, Delivery],
    ledger: Ledger,
    shortages: Iterable[tuple[SharedShortage, Sequence[Participant]]],
) -> Mapping[Participant, Delivery]:
    """Consumers get back what they paid for unserved energy, and bear the penalty for it."""
    shared = dict(deliveries)
    for shortage, consumers in shortages:
        for consumer in consumers:
            share = shortage.share(consumer)
            ledger.pay(shortage.account, consumer.name, share * shortage.refund, "unserved energy")
            total = shared[consumer].penalty + share * shortage.penalty / consumer.count
            shared[consumer] = replace(shared[consumer], penalty=total)
    return shared


def _with_copies_joined(deliveries: Mapping[Participant, Delivery]) -> list[_Done]:
    """Copies that were scheduled one by one are recorded as one agent, by their mean."""
    by_name = defaultdict(list)
    for participant, delivery in deliveries.items():
        by_name[participant.spec.name].append(_Done(participant, participant.count, delivery))
    return [copies[0] if len(copies) == 1 else _joined(copies) for copies in by_name.values()]


def _joined(copies: Sequence[_Done]) -> _Done:
    parts, first = [each.delivery for each in copies], copies[0].delivery

    def mean(field: str, key: Any = None) -> Any:
        values = [getattr(part, field) for part in parts]
        return np.mean([each if key is None else each[key] for each in values], axis=0)

    remarks = sum((Counter(part.remarks) for part in parts), Counter[str]())
    remarks["copies were switched one by one, and the schedule is their mean"] = len(
        first.schedule.T
    )
    delivery = replace(
        first,
        schedule=mean("schedule"),
        flows_kw={key: mean("flows_kw", key) for key in first.flows_kw},
        excess_kw={key: mean("excess_kw", key) for key in first.excess_kw},
        cost=float(mean("cost")),
        penalty=float(mean("penalty")),
        value=float(mean("value")),
        reserve_change_kwh={
            key: mean("reserve_change_kwh", key) for key in first.reserve_change_kwh
        },
        remarks=remarks,
    )
    return _Done(copies[0].participant, len(copies), delivery)


def _own_tables(done: Sequence[_Done]) -> dict[str, pd.DataFrame]:
    parts = defaultdict(list)
    for each in done:
        for name, table in each.delivery.tables.items():
            parts[name].append(table.assign(agent=each.name))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}


def _schedules(done: Sequence[_Done]) -> dict[tuple[str, ...], Floats]:
    return {
        (participant.spec.name, *label): row
        for participant, _, delivery in done
        for label, row in zip(delivery.labels, delivery.schedule, strict=True)
        if participant.name != CARBON and label[1] != f"{PERMITS}_kw"
    }


def _flows_kw(done: Sequence[_Done]) -> dict[tuple[str, ...], Floats]:
    flows: dict[tuple[str, ...], Floats] = {}
    for participant, count, delivery in done:
        for (device, bus), demand_kw in delivery.flows_kw.items():
            key = (participant.group, device, *bus)
            flows[key] = flows.get(key, 0.0) + count * demand_kw
        for bus, excess_kw in delivery.excess_kw.items():
            key = ("(imbalance)", "outside", *bus)
            flows[key] = flows.get(key, 0.0) - count * excess_kw
    return flows


def _served_kw(window: Window, done: Sequence[_Done]) -> Floats:
    """Return the electricity that the supply side has to deliver."""
    served_kw = np.zeros(window.committed_steps)
    for participant, count, delivery in done:
        for (device, bus), demand_kw in delivery.flows_kw.items():
            supplies = participant.compiled.devices[device].supplies
            if supplies is None:
                supplies = not participant.states[device] and demand_kw.max() <= 0
            if bus.carrier == ELECTRICITY and not supplies:
                served_kw += count * demand_kw
    return served_kw


def _unserved(window: Window, flows: Mapping[tuple[str, ...], Floats]) -> pd.DataFrame:
    """Return a line for each bus and step in which load was shed."""
    shed_kw = {key[2:]: -row for key, row in flows.items() if key[0] == LOST_LOAD}
    table = long_table(window, shed_kw, ["carrier", "node"], "unserved_kw")
    noise_kw = _NOTICEABLE_SHARE_OF_PEAK * max(np.abs(row).max() for row in flows.values())
    noticeable: pd.DataFrame = table[table["unserved_kw"] > noise_kw]
    return noticeable.reset_index(drop=True)


def _unserved_remarks(unserved: pd.DataFrame) -> dict[str, dict[str, int]]:
    places = Counter(f"{row.carrier} at node {row.node}" for row in unserved.itertuples())
    return {"load was shed (the table unserved says when)": dict(places)} if places else {}


def _bills(done: Sequence[_Done], accounts: "pd.Series[float]") -> pd.DataFrame:
    received = accounts.to_dict()
    rows = [
        {
            "agent": participant.spec.name,
            "group": participant.group,
            "type": participant.spec.type,
            "count": count,
            "flexible": participant.spec.flexible,
            "bill": -received.get(participant.spec.name, 0.0),
            "penalty": count * delivery.penalty,
            **({"value": count * delivery.value} if delivery.value else {}),
            **{
                f"{carrier}_stored_kwh": count * change_kwh
                for carrier, change_kwh in delivery.reserve_change_kwh.items()
            },
        }
        for participant, count, delivery in done
    ]
    return pd.DataFrame(rows).fillna(0.0)


def _figures(
    clearing: Clearing,
    done: Sequence[_Done],
    flows: Mapping[tuple[str, ...], Floats],
    participants: Iterable[Participant],
) -> dict[str, float]:
    net_kw: dict[Bus, Any] = defaultdict(float)
    for (_, _, carrier, node), demand_kw in flows.items():
        net_kw[Bus(carrier, node)] += demand_kw
    delivered_residual_kw = max(float(np.abs(row).max()) for row in net_kw.values())
    proof = clearing.proof
    return {
        "system_cost": clearing.cost + sum(each.copies * each.delivery.cost for each in done),
        "penalty": sum(each.copies * each.delivery.penalty for each in done),
        "gap": proof.gap,
        "closable_gap": proof.closable_gap,
        "on_off_gap": proof.on_off_gap,
        "rounds": len(clearing.rounds),
        "max_regret": proof.max_regret,
        "regret_share": proof.regret_share,
        "balance_residual_kw": max(proof.balance_residual_kw, delivered_residual_kw),
        "limit_violation": max((each.violation() for each in participants), default=0.0),
    }


def _remarks(window: Window, done: Sequence[_Done]) -> dict[str, dict[str, int]]:
    remarks: dict[str, Counter[str]] = defaultdict(Counter)
    for participant, _, delivery in done:
        for remark, steps in delivery.remarks.items():
            remarks[remark][participant.group] += steps
        if participant.count > 1 and participant.spec.flexible and not participant.divisible:
            together = "all copies of an on/off device were switched together"
            remarks[together][participant.group] += window.committed_steps
    return {remark: dict(groups) for remark, groups in remarks.items()}
