"""Find the scenario that a path, a bundled name or a dictionary stands for."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from cosim.core.errors import InputError, suggest
from cosim.core.progress import Progress, silent
from cosim.loading.document import Document, plain
from cosim.loading.scenario import Scenario, read_scenario

OWN_FILE = "scenario.yaml"
ScenarioLike = str | Path | Mapping[str, Any] | Scenario


def scenario_files() -> dict[str, Path]:
    """Return the bundled scenarios' files by name."""
    folder = Path(str(files("cosim.scenarios")))
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_scenario(name: str | Path) -> Path:
    """Return the file that a path, a folder or a bundled name stands for."""
    bundled = scenario_files()
    for path in (Path(name), Path(name) / OWN_FILE, bundled.get(str(name))):
        if path is not None and path.is_file():
            return path
    raise InputError(f"'{name}' is neither a file nor a bundled scenario. {suggest(name, bundled)}")


def loaded(
    scenario: ScenarioLike,
    changes: Mapping[str, Any] | None = None,
    progress: Progress = silent,
    *,
    sampled: bool = False,
) -> Scenario:
    """Return the checked scenario, with values set by dotted keys. See `read_scenario`."""
    if isinstance(scenario, Scenario):
        if not changes:
            return scenario
        document = scenario.document
    elif isinstance(scenario, Mapping):
        document = Document(plain(scenario, {}), Path.cwd())
    else:
        document = Document.read(find_scenario(scenario))
    return read_scenario(document.changed(changes or {}), progress, sampled=sampled)
