"""Members net behind one meter, and share its bill."""

import itertools
import json

import numpy as np
import pytest

import cosim
from cosim import types
from cosim.markets.common import sharing
from cosim.messages.tariffs import Readings
from helpers import PLANT, TOWN, grid, scenario
from homes import drawn_kw, has_note, home, hourly, paid, run

RETAIL = {"import_per_mwh": 300, "export_per_mwh": 100}
RULES = ["marginal", "mid_market", "supply_demand_ratio", "shapley"]
STORE = {"name": "store", "type": "battery", "capacity_kwh": 3, "power_kw": 3, "initial_kwh": 0}


def load(name, *net_kw):
    return {"name": name, "type": "load", "power_kw": hourly(*net_kw)}


def community(members, sharing="marginal", meter=RETAIL, **keys):
    names = [each["name"] for each in members]
    own = {"name": "street", "type": "community", "members": names, "sharing": sharing}
    return [own | {"meter": meter} | keys, *members]


def readings(net_mwh, counts=None, buy=300.0, sell=100.0):
    net_mwh = np.array(net_mwh, float)
    ones = np.ones(net_mwh.shape[1])
    counts = np.ones(len(net_mwh), int) if counts is None else np.array(counts)
    return Readings(net_mwh, counts, buy * ones, sell * ones, buy * ones, 0 * ones, False)


def bill_of(net_mwh):
    return float(np.where(net_mwh > 0, 300 * net_mwh, 100 * net_mwh).sum())


@pytest.mark.parametrize(
    ("rule", "bills"),
    [
        ("marginal", [-0.3, 1.2]),
        ("mid_market", [-0.2, 0.2 + 0.9]),
        ("supply_demand_ratio", [-0.2, 4 * (0.2 / 4 + 0.3 * 3 / 4)]),
        ("shapley", [-0.2, 1.1]),
    ],
)
@pytest.mark.parametrize("mechanism", ["lagrangian", "central"])
def test_a_surplus_of_1_kwh_and_a_deficit_of_4(rule, bills, mechanism):
    results = run(*community([load("a", -1), load("b", 4)], rule), mechanism=mechanism, hours=1)
    assert results.bills.bill[["a", "b", "street"]].tolist() == pytest.approx([*bills, 0], abs=1e-7)
    assert results.tables["community"]["alone_bill"].tolist() == pytest.approx([-0.1, 1.2])
    assert results.summary["system_cost"] == pytest.approx(3 * 0.05)


@pytest.mark.measured
@pytest.mark.parametrize("rule", RULES[1:])
def test_three_members_over_three_hours(rule, data_folder):
    case = json.loads((data_folder / "markets" / "community_3.json").read_text())
    members = [load(name, *net) for name, net in case["data"]["net_demand_kwh"].items()]
    results, cents = run(*community(members, rule), hours=3), case["answer"]["bills_cent"]
    assert (100 * results.bills.bill[["A", "B", "C"]]).tolist() == pytest.approx(cents[rule])
    assert (100 * results.tables["community"].alone_bill).tolist() == pytest.approx(cents["alone"])
    assert results.summary["worse_off"] == case["answer"]["worse_off_than_alone"][rule]


def test_internal_prices_move_a_neighbours_battery():
    members = [load("a", -5, 0), load("b", 0, 4), STORE]
    results = run(*community(members), price=hourly(90, 10), hours=2)
    assert drawn_kw(results, "store") == pytest.approx([3, -3], abs=1e-5)
    internal = results.prices[results.prices.market == "community"].price_per_mwh
    assert internal.tolist() == pytest.approx([100, 300], abs=1e-2)
    assert results.bills.bill["store"] == pytest.approx(-0.6, abs=1e-4)
    assert results.tables["community"].alone_bill.tolist() == pytest.approx([-0.5, 1.2, 0])
    assert results.summary["proven"]
    assert len(results.tables["community_rounds"]) > 0


