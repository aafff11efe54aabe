"""The public functions. Each command is a thin call to one of them."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cosim.core.errors import InputError, suggest
from cosim.results.comparison import Comparison
from cosim.results.files import claim_folder, writing_to
from cosim.results.results import Results
from cosim.results.study import StudyResults
from cosim.scenarios import catalogue
from cosim.simulation.document import Document, plain
from cosim.simulation.running import Progress, compare_mechanisms, run_scenario, silent
from cosim.simulation.scenario import Scenario, read_scenario

ScenarioLike = str | Path | Mapping[str, Any] | Scenario


def load(scenario: ScenarioLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario, without solving anything.

    Args:
        scenario: a file, a folder made by `new`, a bundled name, or a dictionary of its keys.
        changes: values to set by dotted keys, such as `{"agents.cars.count": 50}`.
    """
    if isinstance(scenario, Scenario):
        return scenario.changed(changes) if changes else scenario
    if isinstance(scenario, Mapping):
        document = Document(plain(scenario, {}), Path.cwd())
    else:
        document = Document.read(catalogue.find_scenario(scenario))
    return read_scenario(document.changed(changes or {}))


def run(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Results:
    """Run the co-simulation, and write its results to the folder `out` if one is given.

    A run that misses its gap still returns: see `Results.missed_gap`.
    """
    loaded = load(scenario, changes)
    _claim(out, overwrite)
    results = run_scenario(loaded, progress)
    if out is not None:
        results.save(out, overwrite=overwrite)
    return results


def compare(
    scenario: ScenarioLike,
    out: str | Path | None = None,
    *,
    mechanisms: Sequence[str] | None = None,
    changes: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Comparison:
    """Run the same agents under several mechanisms. The first is the baseline for gains."""
    loaded = load(scenario, changes)
    rivals = loaded.market.rivals()
    if mechanisms:
        rivals = {name: rivals.get(name, {"mechanism": name}) for name in mechanisms}
    _claim(out, overwrite)
    comparison = compare_mechanisms(loaded, rivals, progress)
    if out is not None:
        comparison.save(out, overwrite=overwrite)
    return comparison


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
    _claim(out, overwrite)
    results: StudyResults = module.run(
        None if data is None else Path(data), quick, progress, **options
    )
    if out is not None:
        results.save(out, overwrite=overwrite)
    return results


def new(folder: str | Path, template: str = catalogue.STARTING_POINT) -> Path:
    """Copy a bundled scenario into `folder` as a starting point, and return the copy's path."""
    bundled = catalogue.scenario_files()
    if template not in bundled:
        raise InputError(f"No bundled scenario is named '{template}'. {suggest(template, bundled)}")
    target = Path(folder) / catalogue.OWN_FILE
    if target.exists():
        raise InputError(f"{target} already exists. Choose another folder.")
    with writing_to(target.parent):
        target.write_bytes(bundled[template].read_bytes())
    return target


def scenario_names() -> dict[str, str]:
    """Return the bundled scenarios, each with a line on what it shows."""
    return catalogue.scenario_descriptions()


def study_names() -> dict[str, str]:
    """Return the studies, each with a line on what it shows."""
    return catalogue.study_descriptions()


def _claim(out: str | Path | None, overwrite: bool) -> None:
    if out is not None:
        claim_folder(Path(out), overwrite)
