"""The executor on a Dask cluster. No wait is without end."""

import importlib.metadata
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from typing import Any

from hw_model.errors import ClusterError
from hw_model.parallel.tasks import Result, Task

CONNECT_S = 10.0
WORKER_WAIT_S = 30.0  # for a first worker, and for another once the last one is lost
ANSWER_S = 60.0  # for the scheduler to answer a question
_POLL_S = 1.0


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ClusterError(
                "dask_scheduler is set, but Dask is not installed. Install hw with its extra, hw[dask], "
                "or remove the setting."
            ) from None
        self._address = address
        try:
            self._client = _within(2 * CONNECT_S, partial(Client, address, timeout=CONNECT_S, set_as_default=False))
        except Exception as error:  # a wrong address or another kind of server can raise nearly anything
            raise ClusterError(
                f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
                "or correct or remove dask_scheduler."
            ) from None
        try:
            self.workers = self._await_workers()
            self._check_versions()
        except BaseException:
            self.close()
            raise

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        if self._client.status != "running":
            raise self._lost()
        with warnings.catch_warnings():
            # Dask would have large tasks scattered, but scattered data dies with its worker and cannot be redone.
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a partial, a task is opaque to Dask, which would otherwise take its lists and tuples apart.
            futures = [self._client.submit(partial(function, task), pure=False) for task in tasks]
        return (self._result(futures.pop(0)) for _ in range(len(futures)))

    def close(self) -> None:
        with suppress(OSError):
            _within(CONNECT_S, self._client.close)

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        while True:
            try:
                return future.result(timeout=_POLL_S)
            except TimeoutError:
                if future.status == "error":
                    raise  # the task's own
                self._await_workers()
            except KilledWorker:
                raise ClusterError(
                    "One task ended several Dask workers in turn, most often for lack of memory. "
                    "Raise their --memory-limit."
                ) from None
            except CancelledError:
                raise self._lost() from None

    def _await_workers(self) -> int:
        """How many tasks the cluster can run at once."""
        deadline = time.monotonic() + WORKER_WAIT_S
        while not (threads := sum(self._ask(self._client.nthreads).values())):
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"The Dask scheduler at {self._address} has had no workers for {WORKER_WAIT_S:g} s. "
                    f"Start some with `dask worker {self._address} --nthreads 1`."
                )
            time.sleep(0.2)
        return int(threads)

    def _check_versions(self) -> None:
        ours = importlib.metadata.version("hw")
        for worker, theirs in self._ask(self._client.run, importlib.metadata.version, "hw", on_error="return").items():
            if theirs != ours and not isinstance(theirs, OSError):  # a worker that has just died is no obstacle
                has = f"hw {theirs}" if isinstance(theirs, str) else "no hw"
                raise ClusterError(f"The Dask worker at {worker} has {has}. Install hw {ours} on every worker.")

    def _ask(self, question: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        if self._client.status != "running":
            raise self._lost()
        try:
            return _within(ANSWER_S, partial(question, *arguments, **options))
        except OSError:
            raise self._lost() from None

    def _lost(self) -> ClusterError:
        return ClusterError(
            f"The connection to the Dask scheduler at {self._address} was lost. Restart it and run again."
        )


def _within(limit_s: float, call: Callable[[], Result]) -> Result:
    """Dask's own timeouts do not cover a peer that accepts the connection and then says nothing."""
    answer: Future[Result] = Future()

    def make_call() -> None:
        try:
            answer.set_result(call())
        except Exception as error:
            answer.set_exception(error)

    thread = threading.Thread(target=make_call, daemon=True)
    thread.start()
    thread.join(limit_s)
    if not answer.done():
        raise TimeoutError(f"no answer in {limit_s:g} s")
    return answer.result()
