"""Brings a run of an older format up to date as it is read. The stored run itself never changes."""

from collections.abc import Callable

import pyarrow as pa

from hw_pipeline.warehouse.schema import RELATIONS

Tables = dict[str, pa.Table]

ARROW_TYPES = {
    "VARCHAR": pa.string(),
    "DOUBLE": pa.float64(),
    "BIGINT": pa.int64(),
    "BOOLEAN": pa.bool_(),
    "TIMESTAMP": pa.timestamp("us"),
    "GEOMETRY('OGC:CRS84')": pa.binary(),
}

# STEPS[n] turns the tables of format n into those of format n + 1. A format that only adds needs none.
STEPS: dict[int, Callable[[Tables], Tables]] = {}


def migrate(tables: Tables, stored_format: int, to_format: int) -> Tables:
    for version in range(stored_format, to_format):
        if version in STEPS:
            tables = STEPS[version](tables)
    return {name: _with_later_columns(tables.get(name, pa.table({})), name) for name in RELATIONS}


def _with_later_columns(table: pa.Table, relation: str) -> pa.Table:
    """What a run never worked out is null, not zero. So a column added to an older table cannot be NOT NULL."""
    return pa.table(
        {
            column.name: table[column.name]
            if column.name in table.column_names
            else pa.nulls(len(table), ARROW_TYPES[column.type])
            for column in RELATIONS[relation].columns
        }
    )
