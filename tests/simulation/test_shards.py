"""Large populations in shards, against the same scenarios with every agent in one model."""

import json
import os
import pickle
import signal

import numpy as np
import pandas as pd
import psutil
import pytest

import cosim
from cosim.loading import finding, large_population
from cosim.simulation import cluster as clusters
from cosim.simulation.shards import market
from cosim.simulation.shards.shard import Shard
from helpers import BATTERY, CARS, PLANT, TOWN, grid, scenario

SIZE = 30
SUN = [0] * 8 + [700] * 8 + [0] * 8
PRICES = [40 + 7 * (hour * 5 % 24) for hour in range(24)]


def between(low, high):
    return {"between": [low, high]}


HOMES = {
    "name": "homes",
    "type": "household",
    "population": {"size": SIZE, "flexible_share": 0.8},
    "base_load": {"power_kw": between(0.2, 0.6)},
    "pv": {"share": 0.5, "peak_kw": between(3, 8), "irradiance_w_per_m2": SUN},
    "battery": {"share": 0.5, "capacity_kwh": between(5, 12), "power_kw": 3},
    "building": {"floor_area_m2": between(90, 150), "outdoor_c": 3},
    "heat_pump": {"share": 0.7, "heat_kw": 9},
}
STORES = BATTERY | {"population": {"size": SIZE}, "power_kw": between(0.1, 0.5)}
FEEDER = {"name": "feeder", "type": "feeder", "network": "ieee33", "scale": 0.1}
ON_FEEDER = [FEEDER, PLANT | {"node": 1}, HOMES | {"node": {"one_of": [7, 18, 30]}}]
WASHER = {"share": 0.2, "power_kw": 2, "hours": 2}
CASES = {
    "two populations": scenario(TOWN, HOMES, PLANT, STORES | {"count": 2}, CARS, days=2),
    "meters and carbon": scenario(
        grid(PRICES) | {"emissions_kg_per_mwh": 300},
        HOMES | {"meter": {"fee_per_mwh": 60, "peak_per_kw": 0.3}},
        market={"carbon_price_per_tonne": 80},
        days=2,
    ),
    "lost load": scenario(
        TOWN, PLANT | {"capacity_kw": 60}, HOMES, market={"lost_load_per_mwh": 3000}
    ),
    "feeder in AC": scenario(FEEDER | {"model": "ac"}, *ON_FEEDER[1:], market={"gap": 1e-5}),
    "on/off devices": scenario(grid(PRICES), HOMES | {"appliance": WASHER}),
    "look-ahead": scenario(grid(PRICES), HOMES, days=2, lookahead_hours=6),
    "nobody responds": scenario(
        TOWN, PLANT, HOMES | {"population": {"size": SIZE}, "flexible": False}
    ),
    "nobody else": scenario(
        HOMES | {"population": {"size": SIZE}}, market={"lost_load_per_mwh": 500}
    ),
    "some are absent": scenario(
        TOWN, PLANT, STORES | {"count": {"one_of": [0, 0, 1, 3]}}, step_minutes=30, hours=5
    ),
    "ADMM": scenario(TOWN, PLANT, STORES, market={"update": "admm", "gap": 1e-5}),
}


@pytest.fixture
def shard(monkeypatch):
    def from_now_on():
        monkeypatch.setattr(large_population, "MOST_MEMBERS_UNSHARDED", SIZE - 1)
        monkeypatch.setattr(market, "SHARD_SIZE", 8)

    return from_now_on


def assert_same(results, expected):
    for name in expected.tables:
        pd.testing.assert_frame_equal(results.tables[name], expected.tables[name], check_exact=True)


@pytest.mark.parametrize("case", CASES)
def test_shards_reach_the_figures_and_tables_of_one_model(case, shard):
    whole = cosim.run(CASES[case])
    shard()
    assert finding.loaded(CASES[case]).large_populations
    parted = cosim.run(CASES[case])
    assert not parted.missed_gap
    assert parted.summary.keys() == whole.summary.keys()
    assert parted.summary["agent_types"] == whole.summary["agent_types"]
    assert set(parted.summary["notes"]) >= {x for x in whole.summary["notes"] if "homes" in x}
    for name in ("system_cost", "penalty", "welfare", "network_income", "carbon_revenue"):
        assert parted.summary.get(name, 0) == pytest.approx(whole.summary.get(name, 0), rel=2e-3), (
            name
        )
    assert parted.summary["mean_price_per_mwh"] == pytest.approx(
        whole.summary["mean_price_per_mwh"], rel=0.02
    )
    for name in ("cash_residual", "balance_residual_kw", "limit_violation"):
        assert parted.summary[name] == pytest.approx(0, abs=1e-4), name
    assert parted.summary["market_surplus"] == pytest.approx(
        whole.summary["market_surplus"], abs=1e-3
    )
    assert list(parted.tables) == list(whole.tables)
    for name in ("schedules", "dispatch", "bills", "agents", "agent_totals", "demand"):
        assert parted.tables[name].shape == whole.tables[name].shape, name
    assert parted.bills.bill.sum() == pytest.approx(whole.bills.bill.sum(), rel=2e-3, abs=1e-6)


