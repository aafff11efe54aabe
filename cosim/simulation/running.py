"""Run a scenario from its first day to its last, alone or under several mechanisms."""

import time
from collections.abc import Callable, Mapping
from importlib import metadata
from typing import Any

import cosim
from cosim.core.errors import InfeasibleError
from cosim.markets.clearing import Round
from cosim.results.comparison import Comparison
from cosim.results.record import DayRecord
from cosim.results.results import Results
from cosim.simulation.document import yaml_text
from cosim.simulation.model import Simulation
from cosim.simulation.scenario import SCENARIO_FORMAT, Scenario

Progress = Callable[[str, int, int], None]
"""Told what is going on, how many parts of it are done, and how many there are."""

_LIBRARIES = ("mesa", "pyomo", "highspy", "piqp", "pyscipopt", "numpy", "scipy", "pandas")


def silent(activity: str, done: int, total: int) -> None:
    """Show no progress."""


def run_scenario(scenario: Scenario, progress: Progress = silent) -> Results:
    """Run every day, and return the results."""
    started = time.perf_counter()
    simulation = Simulation(scenario)
    name, days = scenario.market.mechanism, scenario.time.days

    def show_round(standing: Round) -> None:
        progress(f"{name}, day {simulation.day + 1}, gap {standing.gap:.1e}", simulation.day, days)

    simulation.operator.on_round = show_round
    records: list[DayRecord] = []
    while simulation.running:
        progress(f"{name}, day {simulation.day + 1}", simulation.day, days)
        simulation.step()
        assert simulation.record is not None
        records.append(simulation.record)
    progress(name, days, days)
    labels = _labels(scenario) | {"seconds": time.perf_counter() - started}
    return Results.from_days(records, labels, _resolved_text(scenario))


def compare_mechanisms(
    scenario: Scenario, rivals: Mapping[str, Mapping[str, Any]], progress: Progress = silent
) -> Comparison:
    """Run the scenario under each set of changes to `market`."""
    variants = {
        name: scenario.changed({f"market.{key}": value for key, value in changes.items()})
        for name, changes in rivals.items()
    }
    runs, failures = {}, {}
    for name, variant in variants.items():
        try:
            runs[name] = run_scenario(variant, progress)
        except InfeasibleError as error:
            # That a baseline overloads the supply is a finding. That no optimum exists is not.
            if variant.market.seeks_optimum:
                raise
            failures[name] = str(error)
    if not runs:
        raise InfeasibleError("\n".join(f"{name}: {why}" for name, why in failures.items()))
    return Comparison(runs, failures)


def _labels(scenario: Scenario) -> dict[str, Any]:
    market, clock = scenario.market, scenario.time
    return {
        "name": scenario.name,
        "mechanism": market.mechanism,
        "currency": scenario.currency,
        "start": clock.start.isoformat(),
        "step_minutes": clock.step_minutes,
        "timezone": clock.timezone,
        "seed": scenario.seed,
        "agent_types": scenario.agent_types,
        "target_gap": market.gap if market.seeks_optimum else None,
        "versions": _versions(),
    }


def _versions() -> dict[str, str]:
    return {"energy-cosim": cosim.__version__} | {
        name: metadata.version(name) for name in _LIBRARIES
    }


def _resolved_text(scenario: Scenario) -> str:
    """Return the scenario with all changes in it, in a form that runs again from any folder."""
    document = scenario.document

    def anchored(value: Any) -> Any:
        if isinstance(value, list):
            return [anchored(item) for item in value]
        if not isinstance(value, dict):
            return value
        return {
            key: str((document.folder / item).resolve())
            if key == "file" and isinstance(item, str)
            else anchored(item)
            for key, item in value.items()
        }

    versions = ", ".join(f"{name} {version}" for name, version in _versions().items())
    data = {"format": SCENARIO_FORMAT, "seed": scenario.seed} | anchored(document.data)
    return f"# Run with {versions}.\n{yaml_text(data)}"
