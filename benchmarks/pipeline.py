"""The whole command on the real Wuhan study, and how soon the small commands answer."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import harness
from benchmarks.harness import Row

HW = Path(sys.executable).with_name("hw")


def measure(only: str | None = None) -> Iterator[Row]:
    if only in (None, "wuhan"):
        yield _wuhan()
    if only in (None, "start"):
        seconds = statistics.median(_seconds("--help") for _ in range(5))
        yield Row("`hw --help`", "", f"{seconds:.2f} s", "under 0.5 s", seconds < 0.5)


def _wuhan() -> Row:
    with tempfile.TemporaryDirectory() as scratch:
        _seconds("init", f"{scratch}/example")
        _seconds("run", f"{scratch}/example")  # fills Numba's cache, whose cost is stated apart
        study = harness.copy_of_study("wuhan", Path(scratch))
        settings = study / "study.toml"
        settings.write_text(settings.read_text("utf-8").replace("compare_weights = [0.7, 0.3]", ""), "utf-8")
        cold_s, again_s = _seconds("run", study), _seconds("run", study)
    work = "Real Wuhan, cold, 11 weights, N = 60, M = 10, N' = 500, whole command"
    return Row(work, "", f"{cold_s:.0f} s; {again_s:.1f} s with nothing changed", "60 s", cold_s <= 60)


def _seconds(*arguments: object) -> float:
    started = time.perf_counter()
    subprocess.run([HW, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - started


if __name__ == "__main__":
    harness.main(measure)
