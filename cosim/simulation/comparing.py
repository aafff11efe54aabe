"""Run the same agents under several mechanisms, and again with other seeds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cosim.core.errors import InfeasibleError
from cosim.results.comparison import Comparison, run_folder
from cosim.results.results import Results
from cosim.simulation.running import Destination, Progress, run_scenario, silent
from cosim.simulation.scenario import Scenario


def compare_mechanisms(
    scenario: Scenario,
    rivals: Mapping[str, Mapping[str, Any]],
    progress: Progress = silent,
    destination: Destination | None = None,
    seeds: int = 1,
) -> Comparison:
    """Run each set of changes to `market`, with `seeds` seeds from the scenario's own on."""
    comparisons = []
    for number in range(seeds):
        reseeded = {"seed": scenario.seed + number} if number else {}
        variants = {
            name: scenario.changed(
                {f"market.{key}": value for key, value in market.items()} | reseeded
            )
            for name, market in rivals.items()
        }
        outcomes = {
            name: _attempt(name, variant, progress, _place(destination, name, number))
            for name, variant in variants.items()
        }
        comparisons.append(_gathered(outcomes))
    return replace(comparisons[0], replications=tuple(comparisons[1:]))


def _place(destination: Destination | None, name: str, number: int) -> Destination | None:
    if destination is None:
        return None
    return replace(destination, folder=run_folder(destination.folder, name, number), report=False)


def _attempt(
    name: str, scenario: Scenario, progress: Progress, destination: Destination | None
) -> Results | str:
    """Return the run, or why a baseline has none."""

    def named(activity: str, done: int, total: int) -> None:
        progress(activity.replace(scenario.market.mechanism, name, 1), done, total)

    try:
        return run_scenario(scenario, named, destination)
    except InfeasibleError as error:
        # That a baseline overloads the supply is a finding. That no optimum exists is not.
        if scenario.market.seeks_optimum:
            raise
        return str(error)


def _gathered(outcomes: Mapping[str, Results | str]) -> Comparison:
    runs = {name: each for name, each in outcomes.items() if isinstance(each, Results)}
    failures = {name: each for name, each in outcomes.items() if isinstance(each, str)}
    if not runs:
        raise InfeasibleError("\n".join(f"{name}: {why}" for name, why in failures.items()))
    return Comparison(runs, failures)