def test_at_given_prices_each_member_has_its_own_bill_in_its_own_place(shard):
    written = scenario(grid(PRICES), HOMES, days=2)
    whole = cosim.run(written)
    shard()
    parted = cosim.run(written)
    assert parted.tables["bills"].agent.tolist() == whole.tables["bills"].agent.tolist()
    assert parted.bills.bill.to_numpy() == pytest.approx(whole.bills.bill.to_numpy(), abs=1e-4)
    assert parted.summary["mean_indoor_c"] == pytest.approx(
        whole.summary["mean_indoor_c"], abs=1e-3
    )


def test_a_population_can_be_the_whole_market(shard, tmp_path):
    shard()
    results = cosim.run(scenario(STORES), tmp_path)
    assert (len(results.bills), results.summary["system_cost"]) == (SIZE, 0)


def test_a_shortage_is_shared_by_what_each_asked_for(shard):
    """30 homes of 1 to 2 kW and a works of 20 kW share a plant of 40 kW, at 1 a kWh shed."""
    shard()
    homes = {"name": "homes", "type": "household", "base_load": {"power_kw": between(1, 2)}}
    homes["population"] = {"size": SIZE, "flexible_share": 0.5}
    works = {"name": "works", "type": "load", "power_kw": 20}
    plant = PLANT | {"capacity_kw": 40}
    results = cosim.run(scenario(plant, works, homes, market={"lost_load_per_mwh": 1000}))
    asked_kwh = results.tables["agents"].set_index("agent").bought_kwh.drop("plant")
    shed_kwh = (asked_kwh.sum() - 24 * 40) * asked_kwh / asked_kwh.sum()
    bills = results.bills.loc[asked_kwh.index]
    assert bills.penalty.to_numpy() == pytest.approx(shed_kwh.to_numpy(), rel=1e-6)
    assert bills.bill.to_numpy() == pytest.approx((asked_kwh - shed_kwh).to_numpy(), rel=1e-5)


def test_the_largest_regret_is_that_of_one_member(shard, monkeypatch):
    shard()
    monkeypatch.setattr(market, "batch_size", lambda _: 4)
    written = scenario(TOWN, PLANT, STORES | {"power_kw": between(1, 5)}, market={"max_rounds": 2})
    results = cosim.run(written)
    fixed = grid(results.prices.price_per_mwh.tolist(), 1e4)
    best = cosim.run(written | {"agents": [fixed, written["agents"][-1]], "market": {}})
    regrets = (results.bills.bill - best.bills.bill).dropna()
    assert results.summary["max_regret"] >= regrets.max() - 1e-6 > 1e-3
    assert results.summary["gap"] >= regrets.sum() / results.summary["system_cost"] - 1e-6


@pytest.mark.parametrize("case", ["two populations", "lost load", "ADMM"])
def test_saving_memory_and_loading_first_change_nothing(case, shard, monkeypatch):
    shard()
    expected = cosim.run(CASES[case])
    monkeypatch.setattr(market, "_MOST_AGENT_STEPS_KEPT", 0)
    loaded = pickle.loads(pickle.dumps(cosim.load(CASES[case])))
    assert sum(group in ("homes", "store") for group, _ in loaded.members) % SIZE == 0
    assert_same(cosim.run(loaded), expected)


class StopError(Exception):
    pass


def broken_off(written, folder):
    def stop(activity, *_):
        if "day 2" in activity:
            raise StopError

    with pytest.raises(StopError):
        cosim.run(written, folder, progress=stop)


def test_a_run_in_shards_is_stored_reopened_and_resumed(shard, tmp_path):
    shard()
    written = CASES["two populations"]
    expected = cosim.run(written)
    broken_off(written, tmp_path)
    checkpoint = json.loads((tmp_path / "finished-days/00001/checkpoint.json").read_text())
    assert checkpoint["format"] == 2
    cosim.run(written, tmp_path, resume=True)
    reopened = cosim.open_results(tmp_path)
    pd.testing.assert_frame_equal(reopened.bills, expected.bills)
    for found in (reopened.tables["schedules"], pd.read_parquet(tmp_path / "schedules.parquet")):
        assert found.agent.tolist() == expected.tables["schedules"].agent.tolist()
        assert np.array_equal(found.value, expected.tables["schedules"].value)


def test_a_run_begun_without_shards_goes_on_without(shard, tmp_path):
    written = CASES["two populations"]
    expected = cosim.run(written)
    broken_off(written, tmp_path)
    shard()
    pd.testing.assert_frame_equal(cosim.run(written, tmp_path, resume=True).bills, expected.bills)


def tabled(folder, **changed):
    rows = pd.DataFrame({"id": [f"h{n}" for n in range(SIZE)], "kwh": np.arange(SIZE) % 5 * 2.0})
    rows["kw"] = 1 + np.arange(SIZE) / 10
    for column, value in changed.items():
        rows.loc[17, column] = value
    rows.to_csv(folder / "homes.csv", index=False)
    homes = {"name": {"from_row": "id"}, "type": "household"}
    homes["population"] = {"file": str(folder / "homes.csv")}
    homes["battery"] = {"capacity_kwh": {"from_row": "kwh"}, "power_kw": {"from_row": "kw"}}
    return scenario(grid(PRICES), homes | {"base_load": {"power_kw": 1}})


