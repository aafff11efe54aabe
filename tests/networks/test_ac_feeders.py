"""The AC check and `model: ac`, against closed forms, finite differences and pandapower."""

import math

import numpy as np
import pytest

import cosim
from grids import by_node, first_hour, line, load, plant, scheduled
from helpers import BATTERY, CARS, grid, scenario, values


def feeder(*lines, **more):
    return {"name": "feeder", "type": "feeder", "base_kv": 0.4, "lines": list(lines)} | more


def village(power_kw=100, limit_kw=None, **keys):
    """A resistance of 0.001 pu for each kW, so that V·(1 - V) = P/1000 at its end."""
    cable = feeder(line("a", "b", 0, limit_kw, r_ohm=0.16), **keys)
    return [cable, grid(50) | {"node": "a"}, plant("diesel", "b", 500, 300), load("b", power_kw)]


def parts_at(results, node):
    row = results.tables["price_parts"].set_index("node").loc[node]
    return [row[f"{part}_per_mwh"] for part in ("energy", "loss", "congestion", "voltage")]


def test_a_linear_schedule_that_breaks_a_limit_in_ac_is_reported_with_place_and_time():
    results = cosim.run(scenario(*village([50] * 18 + [100] + [50] * 5), days=2))
    summary, voltage_pu = results.summary, 0.5 + math.sqrt(0.15)
    assert summary["ac_lowest_voltage_pu"] == pytest.approx(voltage_pu)
    assert summary["ac_highest_voltage_pu"] == pytest.approx(1)
    losses_kw = [1000 * (0.5 - math.sqrt(0.25 - kw / 1000)) ** 2 for kw in (50, 100)]
    assert summary["ac_losses_kwh"] == pytest.approx(2 * (23 * losses_kw[0] + losses_kw[1]))
    (note,) = summary["notes"]
    assert "0.8873 pu at bus b" in note
    assert "18:00" in note
    assert "breaks a feeder's limits in 2 steps" in summary["verdict"]


def test_a_voltage_collapse_is_reported():
    summary = cosim.run(first_hour(*village(300, voltage_limits_pu=[0.5, 1.1]))).summary
    assert "the voltage collapses" in summary["notes"][0]
    assert "ac_lowest_voltage_pu" not in summary


@pytest.mark.parametrize("mechanism", ["lagrangian", "central", "inflexible", "staged", "zonal"])
@pytest.mark.parametrize("power_kw", [100, 400])
def test_the_corrected_model_holds_the_voltage_and_buys_the_losses(mechanism, power_kw):
    results = cosim.run(first_hour(*village(power_kw, model="ac"), mechanism=mechanism))
    assert values(results, "diesel", "output_kw") == pytest.approx(power_kw - 90, abs=0.1)
    assert values(results, "grid", "import_kw") == pytest.approx(100, abs=0.1)
    # One more kW at b takes 1/(2V - 1) = 1.25 kW from a.
    assert parts_at(results, "b") == pytest.approx([50, 12.5, 0, 237.5], abs=0.5)
    assert results.summary["ac_steps_beyond_limits"] == 0


def test_a_rating_holds_the_current_with_reactive_power_in_it():
    *others, town = village(60, limit_kw=50, model="ac")
    results = cosim.run(first_hour(*others, town | {"power_factor": 0.8}))
    # The line carries 45 kvar, so 50 kVA leave 21.8 kW.
    assert values(results, "grid", "import_kw") == pytest.approx(math.sqrt(50**2 - 45**2), abs=0.05)
    assert results.summary["ac_highest_loading_percent"] == pytest.approx(100, abs=0.1)
    _, _, congestion, voltage = parts_at(results, "b")
    assert congestion > 240
    assert voltage == pytest.approx(0, abs=1e-3)


