"""Builds a new DuckDB file from stored runs."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import duckdb
import pyarrow as pa

from hw_pipeline.problems import RunError
from hw_pipeline.warehouse.runs import StoredRun
from hw_pipeline.warehouse.schema import RELATIONS, VIEWS, Relation

RUN_ID_COMMENT = "The run that the row belongs to."
_RUNS_AT_ONCE = 25  # one insert for each run is slow after some years; one for all takes too much memory


def build_database(path: Path, runs: Sequence[StoredRun]) -> None:
    """Schema `history` holds every run, and schema `main` shows the last."""
    try:
        # DuckDB 2 would otherwise write a file that 1.5 refuses.
        with duckdb.connect(path, config={"storage_compatibility_version": "v1.5.0"}) as connection:
            connection.execute("BEGIN; CREATE SCHEMA history")
            for relation in (RELATIONS | VIEWS).values():
                connection.execute(_definition(relation))
            remaining = iter(runs)
            while batch := list(islice(remaining, _RUNS_AT_ONCE)):
                _insert(connection, batch)
            # Closing would checkpoint too, but would hide a failure to do so.
            connection.execute("COMMIT; CHECKPOINT")
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise RunError(f"The database could not be written: {error}") from error


def _definition(relation: Relation) -> str:
    name = relation.name
    own = {column.name: column.comment for column in relation.columns}
    comments = {"run_id": RUN_ID_COMMENT} | own
    if relation.query:
        kind, body = "VIEW", f"({_names(comments)}) {relation.query}"
    else:
        types = {"run_id": "VARCHAR NOT NULL"} | {c.name: c.type + " NOT NULL" * c.required for c in relation.columns}
        kind, body = "TABLE", "(" + ", ".join(f'"{column}" {type_}' for column, type_ in types.items()) + ")"
    latest = f"SELECT {_names(own)} FROM history.{name} WHERE run_id = (SELECT max(run_id) FROM history.runs)"
    statements = [f"CREATE {kind} history.{name} {body}", f"CREATE VIEW main.{name} AS {latest}"]
    for schema, schema_kind, columns in (("history", kind, comments), ("main", "VIEW", own)):
        statements.append(f"COMMENT ON {schema_kind} {schema}.{name} IS {_literal(relation.comment)}")
        statements += [f'COMMENT ON COLUMN {schema}.{name}."{c}" IS {_literal(text)}' for c, text in columns.items()]
    return ";\n".join(statements)


def _insert(connection: duckdb.DuckDBPyConnection, runs: Sequence[StoredRun]) -> None:
    stored = {run.run_id: run.arrow_tables() for run in runs}
    for name, relation in RELATIONS.items():
        rows = pa.concat_tables(_with_run_id(tables[name], run_id) for run_id, tables in stored.items())
        geometry = [f"ST_GeomFromWKB({c.name}) AS {c.name}" for c in relation.columns if c.type.startswith("GEOMETRY")]
        replace = f"REPLACE ({', '.join(geometry)})" if geometry else ""
        connection.register("incoming", rows)
        connection.execute(f"INSERT INTO history.{name} BY NAME SELECT * {replace} FROM incoming")
        connection.unregister("incoming")


def _with_run_id(table: pa.Table, run_id: str) -> pa.Table:
    return table if "run_id" in table.column_names else table.append_column("run_id", pa.repeat(run_id, len(table)))


def _names(columns: dict[str, str]) -> str:
    return ", ".join(f'"{name}"' for name in columns)


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
