"""Time the work that users bring, each kind against its yardstick.

    python benchmarks/ratios.py [WORK ...] [--release DIR]

Ours are processor seconds of the whole process, report included. HiGHS is timed for its solve of
the joint linear program alone. DIR is a checkout of the release that the town is compared with.
All agents are synthetic. Needs Linux.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
import scale_cases
from scale import measure

import cosim
from cosim.markets.common.book import Book
from cosim.results.files import yaml_text

MANY = 10_000
PRICES = [72, 68, 65, 64, 66, 74, 96, 118, 121, 106, 95, 88]
PRICES += [84, 83, 87, 97, 114, 138, 146, 131, 110, 96, 87, 78]


def between(low, high):
    """Return a value that each home draws for itself."""
    return {"between": [low, high]}


def homes(size):
    """Return homes with every kind of device, spread over the 32 load buses."""
    trip = {"leave": between("06:00", "09:00"), "back": between("15:30", "19:30")}
    sun = {"irradiance_w_per_m2": {"reference": "irradiance_w_per_m2"}}
    losses = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    car = {"capacity_kwh": between(45, 75), "min_kwh": 8, "initial_share": 0.6}
    car |= {"power_kw": {"one_of": [3.7, 7.4, 11]}, "charge_efficiency": 0.92}
    building = {"floor_area_m2": between(90, 180), "outdoor_c": {"reference": "outdoor_c"}}
    building |= {"set_point_c": between(19.5, 21.5), "comfort_band_k": between(1, 2.5)}
    battery = {"capacity_kwh": between(5, 12), "power_kw": between(2.5, 5)}
    return {
        "name": "homes",
        "type": "household",
        "node": {"one_of": list(range(2, 34))},
        "population": {"size": size},
        "base_load": {"power_kw": {"reference": "household_kw", "scale": between(2, 5)}},
        "pv": {"share": 0.4, "peak_kw": between(4, 10)} | sun,
        "battery": {"share": 0.3} | battery | losses,
        "car": {"share": 0.5, "trips": [trip | {"energy_kwh": between(3, 11)}]} | car,
        "heat_pump": {"share": 0.7, "heat_kw": between(9, 13), "cop": between(3, 3.8)},
        "building": building | {"gains_kw": 0.4},
        "tank": {
            "share": 0.4,
            "capacity_kwh": between(8, 20),
            "power_kw": 6,
            "loss_per_hour": 0.01,
        },
    }


def district(size):
    """Return a day in quarter hours on a feeder with two tight lines. It grows with `size`."""
    scale = size / 200
    feeder = {"network": "ieee33", "scale": 0.2 * scale}
    feeder["limits_kw"] = {"7": 260 * scale, "26": 170 * scale}
    grid = {"node": 1, "limit_kw": 700 * scale, "price_per_mwh": PRICES}
    engine = {"node": 6, "capacity_kw": 600 * scale, "cost_per_mwh": 150}
    clock = {"step_minutes": 15, "timezone": "Europe/Berlin", "lookahead_hours": 8}
    return {
        "seed": 4,
        "time": {"start": "2025-02-10"} | clock,
        "market": {"gap": scale_cases.GAP},
        "agents": [
            {"name": "feeder", "type": "feeder"} | feeder,
            {"name": "grid", "type": "grid"} | grid,
            {"name": "engine", "type": "generator"} | engine,
            homes(size),
        ],
    }


def on_900_buses(scenario):
    """Return the district on six cables of 150 buses, of which two are tight."""
    random, lines = np.random.default_rng(0), []
    for bus in range(2, 902):
        place = (bus - 2) % 150
        before = bus - int(random.integers(1, min(place, 4) + 1)) if place else 1
        limit = {"limit_kw": 110} if bus in (2, 152) else {}
        lines.append({"from_node": before, "to_node": bus, "r_ohm": 0.001, "x_ohm": 4e-4} | limit)
    _, grid, engine, drawn = scenario["agents"]
    feeder = {"name": "feeder", "type": "feeder", "base_kv": 0.4, "lines": lines}
    spread = drawn | {"node": {"one_of": list(range(2, 902))}}
    return scenario | {"agents": [feeder, grid, engine, spread]}


def listed(scenario):
    """Return the scenario with each member of its populations written out as an entry."""
    random = np.random.default_rng(0)

    def drawn(value):
        if not isinstance(value, dict):
            return value
        if "between" in value:
            return round(float(random.uniform(*value["between"])), 4)
        return {key: drawn(item) for key, item in value.items() if key != "population"}

    agents = [
        drawn(entry) | {"name": f"{entry['name']} {number}"}
        for entry in scenario["agents"]
        for number in range(entry.get("population", {"size": 1})["size"])
    ]
    return scenario | {"agents": agents}


def tabled(scenario, folder):
    """Return the scenario with its last population read from a table, a row for each member."""
    *others, entry = scenario["agents"]
    random, size, columns = np.random.default_rng(0), entry["population"]["size"], {}

    def from_rows(key, value):
        if not isinstance(value, dict):
            return value
        if "between" in value:
            columns[key] = random.uniform(*value["between"], size).round(4)
            return {"from_row": key}
        return {inner: from_rows(inner, item) for inner, item in value.items()}

    entry = from_rows("", entry) | {"population": {"file": "agents.csv"}}
    pd.DataFrame(columns).to_csv(folder / "agents.csv", index=False)
    return scenario | {"agents": [*others, entry]}


def with_last(scenario, **keys):
    """Return the scenario with further keys in its last entry."""
    *others, entry = scenario["agents"]
    return scenario | {"agents": [*others, entry | keys]}


def our_seconds(scenario, folder, *changes, source=None):
    """Run the command, with the code in `source` if that is given. Return its processor time."""
    if isinstance(scenario, dict):
        (folder / "scenario.yaml").write_text(yaml_text(scenario))
        scenario = folder / "scenario.yaml"
    start = ["-m", "cosim"]
    if source:
        path = f"import sys; sys.path.insert(0, {str(source)!r})"
        start = ["-c", f"{path}; import cosim.cli.main as command; command.main()"]
    arguments = [*start, "run", scenario, "--out", folder / "results", "--overwrite"]
    # A run that misses its gap exits with an error, and stops the benchmark.
    return measure([*arguments, *(f"--set={each}" for each in changes)])["cpu_seconds"]


def highs_seconds(scenario, most_seconds=np.inf):
    """Solve the first window's joint program, and check that price rounds reach its cost."""
    simulation = cosim.Simulation(cosim.load(scenario))
    simulation.step()
    agents = simulation.participants
    our_cost = sum(each.committed().cost for each in agents)
    buses = [bus for each in agents for bus in each.buses]
    offers = [(each, each.disclose()) for each in agents]
    program = Book(agents[0].compiled.window, buses, offers).balanced()
    highs, matrix = highspy.Highs(), program.matrix
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", float(most_seconds))
    highs.addVars(program.size, program.lower, program.upper)
    highs.changeColsCost(program.size, np.arange(program.size), program.cost)
    rows = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.addRows(matrix.shape[0], program.row_lower, program.row_upper, *rows)
    started = time.process_time()
    highs.run()
    seconds, cost = time.process_time() - started, highs.getObjectiveValue() + program.constant
    if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
        print("HiGHS was stopped, so the next ratio is an upper bound, and its cost is unchecked.")
    elif abs(our_cost / cost - 1) > scale_cases.GAP:
        sys.exit(f"Price rounds reached {our_cost}, and HiGHS {cost}.")
    return seconds