def test_a_table_is_read_in_shards_and_its_faults_name_their_rows(shard, tmp_path):
    whole = cosim.run(tabled(tmp_path))
    shard()
    parted = cosim.run(tabled(tmp_path))
    assert parted.bills.bill.to_dict() == pytest.approx(whole.bills.bill.to_dict(), abs=1e-5)
    assert parted.summary["notes"] == whole.summary["notes"]
    with pytest.raises(cosim.InputError, match=r"'h17', battery\.power_kw: .*line 19, column"):
        cosim.run(tabled(tmp_path, kw=-1), tmp_path / "out")
    with pytest.raises(cosim.InputError, match="'h3' is taken"):
        cosim.run(tabled(tmp_path, id="h3"))


def test_what_is_assumed_of_any_members_column_is_noted(shard, tmp_path):
    times = pd.date_range("2024-01-15", periods=24, freq="h", tz="UTC", name="time")
    meters = pd.DataFrame({"a [kW]": 1.0, "b [W]": 500.0}, times)
    meters.to_csv(tmp_path / "meters.csv")
    column = {
        "file": str(tmp_path / "meters.csv"),
        "column": {"one_of": ["a [kW]"] * 5 + ["b [W]"]},
    }
    written = scenario(PLANT, HOMES | {"base_load": {"power_kw": column}}, TOWN)
    expected = [each for each in cosim.load(written).notes if "b [W]" in each]
    shard()
    assert expected
    assert set(expected) <= set(cosim.run(written).summary["notes"])


def test_a_member_at_a_missing_node_or_without_a_plan_is_named(shard):
    shard()
    with pytest.raises(cosim.InputError, match=r"homes\[\d+\].*has no node '99'"):
        cosim.run(scenario(*ON_FEEDER[:2], HOMES | {"node": {"one_of": [7, 8, 9, 99]}}))
    cars = CARS | {"population": {"size": SIZE}, "power_kw": 0.1, "initial_kwh": 2}
    with pytest.raises(cosim.InfeasibleError, match=r"cars\[\d+\] cannot charge the 10 kWh"):
        cosim.run(scenario(PLANT, cars))


@pytest.mark.parametrize(
    ("obstacle", "changes"),
    [
        ("market.mechanism", {"market.mechanism": "central"}),
        ("market.carbon_cap_kg", {"market.carbon_cap_kg": 100}),
        ("the key import_per_mwh", {"agents.homes.meter": {"import_per_mwh": 300}}),
        ("the key power_factor", {"agents.town.power_factor": 0.9}),
    ],
)
def test_whatever_needs_every_member_keeps_a_population_whole(obstacle, changes, shard):
    shard()
    loaded = finding.loaded(scenario(TOWN, PLANT, HOMES), changes, sampled=True)
    assert (loaded.unsharded, len(loaded.members)) == ({"homes": obstacle}, SIZE + 2)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        clusters.local_cluster(2) as cluster,
        distributed.Client(cluster, set_as_default=False) as own,
    ):
        yield own


def test_workers_draw_and_settle_their_own_members(client, shard, monkeypatch, tmp_path):
    shard()
    cases = [CASES["lost load"], CASES["meters and carbon"], tabled(tmp_path)]
    expected = list(map(cosim.run, cases))
    for method in ("open", "answers", "deliver"):
        monkeypatch.delattr(Shard, method)  # So none of it can have happened here.
    for written, alone in zip(cases, expected, strict=True):
        assert_same(cosim.run(written, scheduler=client.scheduler.address), alone)


def test_what_workers_cannot_take_is_noted(client, shard, monkeypatch, tmp_path):
    shard()
    written, address = tabled(tmp_path), client.scheduler.address
    central = cosim.run(written, changes={"market.mechanism": "central"}, scheduler=address)
    assert any("alone, because of market.mechanism" in x for x in central.summary["notes"])
    monkeypatch.setattr(market, "digest", lambda _: "of another file")
    results = cosim.run(written, scheduler=address)
    assert any("cannot read the scenario's data files" in x for x in results.summary["notes"])
    assert_same(results, cosim.run(written))


@pytest.mark.slow
@pytest.mark.parametrize(("method", "calls"), [("answers", 7), ("deliver", 6)])
def test_a_killed_worker_loses_nothing(method, calls, client, shard):
    def die_later():
        usual, made = getattr(Shard, method), []

        def fatal(*arguments):
            made.append(1)
            if len(made) == calls:
                os.kill(os.getpid(), signal.SIGKILL)
            return usual(*arguments)

        setattr(Shard, method, fatal)

    shard()
    written = CASES["two populations"]
    victim, pid = min(client.run(os.getpid).items())
    client.run(die_later, workers=[victim])
    assert_same(cosim.run(written, scheduler=client.scheduler.address), cosim.run(written))
    assert not psutil.pid_exists(pid)
    client.wait_for_workers(2)
