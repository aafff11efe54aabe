"""Small scenarios that the tests share."""

import signal

import numpy as np

TOWN_KW = [
    *(39, 37, 36, 35, 34, 35, 40, 48, 52, 53, 54, 54),
    *(54, 53, 53, 55, 59, 62, 61, 58, 55, 51, 46, 42),
]
TOWN = {"name": "town", "type": "load", "power_kw": TOWN_KW}
PLANT = {
    "name": "plant",
    "type": "generator",
    "capacity_kw": 200,
    "cost_per_mwh": 20,
    "cost_at_capacity_per_mwh": 220,
}
BATTERY = {
    "name": "store",
    "type": "battery",
    "capacity_kwh": 30,
    "initial_kwh": 10,
    "power_kw": 10,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.9,
}
CARS = {
    "name": "cars",
    "type": "ev",
    "count": 5,
    "capacity_kwh": 40,
    "initial_kwh": 20,
    "power_kw": 7,
    "trips": [{"leave": "08:00", "back": "18:00", "energy_kwh": 10}],
}
HOME = {
    "name": "home",
    "type": "household",
    "building": {"floor_area_m2": 150, "outdoor_c": 0},
    "heat_pump": {"heat_kw": 8},
}


def grid(price, limit_kw=1000):
    return {"name": "grid", "type": "grid", "limit_kw": limit_kw, "price_per_mwh": price}


def scenario(*agents, market=None, **time):
    return {
        "time": {"start": "2024-01-15"} | time,
        "market": {"gap": 1e-6} | (market or {}),
        "agents": list(agents),
    }


def values(results, agent, variable):
    table = results.tables["schedules"]
    return table[(table.agent == agent) & (table.variable == variable)].value.to_numpy()


def random_scenario(seed, *, homes=True, **time):
    """A few unlike agents, each large enough to move prices: the hard case for price rounds."""
    rng = np.random.default_rng(seed)
    load_kw = (10 * np.array(TOWN_KW) * rng.uniform(0.8, 1.2, 24)).tolist()
    agents = [{"name": "town", "type": "load", "power_kw": load_kw}]
    for number in range(rng.integers(1, 4)):
        cost = rng.uniform(5, 80)
        agents.append(
            {
                "name": f"plant{number}",
                "type": "generator",
                "capacity_kw": rng.uniform(200, 600) if number else 1500,
                "cost_per_mwh": cost,
                "cost_at_capacity_per_mwh": cost + rng.uniform(20, 250) * (number < 2),
            }
        )
    if rng.random() < 0.5:
        agents.append(grid(rng.normal(50, 40, 24).tolist(), rng.uniform(50, 300)))
    agents += [_random_battery(rng, number) for number in range(rng.integers(0, 5))]
    agents += [_random_car(rng, number) for number in range(rng.integers(1, 6))]
    agents += [_random_home(rng, number) for number in range(rng.integers(0, 3) * homes)]
    return scenario(*agents, **time)


def _random_battery(rng, number):
    capacity_kwh = rng.uniform(10, 300)
    return {
        "name": f"battery{number}",
        "type": "battery",
        "capacity_kwh": capacity_kwh,
        "initial_kwh": capacity_kwh * rng.random(),
        "power_kw": capacity_kwh * rng.uniform(0.1, 0.8),
        "charge_efficiency": rng.uniform(0.85, 1),
        "discharge_efficiency": rng.uniform(0.85, 1),
    }


def _random_car(rng, number):
    leave, back = rng.integers(5, 11), rng.integers(13, 21)
    return {
        "name": f"car{number}",
        "type": "ev",
        "count": int(rng.integers(1, 50)),
        "capacity_kwh": rng.uniform(40, 70),
        "min_kwh": 5,
        "initial_kwh": rng.uniform(12, 25),
        "power_kw": rng.choice([3.7, 7.4, 11]),
        "charge_efficiency": rng.uniform(0.85, 1),
        "trips": [{"leave": f"{leave}:00", "back": f"{back}:00", "energy_kwh": rng.uniform(2, 14)}],
    }


def _random_home(rng, number):
    outdoor_c = rng.uniform(-5, 5) - 3 * np.cos(np.arange(24) * np.pi / 12)
    return {
        "name": f"home{number}",
        "type": "household",
        "count": int(rng.integers(1, 40)),
        "building": {"floor_area_m2": rng.uniform(80, 180), "outdoor_c": outdoor_c.tolist()},
        "heat_pump": {"heat_kw": rng.uniform(9, 12)},
        "tank": {"capacity_kwh": rng.uniform(5, 25), "loss_per_hour": 0.01},
    }


def heed_ctrl_c():
    """Tests started in the background ignore SIGINT, and their children would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
