"""Tells from a sample that a filter keeps too many rows of a very long table, which would take a minute to read."""

import math
import random
from collections.abc import Callable
from dataclasses import replace

from hw_pipeline.ingest.tables.cells import RawTable
from hw_pipeline.ingest.tables.headers import SEARCHED_ROWS

SAMPLE_ROWS = 10_000, 100_000  # the second only if the first is over the limit, but not beyond doubt
SAFE_STANDARD_ERRORS = 6


def estimate_past_limit(raw: RawTable, count_kept: Callable[[RawTable], int], most: int) -> int | None:
    """About how many rows `count_kept` would find, if that is surely more than `most`. Otherwise None."""
    top, rest = raw.rows[:SEARCHED_ROWS], raw.rows[SEARCHED_ROWS:]
    for size in SAMPLE_ROWS:
        if 2 * size > len(rest):
            break
        # At random, since a list of months or wards has a period that a regular step could fall in with.
        picks = sorted(random.Random(0).sample(range(len(rest)), size))
        kept = count_kept(replace(raw, rows=top + [rest[index] for index in picks]))
        kept -= count_kept(replace(raw, rows=top))
        allowed = most * size / len(rest)
        if kept > allowed + SAFE_STANDARD_ERRORS * math.sqrt(allowed):
            return int(float(f"{kept * len(rest) / size:.2g}"))
        if kept < allowed:
            break
    return None
