"""A carbon price, and a cap whose dual is the permit price."""

import pytest
from market_cases import load, mw, plant, prices, run

import cosim

PLANTS = [
    plant("coal", 100, 20, emissions_kg_per_mwh=1000),
    plant("gas", 100, 50, emissions_kg_per_mwh=400),
]
STORE = {"name": "store", "type": "battery", "capacity_mwh": 20, "power_mw": 10}


@pytest.mark.parametrize("mechanism", ["central", "lagrangian", "inflexible", "staged"])
def test_a_price_switches_the_fuel_and_is_no_cost_to_the_system(mechanism):
    results = run(*PLANTS, load(120), carbon_price_per_tonne=60, mechanism=mechanism)
    assert mw(results, "gas") == pytest.approx([100])
    assert prices(results)[0] == pytest.approx(80)
    summary = results.summary
    assert (summary["system_cost"], summary["carbon_revenue"]) == pytest.approx((5400, 60 * 60))
    assert results.bills.bill["gas"] == pytest.approx(-100 * (80 - 74))


@pytest.mark.parametrize("mechanism", ["central", "lagrangian"])
@pytest.mark.parametrize("floor", [0, 20])
def test_the_permit_price_is_the_cost_of_switching(mechanism, floor):
    keys = {"carbon_cap_kg": 150_000, "carbon_price_per_tonne": floor, "mechanism": mechanism}
    results = run(*PLANTS, STORE, load([80, 120]), hours=2, **keys)
    summary = results.summary
    assert summary["mean_permit_price_per_tonne"] == pytest.approx(30 / 0.6 - floor, rel=1e-4)
    assert prices(results) == pytest.approx([70, 70], rel=1e-4)
    assert (summary["emissions_kg"], summary["carbon_revenue"]) == pytest.approx(
        (150e3, 7500), rel=1e-4
    )
    assert summary["system_cost"] == pytest.approx(4000 + 30 * 50 / 0.6, rel=1e-5)


def test_rounds_find_the_permit_price_of_an_emitter_that_only_answers():
    home = {"name": "works", "type": "aggregator", "represents": ["town"]}
    engine = {key: value for key, value in PLANTS[0].items() if key != "name"}
    home["assets"] = {"engine": engine, "store": {k: v for k, v in STORE.items() if k != "name"}}
    time = {"days": 2, "lookahead_hours": 6}
    keys = {"carbon_cap_kg": 1.5e6, "mechanism": "lagrangian", "time": time}
    results = run(home, PLANTS[1], load(90), **keys)
    assert results.tables["days"].emissions_kg.to_numpy() == pytest.approx([1.5e6] * 2, rel=1e-5)
    assert results.summary["mean_permit_price_per_tonne"] == pytest.approx(50, rel=1e-3)


def test_a_loose_cap_is_free_and_one_out_of_reach_is_named():
    loose = run(*PLANTS, load(120), carbon_cap_kg=1e6).summary
    assert loose["mean_permit_price_per_tonne"] == pytest.approx(0, abs=1e-5)
    for mechanism in ("central", "lagrangian"):
        with pytest.raises(cosim.InfeasibleError, match="carbon_cap_kg"):
            run(*PLANTS, STORE, load(120), carbon_cap_kg=1000, mechanism=mechanism)


def test_shedding_load_is_not_suggested_where_it_is_allowed_already():
    forced = plant("coal", 100, 20, emissions_kg_per_mwh=1000, must_run=True)
    with pytest.raises(cosim.InfeasibleError, match=r"Raise the cap or add clean supply\.$"):
        run(forced, load(120), carbon_cap_kg=1000, lost_load_per_mwh=3000)
