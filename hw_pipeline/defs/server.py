"""Runs Dagster's web server and daemon on one study."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

import dagster as dg
import uvicorn
from dagster._core.workspace.context import WorkspaceProcessContext
from dagster._core.workspace.load_target import WorkspaceFileTarget
from filelock import FileLock, Timeout
from sqlalchemy.exc import DatabaseError

from hw_pipeline.defs.automation import schedule_in_force
from hw_pipeline.defs.daemon import running_daemon
from hw_pipeline.defs.guard import Guard
from hw_pipeline.defs.home import SERVICE_VARIABLE, open_instance
from hw_pipeline.defs.internals import show_unreached_checks_as_skipped
from hw_pipeline.defs.unfinished import DeadRuns, cancel_runs
from hw_pipeline.defs.web import web_app
from hw_pipeline.problems import RunError
from hw_pipeline.study import disk
from hw_pipeline.study.layout import Layout
from hw_pipeline.study.published import PublishedFiles

_LOOK_INTERVAL_S = 5
_WORKSPACE = """\
load_from:
  - python_module:
      module_name: hw_pipeline.defs.definitions
      location_name: hw
      working_directory: .
"""


def serve(
    layout: Layout,
    listener: socket.socket,
    own_names: Sequence[str],
    proxies: Sequence[str],
    on_ready: Callable[[], None],
) -> None:
    """Returns when interrupted or terminated. Raises if the daemon dies, so that a service manager restarts both."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    os.environ[SERVICE_VARIABLE] = secrets.token_hex(8)
    show_unreached_checks_as_skipped()
    with suppress(KeyboardInterrupt), open_instance(layout) as instance, _only_server(layout), ExitStack() as stack:
        upkeep = _Upkeep(layout, instance)
        workspace_file = layout.dagster_home / "workspace.yaml"
        disk.write_text(workspace_file, _WORKSPACE)
        target = WorkspaceFileTarget(paths=[str(workspace_file)])
        stack.callback(cancel_runs, instance)  # once the daemon can start no more
        daemon = stack.enter_context(running_daemon(str(workspace_file), dg.serialize_value(instance.get_ref())))
        workspace = stack.enter_context(WorkspaceProcessContext(instance, target, code_server_log_level="warning"))

        app = Guard(web_app(layout, workspace), own_names, proxies)
        server = uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2))
        threading.Thread(target=_watch, args=(upkeep, workspace, daemon, server), daemon=True).start()
        on_ready()
        server.run([listener])
        raise RunError("The Dagster daemon stopped, so no schedule or sensor would run. See its messages above.")


class _Upkeep:
    """What the service sees to between runs."""

    def __init__(self, layout: Layout, instance: dg.DagsterInstance) -> None:
        self._layout, self._shown_schedule = layout, schedule_in_force(layout)
        self._dead_runs = DeadRuns(instance, layout)
        self._dead_runs.report()  # before the UI can show them

    def look(self, workspace: WorkspaceProcessContext) -> None:
        self._dead_runs.report()
        if PublishedFiles(self._layout).warnings():  # a new file waits for its old one to be closed
            with suppress(Timeout), FileLock(self._layout.lock, timeout=0):
                PublishedFiles(self._layout).settle()
        # The daemon reloads its definitions every minute by itself; the UI has to be told of a new schedule.
        schedule = schedule_in_force(self._layout)
        if schedule != self._shown_schedule:
            self._shown_schedule = schedule
            workspace.reload_workspace()


def _watch(
    upkeep: _Upkeep, workspace: WorkspaceProcessContext, daemon: subprocess.Popen[bytes], server: uvicorn.Server
) -> None:
    while True:
        time.sleep(_LOOK_INTERVAL_S)
        if server.should_exit or daemon.poll() is not None:
            server.should_exit = True
            return
        try:
            upkeep.look(workspace)
        except (OSError, DatabaseError) as error:  # such as a full disk; the next look may do better
            print(f"Warning: {error}", file=sys.stderr)


@contextmanager
def _only_server(layout: Layout) -> Iterator[None]:
    lock = FileLock(layout.dagster_home / "ui.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise RunError(f"`hw ui` is already running on {layout.root}. Use that one, or stop it first.") from None
    try:
        yield
    finally:
        lock.release()
