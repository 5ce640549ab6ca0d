"""The one place that opens a Dask client."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager

from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.utils import silence_logging_cmgr

from sdis_gr.errors import InputError

MAX_WORKERS = 1024
CONNECT_SECONDS = 10


@contextmanager
def open_client(scheduler: str | None = None, workers: int | None = None) -> Iterator[Client]:
    """A client of the scheduler at that address, or else of `workers` local processes (one a core by default).

    A local cluster listens on loopback only and ends with the block. Somebody else's is left running.
    """
    if scheduler is not None:
        if workers is not None:
            raise InputError("the number of workers cannot be set for an existing scheduler")
        with silence_logging_cmgr(logging.CRITICAL), _connect(scheduler) as client:
            yield client
    else:
        with _local_cluster(CPU_COUNT if workers is None else workers) as cluster, Client(cluster) as client:
            yield client


def _connect(scheduler: str) -> Client:
    try:
        return Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler!r}: {str(error).splitlines()[0]}") from None


def _local_cluster(workers: int) -> LocalCluster:
    if not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers is {workers}: it must be from 1 to {MAX_WORKERS}")
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        # Without a port of its own, the scheduler's HTTP server would take 8787 on every interface.
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        preload=[__name__],
    )


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C reaches the workers too, but it is the client that stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
