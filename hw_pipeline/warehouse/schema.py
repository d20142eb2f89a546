"""The relations of sql/, read once: they drive the stored files, the database's comments and the data dictionary."""

import re
from dataclasses import dataclass

from hw_pipeline.resources import SQL

_STATEMENT = re.compile(
    r"^-- (?P<comment>.+)\nCREATE (?:TABLE|VIEW) (?P<name>\w+) \(\n(?P<body>(?:.*\n)+?)\)(?P<query>[^;]*);", re.M
)
_COLUMN = re.compile(r"\s*(?P<name>\w+) ?(?P<type>[^\s,]*)(?P<required> NOT NULL)?,?\s+-- (?P<comment>.+)")


@dataclass(frozen=True)
class SqlColumn:
    name: str
    type: str  # empty in a view
    required: bool
    comment: str


@dataclass(frozen=True)
class Relation:
    name: str
    comment: str
    columns: tuple[SqlColumn, ...]
    query: str  # a view's "AS SELECT ..."; empty for a table

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]


def _column(line: str) -> SqlColumn:
    match = _COLUMN.fullmatch(line)
    if match is None:
        raise ValueError(f"Write each column in sql/ as `name TYPE, -- comment`, not: {line}")
    return SqlColumn(match["name"], match["type"], bool(match["required"]), match["comment"])


def _relations(pattern: str) -> dict[str, Relation]:
    text = "\n".join(path.read_text("utf-8") for path in sorted(SQL.glob(pattern)))
    found = {
        m["name"]: Relation(m["name"], m["comment"], tuple(map(_column, m["body"].splitlines())), m["query"].strip())
        for m in _STATEMENT.finditer(text)
    }
    if len(found) != text.count("\nCREATE "):
        raise ValueError(f"Every statement in sql/{pattern} needs a one-line comment above it and a column list.")
    return found


RELATIONS = _relations("tables/*.sql")
VIEWS = _relations("views.sql")
# parameters.duckdb has the tables that it shares with hw.duckdb, and some of its own.
SHARED_PARAMETERS = _relations("tables/2_parameters.sql")
OWN_PARAMETERS = _relations("parameters.sql")
PARAMETERS = SHARED_PARAMETERS | OWN_PARAMETERS
