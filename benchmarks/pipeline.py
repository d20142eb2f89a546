"""How soon the small commands answer."""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import harness
from benchmarks.harness import Row

HW = Path(sys.executable).with_name("hw")


def measure(only: str | None = None) -> Iterator[Row]:
    if only in (None, "start"):
        seconds = statistics.median(_seconds("--help") for _ in range(5))
        yield Row("`hw --help`", "", f"{seconds:.2f} s", "under 0.5 s", seconds < 0.5)


def _seconds(*arguments: object) -> float:
    started = time.perf_counter()
    subprocess.run([HW, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - started


if __name__ == "__main__":
    harness.main(measure)
