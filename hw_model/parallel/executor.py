"""Runs independent tasks in this process, in local worker processes, or on a Dask cluster."""

import multiprocessing
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager

from hw_model.errors import InstanceError
from hw_model.parallel.processes import Processes
from hw_model.parallel.tasks import Executor

_MOST_WORKERS_BY_DEFAULT = 8  # each holds its own copy of the libraries, about 250 MB


@contextmanager
def executor(workers: int | None = None, dask_scheduler: str | None = None) -> Iterator[Executor]:
    """A Dask cluster if its scheduler's address is given, or else `workers` local processes, by default one a core."""
    if workers is not None and (isinstance(workers, bool) or not isinstance(workers, int) or workers < 1):
        raise InstanceError(f"workers must be a whole number, 1 or more, not {workers!r}.")
    pool: Executor
    if dask_scheduler:
        from hw_model.parallel.cluster import Cluster

        pool = Cluster(dask_scheduler)
    else:
        workers = workers or min(_cores(), _MOST_WORKERS_BY_DEFAULT)
        pool = Processes(1 if multiprocessing.current_process().daemon else workers)  # a daemon may have no children
    with closing(pool):
        yield pool


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
