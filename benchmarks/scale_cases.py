"""The synthetic days that `scale.py` clears, and their numbers as arrays for the other tools."""

from collections import defaultdict
from pathlib import Path

import numpy as np

GAP = 1e-4
_LOAD = [
    *(39, 37, 36, 35, 34, 35, 40, 48, 52, 53, 54, 54),
    *(54, 53, 53, 55, 59, 62, 61, 58, 55, 51, 46, 42),
]
_OUTDOOR_C = (1 - 4 * np.cos((np.arange(24) - 3) * np.pi / 12)).round(2).tolist()
_PLANTS = 20


def _between(low, high):
    return {"between": [low, high]}


def _storage(agents):
    batteries = {
        "name": "batteries",
        "type": "battery",
        "population": {"size": agents // 2},
        "capacity_kwh": _between(5, 15),
        "power_kw": _between(2, 5),
        "initial_share": _between(0.2, 0.8),
        "charge_efficiency": _between(0.9, 0.98),
        "discharge_efficiency": _between(0.9, 0.98),
    }
    trip = {"leave": _between("06:00", "09:00"), "back": _between("15:00", "19:00")}
    cars = {
        "name": "cars",
        "type": "ev",
        "population": {"size": agents - agents // 2},
        "capacity_kwh": _between(40, 80),
        "power_kw": {"one_of": [3.7, 7.4, 11]},
        "initial_share": _between(0.4, 0.8),
        "charge_efficiency": _between(0.88, 0.95),
        "trips": [trip | {"energy_kwh": _between(3, 14)}],
    }
    return [batteries, cars]


def _households(agents):
    homes = {
        "name": "homes",
        "type": "household",
        "population": {"size": agents},
        "heat_pump": {"heat_kw": _between(9, 13), "cop": _between(3, 3.8)},
        "building": {
            "floor_area_m2": _between(90, 180),
            "outdoor_c": {"use": "outdoor"},
            "set_point_c": _between(19.5, 21.5),
            "comfort_band_k": _between(1, 3),
            "fabric_loss_w_per_m2_k": _between(0.3, 0.7),
        },
    }
    return [homes]


CASES = {"storage": _storage, "households": _households}


def scenario(case, agents):
    """Return a day of distinct agents on a supply curve of twenty steps that grows with them."""
    load = {"values": _LOAD, "scale": agents / 15}
    plants = [
        {
            "name": f"plant{number}",
            "type": "generator",
            "capacity_kw": 0.35 * agents,
            "cost_per_mwh": round(20 * 1.15**number, 2),
        }
        for number in range(_PLANTS)
    ]
    return {
        "name": case,
        "time": {"start": "2025-01-13"},
        "market": {"gap": GAP},
        "series": {"outdoor": _OUTDOOR_C},
        "agents": [
            {"name": "town", "type": "load", "power_kw": load},
            *plants,
            *CASES[case](agents),
        ],
    }


def write_arrays(written, path: Path):
    """Store every device's inputs as `device.input`, a line for each agent.

    The other tools start from these, so they are not charged for drawing and checking a scenario.
    """
    import cosim

    loaded, lines = cosim.load(written), defaultdict(list)
    window = loaded.time.window(0)
    for _, spec in loaded.members:
        for kind, device in spec.devices().items():
            for name, value in device.inputs(window, device.initial_state(window)).items():
                if isinstance(value, float | int | np.ndarray):
                    lines[f"{kind}.{name}"].append(value)
    np.savez(path, **{name: np.array(values, dtype=float) for name, values in lines.items()})


def read_arrays(path):
    """Return what `write_arrays` stored, by device and then by input."""
    devices = defaultdict(dict)
    for key, values in np.load(path).items():
        kind, name = key.split(".")
        devices[kind][name] = values
    return dict(devices)
