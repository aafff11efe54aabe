"""Run a scenario day by day, keeping each day in memory or storing it with a checkpoint."""

import gc
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cosim.core.errors import CosimError, InfeasibleError, InputError, SolverError
from cosim.core.progress import Progress, silent
from cosim.loading.scenario import Scenario
from cosim.markets.common.clearing import Round
from cosim.results import folders
from cosim.results.files import SCENARIO, file_name
from cosim.results.folders import STORE
from cosim.results.indicators import indicator_sums, indicators
from cosim.results.record import DayRecord
from cosim.results.results import Results
from cosim.results.store import DayStore
from cosim.results.totals import TOTALS
from cosim.simulation.batching import Executor
from cosim.simulation.manifest import input_files, manifest_of, refuse_if_changed
from cosim.simulation.model import Simulation
from cosim.simulation.shards.market import SHARDS, ShardedSimulation

_SECONDS_BETWEEN_COLLECTIONS = 3.0
_ALWAYS_WRITTEN = (
    "prices",
    "dispatch",
    "demand",
    "schedules",
    "ledger",
    "bills",
    "rounds",
    "agents",
)


@dataclass(frozen=True)
class Destination:
    """Where a run's results go, and what happens to any that are there."""

    folder: Path
    overwrite: bool = False
    resume: bool = False
    report: bool = True


def run_scenario(
    scenario: Scenario,
    progress: Progress = silent,
    destination: Destination | None = None,
    host: Executor | None = None,
) -> Results:
    """Run every day that is not yet done, and return the results."""
    manifest = manifest_of(scenario)
    manifest["labels"]["notes"] += [
        f"{group} is drawn, settled and written by the main process alone, because of {obstacle}"
        for group, obstacle in scenario.unsharded.items()
        if host is not None
    ]
    if destination is None:
        days = _days(_simulation(scenario, host, progress, None), progress)
        return Results.from_days(list(days), manifest)
    with folders.locked(destination.folder):
        return _run_stored(scenario, manifest, progress, destination, host)


def _run_stored(
    scenario: Scenario,
    manifest: dict[str, Any],
    progress: Progress,
    destination: Destination,
    host: Executor | None,
) -> Results:
    store, records = DayStore(destination.folder), []
    claim(scenario, destination)
    if destination.resume and store.exists():
        refuse_if_changed(store.manifest(), manifest, destination.folder)
        manifest, records = manifest | store.manifest(), store.records()
    try:
        if sum(record.days for record in records) < scenario.time.days:
            checkpoint = store.checkpoint(len(records) - 1) if records else None
            simulation = _simulation(scenario, host, progress, checkpoint)
            _run_into(store, records, simulation, manifest, destination, progress)
    except CosimError as error:
        if not records:
            raise
        with suppress(CosimError):  # On a full disk the stored days are all that can be kept.
            Results.from_days(records, manifest).export(
                destination.folder, report=destination.report
            )
        days = sum(record.days for record in records)
        # The same scenario would fail again, and a changed one cannot be resumed.
        way_on = (
            "after a change, start again with --overwrite"
            if isinstance(error, InfeasibleError | SolverError)
            else "--resume goes on from there"
        )
        kept = f"Day {days} and all before it are kept in {destination.folder}"
        raise type(error)(f"{error} {kept}; {way_on}.") from None
    progress("writing the results", scenario.time.days, scenario.time.days)
    results = Results.from_days(records, manifest)
    results.export(destination.folder, report=destination.report)
    return results


def claim(scenario: Scenario, destination: Destination) -> None:
    """Make sure before any work that the run can go to its folder, or on from what is there."""
    store = DayStore(destination.folder)
    if not (destination.resume and store.exists()):
        _claim(scenario, destination, store, _ALWAYS_WRITTEN)


def _simulation(
    scenario: Scenario, host: Executor | None, progress: Progress, checkpoint: dict[str, Any] | None
) -> Simulation:
    """A run that was begun without shards, by an earlier release, goes on without them."""
    if scenario.large_populations and (checkpoint is None or SHARDS in checkpoint):
        simulation: Simulation = ShardedSimulation(scenario, host, progress)
    else:
        is_whole = not scenario.large_populations
        simulation = Simulation(scenario if is_whole else scenario.changed({}), host)
    if checkpoint is not None:
        simulation.restore(checkpoint)
    return simulation


def _run_into(
    store: DayStore,
    records: list[DayRecord],
    simulation: Simulation,
    manifest: dict[str, Any],
    destination: Destination,
    progress: Progress,
) -> None:
    for record in _days(simulation, progress):
        if not records:
            # Earlier results stay until there is something to put in their place.
            _claim(simulation.scenario, destination, store, record.tables)
            store.begin(manifest)
        records.append(store.add(len(records), record, simulation.checkpoint()))


def _days(simulation: Simulation, progress: Progress) -> Iterator[DayRecord]:
    scenario = simulation.scenario
    name, days = scenario.market.mechanism, scenario.time.days

    def show(detail: str = "") -> None:
        progress(f"{name}, day {simulation.day + 1}{detail}", simulation.day, days)

    def show_round(standing: Round) -> None:
        show(f", gap {standing.gap:.1e}")

    simulation.operator.on_round, collected = show_round, time.perf_counter()
    try:
        while simulation.running:
            show()
            if time.perf_counter() - collected > _SECONDS_BETWEEN_COLLECTIONS:
                # Python counts objects, not bytes, and a day leaves cycles that hold large arrays.
                gc.collect()
                collected = time.perf_counter()
            yield next_record(simulation)
    finally:
        if isinstance(simulation, ShardedSimulation):
            simulation.release()


def next_record(simulation: Simulation) -> DayRecord:
    """Run a window, and take its record from the simulation."""
    started = time.perf_counter()
    simulation.step()
    record, simulation.record = simulation.record, None
    assert record is not None
    if not isinstance(simulation, ShardedSimulation):  # Its shards have summed their own.
        step_hours = simulation.scenario.time.step_minutes / 60
        figures = record.figures | indicators([indicator_sums(record.tables)], step_hours)
        record = replace(record, figures=figures)
    return replace(record, seconds=time.perf_counter() - started)


def _claim(
    scenario: Scenario, destination: Destination, store: DayStore, tables: Collection[str]
) -> None:
    totals = [name for name, (daily, _) in TOTALS.items() if daily in tables]
    folder, names = destination.folder, [SCENARIO, *map(file_name, [*tables, "days", *totals])]
    for path in input_files(scenario).values():
        if path.parent == folder.resolve() and path.name in names:
            raise InputError(f"The results would replace the input {path}. Choose another folder.")
    if store.exists() and not destination.overwrite:
        raise InputError(
            f"{folder} already holds results ({STORE}). Choose another folder, add --resume to "
            "finish that run, or add --overwrite to replace it."
        )
    folders.claim(folder, destination.overwrite, [*names, *[STORE] * store.is_in_the_way()])
