"""Feasible scenarios that nobody wrote by hand finish, balance, and do not beat the optimum."""

import pytest

import cosim
from benchmarks import random_scenarios
from cosim.agents.devices.meter import Meter
from cosim.core.registry import is_built_in, load_built_in, registered


@pytest.mark.parametrize("seed", [9, 10, 13, 14, 15, 16, 17, 20, 21])
def test_one_scenario_for_each_mechanism(seed):
    assert random_scenarios.faults(random_scenarios.draw(seed)) == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(22, 62))
def test_forty_more(seed):
    assert random_scenarios.faults(random_scenarios.draw(seed)) == []


@pytest.mark.slow
def test_frozen_plans_that_miss_balance_by_rounding_leave_a_hub_a_market():
    assert random_scenarios.faults(random_scenarios.draw(265)) == []


@pytest.mark.slow
def test_an_answer_repeated_in_every_round_counts_once_when_ties_are_broken():
    assert random_scenarios.faults(random_scenarios.draw(547)) == []


@pytest.mark.slow
def test_central_says_when_it_cuts_a_search_short(monkeypatch):
    monkeypatch.setattr("cosim.markets.central._BRIEF_SECONDS", 2.0)
    scenario = random_scenarios.draw(655) | {"market": {"mechanism": "central"}}
    assert any("stopped its search" in note for note in cosim.run(scenario).summary["notes"])


@pytest.mark.slow
def test_central_says_when_its_search_fails(monkeypatch):
    def fail(*_):
        raise cosim.SolverError("no plan")

    monkeypatch.setattr("cosim.markets.central.dispatch", fail)
    scenario = random_scenarios.draw(655) | {"market": {"mechanism": "central"}}
    assert any("decisions failed" in note for note in cosim.run(scenario).summary["notes"])


def test_a_shortage_that_is_cheaper_than_a_peak_charge_is_not_taken_for_a_need():
    assert random_scenarios.faults(random_scenarios.draw(628)) == []


def test_a_cost_below_the_optimum_is_found(monkeypatch):
    monkeypatch.setattr(random_scenarios, "_least_cost", lambda _: (1e30, 0.0))
    assert "beats central" in random_scenarios.faults(random_scenarios.draw(18))[0]


def test_every_built_in_type_and_mechanism_is_drawn():
    drawn = [random_scenarios.draw(seed) for seed in range(300)]
    names = {agent["type"] for each in drawn for agent in each["agents"]}
    names |= {each["market"]["mechanism"] for each in drawn}
    load_built_in()
    classes = registered("agent") | registered("device") | registered("mechanism")
    built_in = {name for name, kind in classes.items() if is_built_in(kind)}
    assert built_in - names == set()


def test_every_key_of_a_meter_and_of_the_devices_of_homes_is_drawn():
    drawn = str([random_scenarios.draw(seed) for seed in range(300)])
    keys = [*Meter.model_fields, "sharing", "discharge_kw", "wear_per_mwh", "date", "habit"]
    keys += ["cooling", "solar_gains", "min_load_share", "tilt_deg", "azimuth_deg"]
    assert [key for key in keys if f"'{key}'" not in drawn] == []
