"""Runs that were stopped or killed. Left to itself, Dagster would show them as running for good."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dagster as dg
from dagster._core.errors import DagsterUserCodeProcessError, DagsterUserCodeUnreachableError
from filelock import FileLock, Timeout

from hw_pipeline.study import disk
from hw_pipeline.study.layout import Layout

_Status = dg.DagsterRunStatus
_UNDER_WAY = dg.RunsFilter(statuses=[_Status.STARTING, _Status.STARTED, _Status.CANCELING])
_MOST_IDLE_LOOKS = 12  # a live run takes the study's lock within seconds of its start
_CANCEL_S = 30


@contextmanager
def running(instance: dg.DagsterInstance, layout: Layout, run_id: str) -> Iterator[None]:
    """Notes which run holds the lock. A note left behind is from a killed run."""
    killed = instance.get_run_by_id(_noted_run_id(layout))
    if killed and not killed.is_finished:
        _report_dead(instance, killed)
    layout.last_recorded.unlink(missing_ok=True)
    disk.write_text(layout.running, run_id)
    try:
        yield
    finally:
        layout.running.unlink(missing_ok=True)


class DeadRuns:
    """Tells a dead run by the study's lock, which the system frees when a process dies."""

    def __init__(self, instance: dg.DagsterInstance, layout: Layout) -> None:
        self._instance, self._layout = instance, layout
        self._from_before = set(instance.get_run_ids(_UNDER_WAY))  # the service that started them is gone
        self._idle_looks = Counter[str]()  # in a row, at which a run had started and nobody held the lock

    def report(self) -> None:
        """Takes one look, and ends the dead runs in the history."""
        if not self._instance.get_run_ids(_UNDER_WAY):
            return
        try:
            with FileLock(self._layout.lock, timeout=0):
                dead_ids = self._from_before | {_noted_run_id(self._layout)}
                for run in self._instance.get_runs(_UNDER_WAY):
                    if run.status != _Status.STARTING:  # Dagster has its own limit on the time to start
                        self._idle_looks[run.run_id] += 1
                    if run.run_id in dead_ids or self._idle_looks[run.run_id] > _MOST_IDLE_LOOKS:
                        _report_dead(self._instance, run)
        except Timeout:
            self._idle_looks.clear()


def cancel_runs(instance: dg.DagsterInstance) -> None:
    """Cancels the service's runs, and waits for them. One of `hw run` goes on."""
    cancelled = set()
    for run in instance.get_runs(_UNDER_WAY):
        with suppress(DagsterUserCodeUnreachableError, DagsterUserCodeProcessError):  # Ctrl+C reached it first
            if run.remote_job_origin and instance.run_launcher.terminate(run.run_id):
                cancelled.add(run.run_id)
    deadline = time.monotonic() + _CANCEL_S
    while cancelled.intersection(instance.get_run_ids(_UNDER_WAY)) and time.monotonic() < deadline:
        time.sleep(0.2)


def _noted_run_id(layout: Layout) -> str:
    try:
        return layout.running.read_text("utf-8", "replace")
    except FileNotFoundError:
        return ""


def _report_dead(instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    report = instance.report_run_canceled if run.status == _Status.CANCELING else instance.report_run_failed
    report(run, "Its process ended before the run did.")
