"""Runs independent tasks in this process, in local worker processes, or on a Dask cluster."""

import multiprocessing
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import Any, Self

from hw_model.errors import InstanceError
from hw_model.parallel.processes import Processes
from hw_model.parallel.tasks import Executor, Result, Task

WORTH_SHARING_S = 8.0  # a new process spends a few seconds on imports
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


class Workers:
    """Runs tasks in this process until they prove long enough to pay for starting others.

    A number of workers or a scheduler, if given, is used from the first task. Results never depend on which.
    """

    def __init__(self, workers: int | None, dask_scheduler: str | None) -> None:
        self._executor = executor(workers=workers, dask_scheduler=dask_scheduler)
        self._asked_for = workers is not None or dask_scheduler is not None
        self._stack = ExitStack()
        self._pool: Any = None

    def __enter__(self) -> Self:
        if self._asked_for:
            self.start()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        seconds: list[float] = []
        while self._pool is None and len(seconds) < len(tasks):
            started = time.perf_counter()
            result = function(tasks[len(seconds)])
            seconds.append(time.perf_counter() - started)
            yield result
            # The quicker of two, since one task may have paid for an import or a compilation.
            if len(seconds) > 1 and min(seconds[-2:]) * (len(tasks) - len(seconds)) > WORTH_SHARING_S:
                self.start()
        if rest := tasks[len(seconds) :]:
            yield from self._pool.map(function, rest)

    @property
    def count(self) -> int:
        return 1 if self._pool is None else self._pool.workers

    def start(self) -> None:
        if self._pool is None:
            self._pool = self._stack.enter_context(self._executor)
