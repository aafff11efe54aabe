"""The mechanisms against hand calculations and against each other."""

import numpy as np
import pytest

import cosim
from benchmarks import scale_cases
from cosim.agents.participant import Participant
from cosim.markets.common.clearing import prove
from helpers import BATTERY, CARS, HOME, PLANT, TOWN, grid, random_scenario, scenario, values

OPTIMAL = [{"mechanism": "central"}, {"update": "bundle"}, {"update": "admm", "gap": 1e-5}]


@pytest.mark.parametrize("market", OPTIMAL)
@pytest.mark.parametrize("step_minutes", [60, 15])
def test_a_battery_levels_the_price_as_worked_out_by_hand(market, step_minutes):
    # 40 then 80 kW on a marginal cost of 20 + p. A large lossless battery makes it 60 all day.
    town = TOWN | {"power_kw": [40] * 12 + [80] * 12}
    store = {
        "name": "store",
        "type": "battery",
        "capacity_kwh": 500,
        "initial_kwh": 0,
        "power_kw": 50,
    }
    results = cosim.run(scenario(town, PLANT, store, market=market, step_minutes=step_minutes))
    assert results.summary["system_cost"] == pytest.approx(
        24 * (20 * 60 + 60**2 / 2) / 1000, rel=1e-5
    )
    assert results.prices.price_per_mwh.to_numpy() == pytest.approx(80, abs=0.1)
    assert results.bills.bill["town"] == pytest.approx(24 * 60 * 0.080, rel=1e-3)


@pytest.mark.parametrize("seed", range(16))
def test_the_default_update_matches_the_central_optimum(seed):
    written = random_scenario(seed)
    rounds = cosim.run(written).summary
    central = cosim.run(written, changes={"market.mechanism": "central"}).summary
    assert rounds["system_cost"] == pytest.approx(central["system_cost"], rel=1e-5)
    assert rounds["rounds"] <= 20
    for summary in (rounds, central):
        assert summary["gap"] <= 1e-6
        assert summary["balance_residual_kw"] < 1e-5
        assert summary["limit_violation"] < 1e-6
        assert abs(summary["market_surplus"]) < 1e-5


@pytest.mark.parametrize("update", ["bundle", "admm", "subgradient"])
def test_bounds_enclose_the_optimum_in_every_round(update):
    written = random_scenario(4)
    optimum = cosim.run(written, changes={"market.mechanism": "central"}).summary["system_cost"]
    results = cosim.run(written, changes={"market.update": update, "market.max_rounds": 12})
    rounds = results.tables["rounds"]
    assert (rounds.lower_bound <= optimum + 1e-6).all()
    assert (rounds.upper_bound >= optimum - 1e-6).all()
    assert rounds.gap.iloc[-1] < rounds.gap.iloc[0] / 2
    assert results.summary["gap"] == pytest.approx(rounds.gap.iloc[-1], abs=1e-8)
    assert results.summary["balance_residual_kw"] < 1e-5
    assert results.summary["limit_violation"] < 1e-6


def test_the_limit_omega_spreads_the_charging():
    market = {"update": "subgradient", "max_rounds": 3, "omegas": [0.01, 0.2]}
    results = cosim.run(scenario(TOWN, PLANT, CARS | {"count": 10}, market=market))
    cost = results.tables["omegas"].set_index("omega").cost
    assert cost[0.2] < cost[1.0]
    assert cost[0.01] == pytest.approx(cost[0.2])  # Too tight for the trip, so the next one up.
    assert values(results, "cars", "charge_kw").max() == pytest.approx(0.2 * 7)


def test_a_warm_start_begins_nearer_the_optimum():
    written = scenario(TOWN, PLANT, CARS, market={"update": "subgradient", "max_rounds": 8}, days=2)
    warm, cold = (
        cosim.run(written, changes={"market.warm_start": each})
        .tables["rounds"]
        .groupby("day")
        .first()
        for each in (True, False)
    )
    assert warm.lower_bound.iloc[1] > cold.lower_bound.iloc[1]


def test_the_operator_of_rounds_opens_no_private_problem(monkeypatch):
    opened, disclose = set(), Participant.disclose
    monkeypatch.setattr(
        Participant, "disclose", lambda self: opened.add(self.name) or disclose(self)
    )
    cosim.run(scenario(TOWN, PLANT, BATTERY, CARS, HOME))
    assert opened == {"town", "plant"}


def test_the_proof_finds_a_plan_that_is_not_optimal():
    simulation = cosim.Simulation(cosim.load(scenario(TOWN, PLANT, CARS)))
    window, traders = simulation.scenario.time.window(0), simulation.participants
    for trader in traders:
        trader.prepare(window)
    prices = simulation.operator.clear(window, traders).prices["day_ahead"]
    traders[2].commit({0: 1.0})  # Its habit: 30 kWh bought, where 10 would do.
    proof = prove(traders, prices, window)
    assert proof.max_regret > 1
    assert proof.balance_residual_kw > 20


