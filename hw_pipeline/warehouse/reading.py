"""A run's relations as DataFrames, through a database in memory that is built as hw.duckdb is."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property

import duckdb
import pandas as pd

from hw_pipeline.warehouse.database import create_relations, insert_runs
from hw_pipeline.warehouse.runs import StoredRun, to_arrow
from hw_pipeline.warehouse.schema import RELATIONS, VIEWS


class RunReader:
    """The run need not be stored. `earlier` are the runs before it, for the schema `history`."""

    def __init__(self, tables: Mapping[str, pd.DataFrame], earlier: Sequence[StoredRun]) -> None:
        self._tables, self._not_yet_read = tables, list(earlier)

    def table(self, name: str) -> pd.DataFrame:
        relations = RELATIONS | VIEWS
        schema, _, short_name = name.rpartition(".")
        if schema not in ("", "main", "history") or short_name not in relations:
            near = get_close_matches(short_name, relations, n=1)
            remedy = f"Did you mean {near[0]!r}?" if near else f"Use one of: {', '.join(sorted(relations))}."
            raise KeyError(f"hw.duckdb has no table or view {name!r}. {remedy}")
        while schema == "history" and self._not_yet_read:
            insert_runs(self._connection, {self._not_yet_read[0].run_id: self._not_yet_read[0].arrow_tables()})
            del self._not_yet_read[0]

        result = self._connection.sql(f"FROM {name}")
        table = result.df()
        if schema == "history":
            table = table.sort_values("run_id", kind="stable", ignore_index=True)
        for column, kind in zip(result.columns, result.types, strict=True):
            if str(kind).startswith("GEOMETRY"):
                table = _with_geometry(table, column)
        return table

    @cached_property
    def _connection(self) -> duckdb.DuckDBPyConnection:
        connection = duckdb.connect()
        create_relations(connection)
        tables = {name: to_arrow(self._tables[name], relation) for name, relation in RELATIONS.items()}
        insert_runs(connection, {self._tables["runs"].run_id.iloc[0]: tables})
        return connection


def _with_geometry(table: pd.DataFrame, column: str) -> pd.DataFrame:
    import geopandas as gpd

    as_wkb = [bytes(value) if isinstance(value, bytes | bytearray) else None for value in table[column]]
    shapes = gpd.GeoSeries.from_wkb(as_wkb, index=table.index, crs="EPSG:4326")
    return gpd.GeoDataFrame(table.assign(**{column: shapes}), geometry=column)
