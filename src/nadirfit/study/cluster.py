"""A Dask client: of local processes, or of a scheduler that is already running."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from nadirfit.errors import InputError

_LOOPBACK = "127.0.0.1"

_LOCAL = {
    # Dask always opens an HTTP port for each process. These leave nothing served on it.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Nothing shows what these measure, and they take time from the fits.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
}


@contextmanager
def connect(scheduler: str | None, workers: int | None) -> Iterator[Client]:
    """A client of `scheduler`, or else of `workers` new processes (by default one a core)."""
    if scheduler is None:
        # Starting a process reads this, and a notebook's kernel, as in a render, lacks it.
        vars(sys.modules["__main__"]).setdefault("__spec__", None)
        with (
            dask.config.set(_LOCAL),
            LocalCluster(
                n_workers=workers or CPU_COUNT,
                threads_per_worker=1,
                processes=True,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=None,
                silence_logs=logging.ERROR,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client
        return
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler: cannot connect to {scheduler} ({error}). Give the address that "
            "`dask scheduler` prints, or none to use this computer"
        ) from error
    with client:
        yield client
