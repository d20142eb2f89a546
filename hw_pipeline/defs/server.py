"""Runs Dagster's web server and daemon on one study."""

import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import dagster as dg
import uvicorn
from dagster._core.workspace.context import WorkspaceProcessContext
from dagster._core.workspace.load_target import WorkspaceFileTarget
from filelock import FileLock, Timeout

from hw_pipeline.defs.guard import Guard
from hw_pipeline.defs.home import open_instance
from hw_pipeline.defs.web import web_app
from hw_pipeline.problems import RunError
from hw_pipeline.study import disk
from hw_pipeline.study.layout import Layout
from hw_pipeline.study.loading import readable_settings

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
    with open_instance(layout) as instance, _only_server(layout):
        workspace_file = layout.dagster_home / "workspace.yaml"
        disk.write_text(workspace_file, _WORKSPACE)
        target = WorkspaceFileTarget(paths=[str(workspace_file)])
        with (
            _daemon(instance, str(workspace_file)) as daemon,
            WorkspaceProcessContext(instance, target, code_server_log_level="warning") as workspace,
        ):
            app = Guard(web_app(layout, workspace), own_names, proxies)
            server = uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2))
            watch = threading.Thread(target=_watch, args=(layout, workspace, daemon, server), daemon=True)
            watch.start()
            on_ready()
            try:
                server.run([listener])
            except KeyboardInterrupt:
                return
            raise RunError("The Dagster daemon stopped, so no schedule or sensor would run. See its messages above.")


def _watch(
    layout: Layout, workspace: WorkspaceProcessContext, daemon: subprocess.Popen[bytes], server: uvicorn.Server
) -> None:
    """The daemon reloads its definitions every minute by itself; the UI has to be told of a new schedule."""
    shown = getattr(readable_settings(layout.root), "schedule", None)
    while not server.should_exit:
        try:
            daemon.wait(timeout=5)
            server.should_exit = True
        except subprocess.TimeoutExpired:
            settings = readable_settings(layout.root)
            if settings and settings.schedule != shown:
                shown = settings.schedule
                workspace.reload_workspace()


@contextmanager
def _daemon(instance: dg.DagsterInstance, workspace_file: str) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-P", "-m", "dagster._daemon", "run", "-w", workspace_file, "--log-level", "warning"]
    command += ["--instance-ref", dg.serialize_value(instance.get_ref())]
    daemon = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    try:
        yield daemon
    finally:
        daemon.terminate()
        try:
            daemon.wait(timeout=30)
        except subprocess.TimeoutExpired:
            daemon.kill()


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