def start_rows(folder, _):
    """A small run against the imports that it cannot do without."""
    imports = measure(["-c", "import highspy, mesa, pandas, pyomo.environ"])["cpu_seconds"]
    yield "100 agents, against imports", our_seconds(households(100), folder), imports


def district_rows(folder, _):
    """The district of 200 homes against HiGHS, and its variants against itself."""
    scenario = district(200)
    highs, plain = highs_seconds(scenario), our_seconds(scenario, folder)
    yield "The district by price rounds, against HiGHS", plain, highs
    central = our_seconds(scenario, folder, "market.mechanism=central")
    yield "The district under `central`, against HiGHS", central, highs
    in_ac = our_seconds(scenario, folder, "agents.feeder.model=ac")
    yield "The district with `model: ac`, against the linear one", in_ac, plain
    metered = with_last(scenario, meter={"fee_per_mwh": 80, "import_limit_kw": 25})
    yield "The district with meters, against the one without", our_seconds(metered, folder), plain


def large_feeder_rows(folder, _):
    """The same homes on a feeder of 900 buses."""
    scenario = on_900_buses(district(200))
    ours = our_seconds(scenario, folder)
    yield "The district on 900 buses, against HiGHS", ours, highs_seconds(scenario, 12 * ours)


def large_district_rows(folder, _):
    """HiGHS gets twelve times our time."""
    scenario = district(2000)
    ours = our_seconds(scenario, folder)
    yield "The district of 2,000 homes, against HiGHS", ours, highs_seconds(scenario, 12 * ours)


def population_rows(folder, _):
    """Other ways to state and to clear many households, against drawn linear ones."""
    scenario = households(MANY)
    drawn = our_seconds(scenario, folder)
    elastic = {"type": "demand", "power_kw": between(0.2, 1), "value_per_mwh": between(150, 400)}
    quadratic = with_last(scenario, extras={"comfort": elastic | {"value_at_full_per_mwh": 0}})
    others = {
        "listed one by one": [listed(scenario), folder],
        "read from a table": [tabled(scenario, folder), folder],
        "under ADMM": [scenario, folder, "market.update=admm"],
        "with quadratic costs": [quadratic, folder],
    }
    for name, arguments in others.items():
        yield f"{MANY:,} households {name}, against the plain case", our_seconds(*arguments), drawn


def town_rows(folder, release):
    """The town at two step lengths, and against an earlier release."""
    day = ("town", folder, "time.days=1")
    short = our_seconds(*day, "time.step_minutes=15")
    yield "A day of `town` at 15 minutes, against one at 60", short, our_seconds(*day)
    if release:
        week = (release / "scenarios" / "town.yaml", folder)
        earlier = our_seconds(*week, source=release)
        yield "The `town` week, against the release", our_seconds(*week), earlier


def households(size):
    """Return a day of households on one bus."""
    return scale_cases.scenario("households", size)


WORK = {
    "start": start_rows,
    "district": district_rows,
    "large-feeder": large_feeder_rows,
    "large-district": large_district_rows,
    "populations": population_rows,
    "town": town_rows,
}


def main():
    """Print a Markdown table, a row at a time."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("work", nargs="*", help=f"of {', '.join(WORK)}; by default all")
    parser.add_argument("--release", type=Path)
    options = parser.parse_args()
    print("| Work, and its yardstick | Ours, s | Yardstick, s | Ratio |")
    print("| --- | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as scratch:
        # Python and numba compile once for each installation.
        our_seconds(households(100), Path(scratch), "market.update=admm")
        for name in options.work or WORK:
            for work, ours, other in WORK[name](Path(scratch), options.release):
                print(f"| {work} | {ours:.1f} | {other:.1f} | {ours / other:.2f} |", flush=True)


if __name__ == "__main__":
    main()
