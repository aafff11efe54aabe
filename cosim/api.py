"""The public functions. Each command is a thin call to one of them."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cosim.core.errors import InputError, suggest
from cosim.core.progress import Progress, silent
from cosim.loading import finding
from cosim.loading.finding import ScenarioLike as ScenarioLike
from cosim.loading.grid_scenario import grid_scenario
from cosim.loading.scenario import Scenario
from cosim.networks.formats import CASE_FORMATS
from cosim.results import folders
from cosim.results.comparison import COMPARISON_FILES, Comparison
from cosim.results.files import writing_to
from cosim.results.results import Results
from cosim.results.store import DayStore
from cosim.results.study import StudyResults
from cosim.results.sweep import Sweep
from cosim.scenarios import catalogue
from cosim.simulation.cluster import connected
from cosim.simulation.cluster_executor import ClusterExecutor
from cosim.simulation.comparing import compare_mechanisms
from cosim.simulation.running import Destination, run_scenario
from cosim.simulation.sweeping import claim_sweep, grid_of, run_sweep
from cosim.simulation.variants import compared_runs


def load(
    scenario: ScenarioLike, changes: Mapping[str, Any] | None = None, *, progress: Progress = silent
) -> Scenario:
    """Read and check a scenario, without solving anything.

    Args:
        scenario: a file, a folder made by `new`, a bundled name, or a dictionary of its keys.
        changes: values to set by dotted keys, such as `{"agents.cars.count": 50}`.
        progress: called while a large population is drawn.
    """
    return finding.loaded(scenario, changes, progress)


def run(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress = silent,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """Run the co-simulation, and write its results to the folder `out` if one is given.

    With a folder, each day is stored as it ends, and `resume` goes on after the last one. A run
    that misses its gap still returns: see `Results.missed_gap`.

    `workers` starts that many Dask workers on this machine, and `scheduler` is the address of a
    cluster to join. Either way the agents answer there, and the results are the same.
    """
    loaded = finding.loaded(scenario, changes, progress, sampled=True)
    destination = _destination(out, overwrite, resume)
    with connected(workers, scheduler) as client:
        host = None if client is None else ClusterExecutor(client)
        return run_scenario(loaded, progress, destination, host)


def compare(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    mechanisms: Sequence[str] | None = None,
    changes: Mapping[str, Any] | None = None,
    seeds: int = 1,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress = silent,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Comparison:
    """Run the same agents under several mechanisms. The first is the baseline for gains.

    A scenario with `variants` runs those instead. `mechanisms` may name either.
    `seeds` above 1 repeats it with the following seeds, which gives `Comparison.intervals`.
    With `workers` or `scheduler`, whole runs go side by side.
    """
    _check_seeds(seeds)
    loaded = load(scenario, changes)
    rivals = compared_runs(loaded, mechanisms)
    destination = _destination(out, overwrite, resume)
    with folders.locked(destination.folder if destination else None):
        if out is not None:
            if DayStore(Path(out)).exists() and not overwrite:
                raise InputError(
                    f"{out} holds a single run. Choose another folder, or add --overwrite."
                )
            folders.claim(Path(out), overwrite or resume, COMPARISON_FILES)
        with connected(workers, scheduler) as client:
            comparison = compare_mechanisms(loaded, rivals, progress, destination, seeds, client)
        if out is not None:
            comparison.export(Path(out))
    return comparison


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    out: str | Path | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    seeds: int = 1,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress = silent,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Sweep:
    """Run the scenario for every combination of the values in `vary`, given by dotted keys.

    `Sweep.table` has a row for each run. With `resume`, runs that the folder holds are not made
    again, also when `vary` or `seeds` has grown. On Dask, runs go side by side.
    """
    _check_seeds(seeds)
    loaded, destination = load(scenario, changes), _destination(out, overwrite, resume)
    points = grid_of(loaded, vary, seeds)
    with folders.locked(destination.folder if destination else None):
        if destination is not None:
            claim_sweep(destination)
        with connected(workers, scheduler) as client:
            return run_sweep(loaded, points, progress, destination, client)


def study(
    name: str,
    out: str | Path | None = None,
    *,
    data: str | Path | None = None,
    quick: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
    options: Mapping[str, Any] | None = None,
) -> StudyResults:
    """Run one paper's experiments, on synthetic inputs or on the measured ones in `data`.

    `options` are the study's own, such as `{"whole_year": True}`.
    """
    module = catalogue.find_study(name)
    options = options or {}
    known = list(inspect.signature(module.run).parameters)[3:]
    for key in options.keys() - known:
        hint = suggest(key, known) if known else "It takes none."
        raise InputError(f"The study {name} has no option '{key}'. {hint}")
    if data is not None and not Path(data).is_dir():
        raise InputError(f"The data folder {data} does not exist. Check the path.")
    with folders.locked(None if out is None else Path(out)):
        if out is not None:
            folders.claim(Path(out), overwrite)
        results: StudyResults = module.run(
            None if data is None else Path(data), quick, progress, **options
        )
        if out is not None:
            results.save(out, overwrite=overwrite)
    return results


def new(folder: str | Path, template: str | Path = catalogue.STARTING_POINT) -> Path:
    """Write a scenario into `folder` as a starting point, and return its path.

    `template` names a bundled scenario to copy, or a pandapower JSON file or a MATPOWER case,
    whose network, loads and generators become the agents.
    """
    bundled = catalogue.scenario_files()
    if str(template) in bundled:
        contents = {catalogue.OWN_FILE: bundled[str(template)].read_bytes()}
    elif Path(template).suffix.lower() in CASE_FORMATS:
        contents = grid_scenario(Path(template))
    else:
        raise InputError(
            f"No bundled scenario is named '{template}'. {suggest(template, bundled)} "
            "A network's file must end in .json (pandapower) or .m (MATPOWER)."
        )
    for name, data in reversed(contents.items()):
        path = Path(folder) / name
        if path.exists() and (
            name == catalogue.OWN_FILE or not path.is_file() or path.read_bytes() != data
        ):
            raise InputError(f"{path} already exists. Choose another folder.")
    with writing_to(Path(folder)):
        for name, data in contents.items():
            if not (Path(folder) / name).exists():
                (Path(folder) / name).write_bytes(data)
    return Path(folder) / catalogue.OWN_FILE


def scenario_names() -> dict[str, str]:
    """Return the bundled scenarios, each with a line on what it shows."""
    return catalogue.scenario_descriptions()


def study_names() -> dict[str, str]:
    """Return the studies, each with a line on what it shows."""
    return catalogue.study_descriptions()


def _check_seeds(seeds: int) -> None:
    if seeds < 1:
        raise InputError(f"seeds must be 1 or more, not {seeds}.")


def _destination(out: str | Path | None, overwrite: bool, resume: bool) -> Destination | None:
    if resume and (out is None or overwrite):
        raise InputError("To resume, name the run's folder and leave out --overwrite.")
    return None if out is None else Destination(Path(out), overwrite, resume)
