"""Run many scenarios: one after another, or side by side on a cluster."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, get_args

from cosim.agents.outside.fmu import allowed_fmus
from cosim.core.errors import CosimError, InputError
from cosim.core.progress import Progress, silent
from cosim.core.registry import Kind, is_built_in, load_built_in, register, registered
from cosim.loading.document import Document
from cosim.loading.plugins import load_plugin
from cosim.loading.scenario import Scenario, read_scenario
from cosim.results.results import Results
from cosim.simulation.cluster import Client, finished
from cosim.simulation.running import Destination, claim, run_scenario

Outcome = Results | str
"""A run, or why there is none."""
_Tolerated = tuple[type[CosimError], ...]


class Job(NamedTuple):
    """One run among many."""

    label: str
    scenario: Scenario
    destination: Destination | None
    tolerated: _Tolerated = ()
    """The errors that are a finding, and so do not stop the other runs."""


def run_jobs(jobs: Iterable[Job], progress: Progress, client: Client | None) -> list[Outcome]:
    """Return each job's outcome. They are the same with a cluster as without."""
    if client is None:
        return [_attempt(job, progress) for job in jobs]
    futures = [client.submit(_attempt_on_worker, _packed(job), pure=False) for job in jobs]
    outcomes: dict[int, Outcome] = {}
    progress(f"{len(futures)} runs on the cluster", 0, len(futures))
    for place, outcome in finished(client, futures):
        outcomes[place] = outcome
        progress(f"{len(outcomes)} of {len(futures)} runs done", len(outcomes), len(futures))
    return [outcomes[place] for place in range(len(futures))]


def _attempt(job: Job, progress: Progress) -> Outcome:
    def labelled(activity: str, done: int, total: int) -> None:
        progress(activity.replace(job.scenario.market.mechanism, job.label, 1), done, total)

    try:
        return run_scenario(job.scenario, labelled, job.destination)
    except job.tolerated as error:
        return str(error)


class _Packed(NamedTuple):
    """A job as it travels. The worker draws the populations and reads the files itself."""

    document: Document
    destination: Destination | None
    tolerated: _Tolerated
    own_types: bytes


def _packed(job: Job) -> _Packed:
    import cloudpickle

    destination = job.destination
    if destination is not None:
        claim(job.scenario, destination)
        # A run that lost its worker starts again on another, and finds its own days there.
        folder, resume = destination.folder.resolve(), not destination.overwrite
        destination = replace(destination, folder=folder, resume=resume)
    document = job.scenario.document
    return _Packed(document, destination, job.tolerated, cloudpickle.dumps(_own_types(document)))


def _own_types(document: Document) -> list[tuple[str, Path | type]]:
    """Return the user's types that the scenario names: each one's plugin file, or its class."""
    text = repr(document.data)
    found: list[tuple[str, Path | type]] = [("fmu", path) for path in allowed_fmus()]
    for kind in get_args(Kind):
        for name, own in registered(kind).items():
            if repr(name) in text and not is_built_in(own):
                plugin = own.__module__.startswith("cosim_plugin_")
                path = sys.modules[own.__module__].__file__ if plugin else None
                found.append((name, own if path is None else Path(path).resolve()))
    return found


def _attempt_on_worker(packed: _Packed) -> Outcome:
    import cloudpickle

    destination = packed.destination
    if destination is not None and not destination.folder.is_dir():
        raise InputError(
            f"A Dask worker cannot see {destination.folder}. Choose a folder that all share."
        )
    load_built_in()
    _install(cloudpickle.loads(packed.own_types))
    return _attempt(
        Job("", read_scenario(packed.document, sampled=True), destination, packed.tolerated), silent
    )


def _install(own_types: Sequence[tuple[str, Any]]) -> None:
    for path in {own for _, own in own_types if isinstance(own, Path)}:
        load_plugin(path)
    for name, own in own_types:
        if not isinstance(own, Path):
            # A worker that was spawned from a script has run it, under another module name.
            registered(own.kind).pop(name, None)
            register(name)(own)
