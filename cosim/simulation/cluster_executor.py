"""Keep batches and shards on Dask workers. A round sends each worker prices, and gets sums back.

Each does the same for the same calls. So when one is lost with its worker, another worker gets a
fresh copy and the calls so far, and the run goes on as if nothing had happened.
"""

import pickle
import threading
import time
import uuid
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from cosim.core.garbage import collecting_seldom
from cosim.simulation.batching import Call, Executor, Resident
from cosim.simulation.cluster import Client, finished, live_workers
from cosim.simulation.manifest import digest

_Key = tuple[str, int]
_Message = tuple[str, tuple[Any, ...]]
_AGENTS_PER_PARCEL = 20_000
_FORGOTTEN_AFTER_SECONDS = 3600


class _Order(NamedTuple):
    key: _Key
    calls_before: int
    messages: list[_Message]
    """The call to make. With a resident, all earlier ones come first."""
    resident: Resident | None


@dataclass
class _Placement:
    key: _Key
    worker: str | None = None
    history: list[_Message] = field(default_factory=list)


class ClusterExecutor(Executor):
    """Sends each resident to a worker once, and from then on only what it is asked."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._run = uuid.uuid4().hex
        self._placements: dict[Resident, _Placement] = {}

    def serve(self, calls: Sequence[Call]) -> list[Any]:
        """Return what each call returns, made on the worker that has the resident."""
        for call in calls:
            self._placements.setdefault(
                call.resident, _Placement((self._run, len(self._placements)))
            )
            if call.afresh:
                self._placements[call.resident].history = []
        replies: dict[Resident, Any] = {}
        while waiting := [call for call in calls if call.resident not in replies]:
            replies |= self._exchange(self._parcels(waiting))
        return [replies[call.resident] for call in calls]

    def release(self) -> None:
        """Let the workers forget this run's residents."""
        if self._placements:
            with suppress(OSError, AttributeError):  # A lost cluster has nothing to forget.
                self._client.run(_forget, self._run, on_error="ignore")
        self._run, self._placements = uuid.uuid4().hex, {}

    def processes(self) -> int:
        """Return the number of workers."""
        return len(live_workers(self._client))

    def another(self, files: Mapping[Path, str]) -> Executor | None:
        """Return one on the same cluster, unless a worker lacks a file or has other contents."""
        found = self._client.run(_has_files, files) if files else {}
        return type(self)(self._client) if all(found.values()) else None

    def _parcels(self, calls: Sequence[Call]) -> list[tuple[str, list[Call]]]:
        """Sort calls by worker. A resident that has none goes to the one with least to do."""
        loads = dict.fromkeys(live_workers(self._client), 0)
        for resident, placement in self._placements.items():
            if placement.worker in loads:
                loads[placement.worker] += resident.size
            else:
                placement.worker = None
        parcels: dict[tuple[str, int], list[Call]] = defaultdict(list)
        for call in calls:
            worker, part = self._placements[call.resident].worker, -1
            if worker is None:
                worker = min(loads, key=loads.__getitem__)
                loads[worker] += call.resident.size
                part = loads[worker] // _AGENTS_PER_PARCEL
            parcels[worker, part].append(call)
        return [(worker, parcel) for (worker, _), parcel in parcels.items()]

    def _exchange(self, parcels: list[tuple[str, list[Call]]]) -> dict[Resident, Any]:
        """Return the replies that came. A resident that its worker did not have loses its place."""
        # As bytes, the orders pass through the scheduler unopened.
        payloads = [pickle.dumps(list(map(self._order, calls))) for _, calls in parcels]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = [
                self._client.submit(
                    _serve, payload, workers=[worker], allow_other_workers=True, pure=False
                )
                for (worker, _), payload in zip(parcels, payloads, strict=True)
            ]
        replies = {}
        for place, (worker, payload) in finished(self._client, futures):
            served = pickle.loads(payload)
            for call in parcels[place][1]:
                placement = self._placements[call.resident]
                placement.worker = worker if placement.key in served else None
                if placement.worker is not None:
                    placement.history.append((call.method, call.arguments))
                    replies[call.resident] = served[placement.key]
        return replies

    def _order(self, call: Call) -> _Order:
        placement, message = self._placements[call.resident], (call.method, call.arguments)
        if placement.worker is None:
            return _Order(placement.key, 0, [*placement.history, message], call.resident)
        return _Order(placement.key, len(placement.history), [message], None)


class _Held(NamedTuple):
    resident: Resident
    calls: int
    last_used: float


_residents: dict[_Key, _Held] = {}
"""A worker's residents."""
_one_at_a_time = threading.Lock()
"""A worker may have several threads, but Pyomo must be used by one at a time."""


def _serve(payload: bytes) -> tuple[str, bytes]:
    """On a worker: carry out the orders for residents that are here and have missed no call."""
    from distributed import get_worker

    served = {}
    for key, calls_before, messages, fresh in pickle.loads(payload):
        held = _residents.pop(key, None) if fresh is None else _Held(fresh, 0, 0.0)
        if held is not None and calls_before in (0, held.calls):
            with _one_at_a_time, collecting_seldom():
                for method, arguments in messages:
                    served[key] = getattr(held.resident, method)(*arguments)
            calls = calls_before + len(messages)
            _residents[key] = _Held(held.resident, calls, time.monotonic())
    _forget(None)
    return get_worker().address, pickle.dumps(served)


def _has_files(files: Mapping[Path, str]) -> bool:
    return all(digest(path) == expected for path, expected in files.items())


def _forget(run: str | None) -> None:
    """On a worker: drop a run's residents, and any that a killed run has left behind."""
    oldest = time.monotonic() - _FORGOTTEN_AFTER_SECONDS
    for key, held in _residents.copy().items():
        if key[0] == run or held.last_used < oldest:
            _residents.pop(key, None)