def test_a_member_that_is_worse_off_is_named():
    """Under the mid-market rule the battery buys and sells at 200, and is left with its wear."""
    members = [load("a", -3, 0), load("b", 0, 3), STORE | {"wear_per_mwh": 50}]
    results = run(*community(members, "mid_market"), hours=2)
    assert results.tables["community_totals"].gain.tolist() == pytest.approx(
        [0.3, 0.3, -0.15], abs=1e-4
    )
    assert results.summary["worse_off"] == ["store"]
    assert has_note(results, "worse off")


@pytest.mark.parametrize(
    ("rule", "retail"), list(zip(RULES, [{}, {"export_per_mwh": 20}, RETAIL, RETAIL], strict=True))
)
def test_a_community_pays_what_one_home_with_all_its_devices_would(rule, retail):
    meter = retail | {"fee_per_mwh": 60, "peak_per_kw": 0.5, "import_limit_kw": 9}
    members = [load("a", -5, 1, 2) | {"count": 2}, load("b", 1, 8, 1), STORE]
    keys = {"price": hourly(40, 120, 60), "hours": 3}
    shared = run(*community(members, rule, meter), **keys)
    battery = {key: STORE[key] for key in STORE.keys() - {"name", "type"}}
    one = run(home(load_kw=hourly(-9, 10, 5), battery=battery, meter=meter), **keys)
    assert shared.bills.bill[["a", "b", "store"]].sum() == pytest.approx(
        one.bills.bill["home"], 1e-5
    )
    assert shared.bills.bill["street"] == pytest.approx(0, abs=1e-9)
    assert paid(shared, "peak charge") == pytest.approx(0.5 * 7, 1e-5)


def test_those_who_import_at_the_peak_bear_its_charge():
    members = [load("a", 3, 1), load("b", 1, 2)]
    results = run(*community(members, "shapley", RETAIL | {"peak_per_kw": 1}), hours=2)
    assert results.bills.bill[["a", "b"]].tolist() == pytest.approx([1.2 + 3, 0.9 + 1])


def test_exact_shapley_values_are_the_mean_over_all_orders():
    net_mwh, counts = np.random.default_rng(0).normal(size=(4, 6)), [1, 2, 1, 1]
    players, added = np.repeat(range(4), counts), np.zeros(4)
    for order in itertools.permutations(players):
        bills = [bill_of(each) for each in net_mwh[list(order)].cumsum(axis=0)]
        np.add.at(added, list(order), np.diff(bills, prepend=0))
    shares = sharing.share_bill("shapley", readings(net_mwh, counts), bills[-1], None)
    assert shares.amounts == pytest.approx(added / 120 / counts)


@pytest.mark.slow
def test_sampled_shapley_values_lie_in_their_intervals(monkeypatch):
    net_mwh = np.random.default_rng(1).normal(size=(14, 24))
    case = ("shapley", readings(net_mwh), bill_of(net_mwh.sum(axis=0)))
    sampled = [sharing.share_bill(*case, np.random.default_rng(seed)) for seed in range(12)]
    monkeypatch.setattr(sharing, "MOST_EXACT_MEMBERS", 14)
    exact = sharing.share_bill(*case, None).amounts
    misses = np.array([(each.amounts - exact) / each.standard_errors for each in sampled])
    assert np.sqrt(np.mean(misses**2)) == pytest.approx(1, abs=0.2)
    assert np.mean(np.abs(misses) < 1.96) > 0.9


def test_the_ratio_rule_falls_back_at_a_negative_price():
    case = readings([[-1], [4]], sell=-100.0)
    shares = sharing.share_bill("supply_demand_ratio", case, 900, None)
    assert shares.amounts == pytest.approx([-100, 1000])
    assert "mid-market" in shares.notes[0]


def test_a_community_may_be_written_with_classes():
    member = types.Household(name="a", base_load=types.Load(power_kw=2))
    street = types.Community(name="street", members=[member], meter=types.Meter(fee_per_mwh=30))
    assert run(street, hours=1).bills.bill["a"] == pytest.approx(2 * 0.08)


