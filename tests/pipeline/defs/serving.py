"""A real `hw ui` on a loopback port."""

import re
import subprocess
import time
from contextlib import contextmanager

import psutil
import requests

from tests.pipeline.studies import HW


@contextmanager
def serving(study, command=HW):
    """Yields the UI's address. Afterwards, no process that it started may be left."""
    arguments = [command, "ui", study, "--port", "0"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, cwd=study.parent) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            children = psutil.Process(server.pid).children(recursive=True)
            server.terminate()
            status = server.wait(timeout=90)
            left = wait_for_exit(children)
            for process in left:
                process.kill()
        assert (status, left) == (0, [])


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
