"""Builds new DuckDB files: hw.duckdb from stored runs, and the tables of any other."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pyarrow as pa

from hw_pipeline.problems import RunError
from hw_pipeline.warehouse.runs import StoredRun
from hw_pipeline.warehouse.schema import RELATIONS, VIEWS, Relation

RUN_ID_COMMENT = "The run that the row belongs to."
_RUNS_AT_ONCE = 25  # one insert for each run is slow after some years; one for all takes too much memory


@contextmanager
def new_database(path: Path | str) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection to a new file, all of which is on disk at the end."""
    try:
        # DuckDB 2 would otherwise write a file that 1.5 refuses.
        with duckdb.connect(path, config={"storage_compatibility_version": "v1.5.0"}) as connection:
            yield connection
            connection.execute("CHECKPOINT")  # closing would do so too, but would hide a failure
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise RunError(f"The database could not be written: {error}") from error


def build_database(path: Path, runs: Sequence[StoredRun]) -> None:
    """Schema `history` holds every run, and schema `main` shows the last."""
    with new_database(path) as connection:
        connection.execute("BEGIN")
        create_relations(connection)
        for first in range(0, len(runs), _RUNS_AT_ONCE):
            insert_runs(connection, {run.run_id: run.arrow_tables() for run in runs[first : first + _RUNS_AT_ONCE]})
        connection.execute("COMMIT")


def create_relations(connection: duckdb.DuckDBPyConnection) -> None:
    """Those of hw.duckdb, with no rows."""
    connection.execute("CREATE SCHEMA history")
    for relation in (RELATIONS | VIEWS).values():
        connection.execute(_with_history(relation))


def add_tables(connection: duckdb.DuckDBPyConnection, tables: Mapping[Relation, pa.Table]) -> None:
    """Creates each, with its comments and its rows in their order."""
    connection.execute("BEGIN")
    for relation, rows in tables.items():
        comments = {column.name: column.comment for column in relation.columns}
        statements = [f"CREATE TABLE {relation.name} {_column_list(_types(relation))}"]
        statements += _comments("TABLE", relation.name, relation.comment, comments)
        connection.execute(";\n".join(statements))
        _insert(connection, relation.name, relation, rows)
    connection.execute("COMMIT")


def _with_history(relation: Relation) -> str:
    """The statements that define it in `history`, and its latest run's rows in `main`."""
    name = relation.name
    own = {column.name: column.comment for column in relation.columns}
    with_run_id = {"run_id": RUN_ID_COMMENT} | own
    if relation.query:
        kind, body = "VIEW", f"({_names(with_run_id)}) {relation.query}"
    else:
        kind, body = "TABLE", _column_list({"run_id": "VARCHAR NOT NULL"} | _types(relation))
    latest = f"SELECT {_names(own)} FROM history.{name} WHERE run_id = (SELECT max(run_id) FROM history.runs)"
    statements = [f"CREATE {kind} history.{name} {body}", f"CREATE VIEW main.{name} AS {latest}"]
    statements += _comments(kind, f"history.{name}", relation.comment, with_run_id)
    statements += _comments("VIEW", f"main.{name}", relation.comment, own)
    return ";\n".join(statements)


def _types(relation: Relation) -> dict[str, str]:
    return {column.name: f"{column.type} NOT NULL" if column.required else column.type for column in relation.columns}


def _column_list(types: dict[str, str]) -> str:
    return "(" + ", ".join(f'"{column}" {type_}' for column, type_ in types.items()) + ")"


def _comments(kind: str, name: str, comment: str, of_columns: dict[str, str]) -> list[str]:
    on_columns = [f'COMMENT ON COLUMN {name}."{column}" IS {_literal(text)}' for column, text in of_columns.items()]
    return [f"COMMENT ON {kind} {name} IS {_literal(comment)}", *on_columns]


def insert_runs(connection: duckdb.DuckDBPyConnection, stored: Mapping[str, Mapping[str, pa.Table]]) -> None:
    """`stored` has each run's tables, by its id."""
    for name, relation in RELATIONS.items():
        rows = pa.concat_tables(_with_run_id(tables[name], run_id) for run_id, tables in stored.items())
        _insert(connection, f"history.{name}", relation, rows)


def _insert(connection: duckdb.DuckDBPyConnection, table: str, relation: Relation, rows: pa.Table) -> None:
    geometry = [f"ST_GeomFromWKB({c.name}) AS {c.name}" for c in relation.columns if c.type.startswith("GEOMETRY")]
    replace = f"REPLACE ({', '.join(geometry)})" if geometry else ""
    connection.register("incoming", rows)
    connection.execute(f"INSERT INTO {table} BY NAME SELECT * {replace} FROM incoming")
    connection.unregister("incoming")


def _with_run_id(table: pa.Table, run_id: str) -> pa.Table:
    return table if "run_id" in table.column_names else table.append_column("run_id", pa.repeat(run_id, len(table)))


def _names(columns: dict[str, str]) -> str:
    return ", ".join(f'"{name}"' for name in columns)


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