def test_members_may_be_written_inside_and_take_the_communitys_node():
    lines = [{"from_node": "top", "to_node": "end", "r_ohm": 0.01, "x_ohm": 0.01, "limit_kw": 50}]
    feeder = {"name": "feeder", "type": "feeder", "base_kv": 0.4, "lines": lines}
    street = community([load("b", 4)], node="end")[0] | {"members": [load("a", -1), load("b", 4)]}
    results = cosim.run(scenario(feeder, grid(50) | {"node": "top"}, street, hours=1))
    assert results.bills.bill[["a", "b"]].tolist() == pytest.approx([-0.3, 1.2])


@pytest.mark.slow
def test_a_resumed_run_remembers_what_members_would_have_done_alone(tmp_path):
    days = {"values": [5, 3, 4], "start": "2024-01-15T00:00Z", "step_minutes": 1440}
    members = [home("a", load_kw=days), home("b", load_kw=-1, count=13)]
    street = community(members, "shapley", RETAIL | {"peak_per_kw": 2})
    keys = scenario(TOWN, PLANT, *street, days=3)

    def break_off(_, done, __):
        if done == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cosim.run(keys, tmp_path, progress=break_off)
    totals = cosim.run(keys, tmp_path, resume=True).tables["community_totals"]
    assert totals.alone_bill[0] == pytest.approx(12 * 24 * 0.3 + 5 * 2)
    assert totals.bill.tolist() == cosim.run(keys).tables["community_totals"].bill.tolist()
    assert (totals.bill_low < totals.bill).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": "aa"}, "no agent is named 'a'. Did you mean 'aa'"),
        ({"meter": {"fee_per_mwh": 3}}, "tariff of its own"),
        ({"node": "far"}, "Give the key 'node' to the community alone"),
        ({"carrier": "heat"}, "trades no electricity"),
    ],
)
def test_a_member_that_does_not_fit_is_named(change, message):
    street, member = community([load("a", 1)])
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(scenario(grid(50), street, member | change, hours=1))


@pytest.mark.slow
def test_the_interactive_page_refuses_bills_that_it_cannot_show():
    from cosim.app.server import offered

    with pytest.raises(cosim.InputError, match="cosim compare"):
        offered("community")


def test_a_community_can_stand_under_a_carbon_cap():
    coal = PLANT | {"emissions_kg_per_mwh": 1000}
    agents = community([TOWN | {"name": "shop", "power_kw": 5}, STORE], meter={"fee_per_mwh": 10})
    summary = cosim.run(
        scenario(TOWN, coal, grid(300), *agents, market={"carbon_cap_kg": 100})
    ).summary
    assert summary["emissions_kg"] == pytest.approx(100)


@pytest.mark.parametrize("tariff", [RETAIL, {}])
def test_a_member_that_ignores_prices_is_named_as_the_cause_and_its_own_limit_helps(tariff):
    roof = {"name": "roof", "type": "household", "flexible": False}
    roof["pv"] = {"peak_kw": 10, "irradiance_w_per_m2": 500}
    limit = {"export_limit_kw": 1}

    def run_with(member):
        return cosim.run(scenario(TOWN, PLANT, *community([member], meter=tariff | limit)))

    with pytest.raises(
        cosim.InfeasibleError, match=r"street cannot keep .* left with 3.25 kW.*own"
    ):
        run_with(roof)
    assert run_with(roof | {"meter": limit}).summary["curtailed_kwh"] == pytest.approx(24 * 3.25)


def test_a_meter_without_limits_is_not_blamed_for_a_shortage():
    works = {"name": "works", "type": "load", "power_kw": 500}
    with pytest.raises(cosim.InfeasibleError, match="cannot balance: it is short of"):
        cosim.run(scenario(PLANT, *community([works], meter={"fee_per_mwh": 10})))