def test_a_posted_price_makes_a_rebound_peak():
    comparison = cosim.compare(scenario(TOWN, PLANT, CARS | {"count": 12, "initial_kwh": 35}))
    table = comparison.table
    assert table.peak_kw["posted_price"] > 1.5 * table.peak_kw["lagrangian"]
    night = comparison.runs["posted_price"].tables["demand"].nlargest(1, "demand_kw").time
    assert not 8 <= night.dt.hour.item() < 21
    assert table.system_cost["central"] < table.system_cost[["posted_price", "inflexible"]].min()
    gains = comparison.bills.groupby("mechanism").gain.sum()
    assert gains["central"] == pytest.approx(
        table.net_cost["inflexible"] - table.net_cost["central"]
    )
    assert not comparison.runs["posted_price"].summary["proven"]


def test_flexibility_that_the_supply_cannot_do_without():
    tight = scenario(TOWN, PLANT | {"capacity_kw": 57}, BATTERY)
    comparison = cosim.compare(tight)
    assert "short of 5 kW at 2024-01-15 17:00" in comparison.failures["inflexible"]
    costs = comparison.table.system_cost
    assert costs["lagrangian"] == pytest.approx(costs["central"], rel=1e-5)


def test_many_agents_answer_in_groups_and_reach_the_same_optimum():
    crowd = BATTERY | {"population": {"size": 320}, "power_kw": {"between": [0.02, 0.1]}}
    written = scenario(TOWN, PLANT, crowd, market={"gap": 1e-5})
    table = cosim.compare(written, mechanisms=["lagrangian", "central"]).table
    assert table.system_cost["lagrangian"] == pytest.approx(table.system_cost["central"], rel=1e-5)


def test_count_is_the_same_as_that_many_copies():
    copies = [CARS | {"name": f"car{number}", "count": 1} for number in range(5)]
    one, many = cosim.run(scenario(TOWN, PLANT, CARS)), cosim.run(scenario(TOWN, PLANT, *copies))
    assert one.summary["system_cost"] == pytest.approx(many.summary["system_cost"], rel=1e-5)
    assert one.summary["agent_types"] == many.summary["agent_types"]
    assert np.isclose(one.bills.bill["cars"], many.bills.bill.filter(like="car").sum(), rtol=1e-2)


@pytest.mark.slow
def test_central_decomposes_a_large_problem_and_reaches_the_cost_of_the_joint_one():
    stores = BATTERY | {"population": {"size": 210}, "power_kw": {"between": [0.01, 0.1]}}
    written = scenario(
        TOWN,
        grid([40] * 12 + [90] * 12, 55),
        PLANT | {"cost_per_mwh": 220},
        stores,
        step_minutes=15,
    )
    decomposed, joint = (
        cosim.run(written | {"market": {"mechanism": "central", "gap": 1e-4} | keys}).summary
        for keys in ({}, {"solver": "highs"})
    )
    assert "Dantzig-Wolfe" in str(decomposed["notes"])
    assert "Dantzig-Wolfe" not in str(joint["notes"])
    assert decomposed["system_cost"] == pytest.approx(joint["system_cost"], rel=1e-6)


def test_admm_does_not_swing_for_ever_among_batches_of_homes():
    written = scale_cases.scenario("households", 400)
    summary = cosim.run(written, changes={"market.update": "admm", "market.max_rounds": 25}).summary
    assert summary["gap"] <= scale_cases.GAP


@pytest.mark.slow
def test_homes_that_set_the_prices_in_every_quarter_hour_reach_the_gap():
    building = {"floor_area_m2": 150, "outdoor_c": {"reference": "outdoor_c"}}
    homes = {"name": "homes", "type": "household", "count": 5, "population": {"size": 2}}
    homes |= {"node": {"electricity": "system", "heat": "system"}, "building": building}
    homes |= {"heat_pump": {"heat_kw": 10}, "tank": {"capacity_kwh": 15, "loss_per_hour": 0.01}}
    homes |= {"battery": {"capacity_kwh": 10, "power_kw": 5}}
    backstop = {"type": "generator", "capacity_kw": 100, "cost_per_mwh": 600}
    prices = [70, -70, -20, -60, 60, -70, 100, -70] * 3
    agents = [
        {"name": "shop", "type": "load", "power_kw": {"reference": "household_kw", "scale": 40}},
        {"name": "flats", "type": "load", "carrier": "heat", "power_kw": 10},
        {"name": "diesel"} | backstop,
        {"name": "boiler", "carrier": "heat"} | backstop,
        {"name": "grid", "type": "grid", "limit_kw": 12, "price_per_mwh": prices},
        homes,
    ]
    island = {"time": {"start": "2025-07-07", "step_minutes": 15}, "agents": agents}
    rounds = cosim.run(island | {"market": {"gap": 0.01, "max_rounds": 100}}).summary
    assert any("ADMM took over" in note for note in rounds["notes"])
    central = cosim.run(island | {"market": {"mechanism": "central"}}).summary
    assert rounds["gap"] <= 0.01
    assert rounds["system_cost"] == pytest.approx(central["system_cost"], rel=0.01)
