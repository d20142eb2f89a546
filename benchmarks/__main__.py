"""Prints every benchmark's rows, and writes one for each claim to docs/operator/performance.md."""

import os
import platform
import re
from datetime import date
from pathlib import Path

from benchmarks import countries, harness, pipeline, proposals, rounds, routes, rules, scale, solver

PAGE = Path(__file__).parents[1] / "docs/operator/performance.md"
MARK = "<!-- `make bench` writes everything below this line. -->\n"


def main() -> None:
    harness.reference_data()
    rows = []
    for topic in (solver, routes, pipeline, countries, rules, rounds, proposals, scale):
        for row in topic.measure():
            print(row, flush=True)
            rows.append(row)
    lines = [
        f"\nOn {date.today()}: {os.cpu_count()} cores of {_processor()}, Python {platform.python_version()}.\n",
        "| Work | Baseline | Measured | Target | Met |\n|---|---|---|---|---|",
        *map(str, harness.worst_of_each_claim(rows)),
    ]
    PAGE.write_text(PAGE.read_text("utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n", "utf-8")


def _processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return named[1] if named else platform.machine()


if __name__ == "__main__":
    main()
