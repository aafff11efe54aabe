"""Start or join a Dask cluster. A run in one process never loads Dask."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from queue import Empty, SimpleQueue
from typing import Any

import cosim
from cosim.core.errors import CosimError, InputError

Client = Any
"""A `distributed.Client`, whose package is optional."""
PATIENCE_SECONDS = 120.0
"""How long to wait while a cluster has no worker at all."""
_CONNECT_SECONDS, _POLL_SECONDS = 30, 10
_LOCAL_SETTINGS = {
    # With Dask's low threshold, each of numpy's temporary arrays is fetched from the system anew.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Dask's watch over itself serves only its dashboard.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def connected(workers: int | None, scheduler: str | None) -> Iterator[Client | None]:
    """Yield the client of a new local cluster or of a given one; None for neither."""
    if workers is not None and scheduler is not None:
        raise InputError("--workers starts a cluster and --scheduler joins one. Give one of them.")
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be 1 or more, not {workers}.")
    if workers is None and scheduler is None:
        yield None
        return
    try:
        import dask
        import distributed
    except ImportError:
        raise InputError(
            "--workers and --scheduler need Dask. In the project's folder, run: "
            'pip install ".[cluster]"'
        ) from None
    with ExitStack() as stack:
        if workers is not None:
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
        address = scheduler if workers is None else stack.enter_context(local_cluster(workers))
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at '{scheduler}' ({error}). Give the address that "
                "'dask scheduler' prints, such as tcp://127.0.0.1:8786."
            ) from None
        stack.enter_context(client)
        _check_installations(client)
        yield client


def local_cluster(workers: int) -> Any:
    """Return a cluster of single-threaded processes that listens on loopback only."""
    import distributed

    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Without a dashboard, Dask still opens a status port, by default a fixed one.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        # Dask takes the batches' memory for a leak, and would pause a worker for it.
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def live_workers(client: Client) -> list[str]:
    """Return the workers' addresses. Wait while there is none."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (addresses := _addresses(client)):
        if time.monotonic() > deadline:
            raise CosimError(
                f"The Dask cluster has had no worker for {PATIENCE_SECONDS:g} seconds. Start some "
                "with 'dask worker ADDRESS'."
            )
        time.sleep(0.1)
    return addresses


def finished(client: Client, futures: Sequence[Any]) -> Iterator[tuple[int, Any]]:
    """Yield each future's place and result as it ends. Dask reruns those of a lost worker."""
    import distributed

    places = {future: place for place, future in enumerate(futures)}
    ended: SimpleQueue[Any] = SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    while places:
        try:
            future = ended.get(timeout=_POLL_SECONDS)
            result = future.result(timeout=_POLL_SECONDS)
        except (Empty, TimeoutError) as error:
            live_workers(client)
            if isinstance(error, TimeoutError):  # The result is slow to come, or was lost.
                ended.put(future)
        except distributed.KilledWorker:
            raise CosimError(
                "One worker after another died on the same task. Give them more memory."
            ) from None
        except distributed.CancelledError:
            raise _scheduler_lost() from None
        else:
            yield places.pop(future), result


def _addresses(client: Client) -> list[str]:
    try:
        return sorted(client.nthreads())
    except (OSError, AttributeError):  # A client that has given up has no scheduler to ask.
        raise _scheduler_lost() from None


def _scheduler_lost() -> CosimError:
    return CosimError("The connection to the Dask scheduler was lost.")


def _check_installations(client: Client) -> None:
    def release() -> str:  # Being local, it is sent whole, and so runs where cosim is missing.
        import importlib

        try:
            return f"energy-cosim {importlib.import_module('cosim').__version__}"
        except (ImportError, AttributeError):
            return "no energy-cosim"

    live_workers(client)
    found = {"the scheduler": client.run_on_scheduler(release)} | client.run(release)
    for where, has in found.items():
        if has != f"energy-cosim {cosim.__version__}":
            raise InputError(
                f"Dask: {where} has {has}. Install energy-cosim {cosim.__version__} there too."
            )
