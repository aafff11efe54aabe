"""What a run was started with: enough to label its results, and to refuse resuming another."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import cosim
from cosim.core.errors import InputError
from cosim.loading.scenario import SCENARIO_FORMAT, Scenario
from cosim.messages.verdict import Wording

_LIBRARIES = ("mesa", "pyomo", "highspy", "piqp", "pyscipopt", "numpy", "scipy", "pandas")


def manifest_of(scenario: Scenario) -> dict[str, Any]:
    """Return the manifest, as plain data."""
    market, clock = scenario.market, scenario.time
    versions = {"energy-cosim": cosim.__version__} | {
        each: metadata.version(each) for each in _LIBRARIES
    }
    labels = {
        "name": scenario.name,
        "mechanism": market.mechanism,
        "mechanism_description": market.description(),
        "currency": scenario.currency,
        "start": clock.start.isoformat(),
        "step_minutes": clock.step_minutes,
        "timezone": clock.timezone,
        "seed": scenario.seed,
        "agent_types": scenario.agent_types,
        "target_gap": market.gap if market.seeks_optimum else None,
        "versions": versions,
        "notes": list(scenario.notes),
    }
    if scenario.has_tariffs:
        labels["planned_by_tariffs"] = scenario.is_planned_by_tariffs
    if clock.hours is not None:
        labels["hours"] = clock.hours
    data = {"format": SCENARIO_FORMAT, "seed": scenario.seed} | scenario.document.data
    paths = input_files(scenario)
    digests = {name: digest(path) for name, path in paths.items()}
    return {
        "labels": labels,
        "days": clock.days,
        "gap": market.gap,
        "wording": asdict(_wording(scenario)),
        # Paths are absolute, so that it runs again from any folder.
        "scenario": _with_files(data, paths),
        # Files count by their contents, so that a run can be moved and still be resumed.
        "identity": _with_files(data, digests),
    }


def _wording(scenario: Scenario) -> Wording:
    """Where agents plan by tariffs, the cost that is least is not the system's."""
    wording = scenario.market.wording()
    if not scenario.is_planned_by_tariffs:
        return wording
    return replace(wording, claim=f"{wording.claim}, given that agents plan by their tariffs")


def input_files(scenario: Scenario) -> dict[str, Path]:
    """Return the path of each file that the scenario names, by how it is written."""
    document = scenario.document
    return {name: (document.folder / name).resolve() for name in _file_names(document.data)}


def refuse_if_changed(stored: Mapping[str, Any], current: Mapping[str, Any], folder: Path) -> None:
    """Raise `InputError`, naming the first key that differs, unless both are the same scenario."""
    keys = _first_difference(stored["identity"], current["identity"])
    if keys is not None:
        what = "the contents of the file in " * (keys[-1:] == ["file"]) + ".".join(keys)
        raise InputError(
            f"Cannot resume {folder}: {what} has changed since that run. Undo the change, choose "
            "another folder, or start again with --overwrite."
        )


def _file_names(value: Any) -> Iterator[str]:
    if isinstance(value, dict) and isinstance(value.get("file"), str):
        yield value["file"]
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _file_names(item)


def _with_files(value: Any, files: Mapping[str, object]) -> Any:
    if isinstance(value, list):
        return [_with_files(item, files) for item in value]
    if not isinstance(value, dict):
        return value
    named = {"file": str(files[value["file"]])} if isinstance(value.get("file"), str) else {}
    return {key: _with_files(item, files) for key, item in value.items()} | named


def digest(path: Path) -> str:
    """Return a file's hash. It may be absent: under another mechanism's key, or removed since."""
    if not path.is_file():
        return "absent"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _first_difference(old: Any, new: Any) -> list[str] | None:
    if isinstance(old, list) and isinstance(new, list):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return None if old == new or repr(old) == repr(new) else []
    for key in old | new:
        below = _first_difference(old.get(key), new.get(key))
        if below is not None:
            return [str(key), *below]
    return None
