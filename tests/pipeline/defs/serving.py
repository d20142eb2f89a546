"""A real `hw ui` on a loopback port."""

import re
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
import requests

from tests.pipeline.studies import HW


class Service:
    def __init__(self, study, command=HW, stderr=None):
        arguments = [command, "ui", study, "--port", "0"]
        self._server = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=stderr, text=True, cwd=study.parent)
        self.url = re.search(r"http://\S+", self._server.stdout.readline())[0]

    def _children(self):
        return psutil.Process(self._server.pid).children(recursive=True)

    def stop(self):
        """Afterwards, no process that it started may be left."""
        if self._server.returncode is not None:
            return
        children = self._children()
        self._server.terminate()
        self._server.communicate(timeout=90)
        left = wait_for_exit(children)
        for process in left:
            process.kill()
        assert (self._server.returncode, left) == (0, [])

    def kill(self):
        """As in a power cut, but for the daemon, which must then end by itself."""
        children = self._children()
        for process in children:
            with suppress(psutil.NoSuchProcess):
                if "hw_pipeline.defs.daemon" not in process.cmdline():
                    process.kill()
        self._server.kill()
        self._server.communicate(timeout=90)
        left = wait_for_exit(children)
        for process in left:
            process.kill()
        assert left == []


@contextmanager
def serving(study, command=HW):
    """Yields the UI's address."""
    service = Service(study, command)
    try:
        yield service.url
    finally:
        service.stop()


def wait_for_exit(processes, timeout_s=90):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + timeout_s
    while (processes := list(filter(is_alive, processes))) and time.monotonic() < deadline:
        time.sleep(0.2)
    return processes


def graphql(url, query):
    answer = requests.post(f"{url}/graphql", json={"query": query}, timeout=120).json()
    assert "errors" not in answer, answer
    return answer["data"]


def runs(url):
    """Dagster's runs as (trigger, status), oldest first."""
    found = graphql(url, "{ runsOrError { ... on Runs { results { status tags { key value } } } } }")
    return [
        ({tag["key"]: tag["value"] for tag in run["tags"]}.get("hw/trigger", "ui"), run["status"])
        for run in reversed(found["runsOrError"]["results"])
    ]


def eventually(condition, timeout_s=300):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(1)
    return result
