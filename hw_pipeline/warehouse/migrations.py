"""Brings a run of an older format up to date as it is read. The stored run itself never changes."""

from collections.abc import Callable

import pyarrow as pa

Tables = dict[str, pa.Table]

# STEPS[n] turns the tables of format n into those of format n + 1.
STEPS: dict[int, Callable[[Tables], Tables]] = {}


def migrate(tables: Tables, stored_format: int, to_format: int) -> Tables:
    for version in range(stored_format, to_format):
        tables = STEPS[version](tables)
    return tables
