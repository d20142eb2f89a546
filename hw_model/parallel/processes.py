"""The executor on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

from hw_model.errors import ClusterError
from hw_model.parallel.tasks import Result, Task

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_WORKER_DIED = "A worker process ended abruptly, most often for lack of memory. Try fewer workers."
_between_tasks = threading.Lock()  # held in a worker whenever it is not running a task


class Processes:
    """Starts its workers only when there is work for two. They are spawned: a fork of a running HiGHS can hang."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool: ProcessPoolExecutor | None = None

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        if self.workers == 1:
            return map(function, tasks)
        tasks = list(tasks)
        if len(tasks) < 2:
            return map(function, tasks)
        if self._pool is None:
            context = multiprocessing.get_context("spawn")
            self._lifeline = context.Pipe(duplex=False)
            self._pool = ProcessPoolExecutor(self.workers, context, _start_worker, (self._lifeline[0],))
        try:
            with _plain_start():
                return _in_order([self._pool.submit(_run_task, function, task) for task in tasks])
        except BrokenProcessPool:
            raise ClusterError(_WORKER_DIED) from None

    def close(self) -> None:
        if self._pool is not None:
            for end in self._lifeline:
                end.close()  # ends busy workers at once; idle ones leave when the pool tells them to
            self._pool.shutdown()


def _in_order(futures: list[Future[Result]]) -> Iterator[Result]:
    futures.reverse()
    try:
        while futures:
            yield futures.pop().result()
    except BrokenProcessPool:
        raise ClusterError(_WORKER_DIED) from None


@contextmanager
def _plain_start() -> Iterator[None]:
    """Workers started in here use one thread each, and do not run the caller's script again as spawning would."""
    main, before = sys.modules["__main__"], {name: os.environ.get(name) for name in _ONE_THREAD}
    sys.modules["__main__"] = ModuleType("__main__")
    os.environ.update(_ONE_THREAD)
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _start_worker(lifeline: Any) -> None:
    """Only the parent holds the pipe's other end, so it closes however the parent ends, even by SIGKILL."""

    def exit_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        # A worker that stopped halfway through sending a result would leave a living parent waiting for the rest.
        while not _between_tasks.acquire(timeout=0.1) and parent is not None and parent.is_alive():
            pass
        os._exit(0)

    parent = multiprocessing.parent_process()
    _between_tasks.acquire()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _run_task(function: Callable[[Task], Result], task: Task) -> Result:
    _between_tasks.release()
    try:
        return function(task)
    finally:
        _between_tasks.acquire()