def test_too_much_demand_is_short_by_what_the_ac_flow_cannot_carry():
    cable, mains, _, town = village(model="ac")
    with pytest.raises(cosim.InfeasibleError, match=r"short of (9\.[89]|10)"):
        cosim.run(first_hour(cable, mains, town))
    summary = cosim.run(first_hour(cable, mains, town, lost_load_per_mwh=3000)).summary
    assert summary["unserved_kwh"] == pytest.approx(10, abs=0.1)


def test_a_voltage_rise_curtails_feed_in_at_the_true_limit():
    cable, mains, *_ = village(model="ac")
    results = cosim.run(first_hour(cable, mains, plant("sun", "b", 500, 0)))
    assert values(results, "sun", "output_kw") == pytest.approx(1.1 * 0.1 * 1000, abs=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_prices_on_a_meshed_feeder_are_what_one_more_kw_costs(seed):
    rng = np.random.default_rng(seed)
    ends = [(0, 1), (2, 1), (2, 3), (3, 1), (3, 4)]
    lines = [line(*x, rng.uniform(0.005, 0.02), r_ohm=rng.uniform(0.01, 0.04)) for x in ends]
    lines[0] |= {"ratio": 0.98, "no_load_loss_kw": 0.5}
    lines[1] |= {"ratio": 1.002, "shift_degree": 0.2, "charging_kvar": 3}
    agents = [feeder(*lines, model="ac", meshed=True), grid(80) | {"node": 0}]
    agents += [load(bus, rng.uniform(10, 40), power_factor=0.9) for bus in (2, 3)]
    less, usual, more = (cosim.run(first_hour(*agents, load(4, kw))) for kw in (19.9, 20, 20.1))
    rise = (more.summary["system_cost"] - less.summary["system_cost"]) / 0.2 * 1000
    assert by_node(usual)["4"] == pytest.approx(rise, rel=1e-4)
    assert parts_at(usual, "4") == pytest.approx([80, rise - 80, 0, 0], abs=0.01)


def test_flexible_demand_at_a_flat_price_spreads_to_save_losses():
    cable, mains, *_ = village(model="ac")
    results = cosim.run(scenario(cable, mains, CARS | {"node": "b"}))
    charging_kw = 5 * values(results, "cars", "electricity_kw")
    assert charging_kw[charging_kw > 0.01] == pytest.approx([50 / 14] * 14, abs=0.1)
    bought_kwh = values(results, "grid", "import_kw").sum()
    assert bought_kwh - 50 == pytest.approx(results.summary["ac_losses_kwh"], rel=0.02)


def test_price_rounds_meet_central_at_negative_prices_with_reactive_support():
    cable = feeder(line("a", "b", 0.05, 60, r_ohm=0.1), model="ac")
    agents = [cable, grid([-20] * 3 + [90] * 21) | {"node": "a"}, plant("diesel", "b", 99, 300)]
    agents += [load("b", 55, power_factor=0.9), BATTERY | {"node": "b"}]
    agents += [{"name": "svg", "type": "var_source", "reactive_kvar": 40, "node": "b"}]
    markets = ({}, {"mechanism": "central"})
    rounds, central = (cosim.run(scenario(*agents, market=x, hours=6)).summary for x in markets)
    assert rounds["system_cost"] == pytest.approx(central["system_cost"], rel=1e-3)
    assert rounds["ac_highest_loading_percent"] == pytest.approx(100, abs=0.2)
    assert not rounds["notes"]


@pytest.mark.parametrize("node", ["b", "feeder"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_power_factor_moves_the_linear_voltage(node, sign):
    agents = [feeder(line("a", "b", 0.016, r_ohm=0)), grid(50) | {"node": "a"}]
    agents += [load(node, 80, power_factor=sign * 0.8), plant("sun", node, 30, 0)]
    results = cosim.run(first_hour(*agents))
    assert scheduled(results, "voltage_pu")["b"] == pytest.approx(1 - sign * 60 * 1e-4)
    assert results.summary["ac_losses_kwh"] == pytest.approx(0, abs=1e-9)


def test_a_member_of_a_community_keeps_its_power_factor():
    agents = [feeder(line("a", "b", 0.05, r_ohm=0.1)), grid(50) | {"node": "a"}]
    agents.append(load("b", 60, power_factor=0.8))
    street = {"name": "street", "type": "community", "node": "b", "members": ["load b"]}
    street["meter"] = {"import_per_mwh": 300, "export_per_mwh": 50}
    alone, joined = (cosim.run(first_hour(*agents, *more)).summary for more in ([], [street]))
    assert joined["ac_lowest_voltage_pu"] == pytest.approx(alone["ac_lowest_voltage_pu"])


def test_a_transformer_is_the_same_from_either_end():
    forth = line("a", "b", 0.02, 90, r_ohm=0.01, ratio=0.95, charging_kvar=-4, to_rated_pu=1.05)
    back = line("b", "a", 0.02 * 0.95**2, 90, r_ohm=0.01 * 0.95**2, ratio=1 / 0.95)
    back |= {"charging_kvar": -4 / 0.95**2, "from_rated_pu": 1.05}
    others = [grid(50) | {"node": "a"}, load("b", 80)]
    one, other = (
        cosim.run(first_hour(feeder(x, root="a"), *others)).summary for x in (forth, back)
    )
    for figure in ("ac_highest_voltage_pu", "ac_highest_loading_percent", "ac_losses_kwh"):
        assert one[figure] == pytest.approx(other[figure])


def test_the_report_marks_the_limit_and_a_stored_run_keeps_the_note(tmp_path):
    results = cosim.run(first_hour(*village(model="ac")), tmp_path / "ac")
    assert results.tables["binding_limits"][["limit", "place"]].to_numpy().tolist() == [
        ["lowest voltage", "b"]
    ]
    page = (tmp_path / "ac" / "report.html").read_text(encoding="utf-8")
    assert "Red marks the limits that bind" in page
    assert "Parts of the price in feeder" in page
    cosim.run(first_hour(*village()), tmp_path / "linear")
    assert "0.8873" in cosim.open_results(tmp_path / "linear").summary["notes"][0]


def test_later_clearings_of_many_agents_go_on_from_the_first_and_reach_the_planners_cost():
    cars = CARS | {"count": 1, "population": {"size": 40}, "node": {"one_of": [7, 18, 30]}}
    cars["power_kw"] = {"between": [3, 11]}
    lines = {"name": "feeder", "type": "feeder", "network": "ieee33", "scale": 0.1, "model": "ac"}
    mains = grid([40 + hour % 3 for hour in range(24)]) | {"node": 1}
    written = scenario(lines, mains, cars, market={"gap": 1e-4})
    simulation, rounds = cosim.Simulation(written), []
    simulation.operator.on_round = rounds.append
    simulation.step()
    figures = simulation.record.all_figures()
    central = cosim.run(written, changes={"market.mechanism": "central"}).summary
    assert figures["system_cost"] == pytest.approx(central["system_cost"], rel=5e-4)
    assert figures["ac_steps_beyond_limits"] == 0
    assert figures["rounds"] < len(rounds) / figures["worst_ac_clearings"] / 2


def test_a_long_feeder_with_few_customers_clears_at_least_cost_or_names_its_shortage():
    lines = [line(f"n{n}", f"n{n + 1}", 0, 12 if n == 60 else None, r_ohm=1e-4) for n in range(120)]
    mains = grid([40 + 7 * (hour * 5 % 24) for hour in range(24)]) | {"node": "n0"}
    agents = [feeder(*lines), mains, CARS | {"node": "n120"}]
    rounds, central = (
        cosim.run(scenario(*agents, market={"mechanism": name})).summary["system_cost"]
        for name in ("lagrangian", "central")
    )
    assert rounds == pytest.approx(central, rel=1e-5)
    with pytest.raises(cosim.InfeasibleError, match=r"node 'n(90|120)' cannot balance"):
        cosim.run(scenario(*agents, load("n90", 20)))
