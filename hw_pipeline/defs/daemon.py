"""Dagster's daemon, as a process that ends with `hw ui`, however that ends."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_STOP_S = 30


@contextmanager
def running_daemon(workspace_file: str, instance_ref: str) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-P", "-m", __name__, "run", "-w", workspace_file, "--log-level", "warning"]
    daemon = subprocess.Popen([*command, "--instance-ref", instance_ref], stdin=subprocess.PIPE)
    try:
        yield daemon
    finally:
        try:
            daemon.communicate(timeout=_STOP_S)  # closes its stdin
        except subprocess.TimeoutExpired:
            daemon.kill()


def _main() -> None:
    """Only `hw ui` holds the other end of stdin, so that closes even after a kill."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    from dagster._daemon.cli import main
    from dagster_shared.ipc import send_interrupt

    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # for the processes that the daemon starts

    def stop_with_parent() -> None:
        os.read(lifeline, 1)
        send_interrupt()

    threading.Thread(target=stop_with_parent, daemon=True).start()
    main()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        _main()
