"""Writes the tables of settings.md, database.md and stages.md from the code. A test fails when they are stale."""

import json
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from hw_pipeline.resources import SQL
from hw_pipeline.stages import STAGES
from hw_pipeline.study.keys import Key, known_keys
from hw_pipeline.warehouse.schema import OWN_PARAMETERS, RELATIONS, VIEWS, Relation

DOCS = Path(__file__).parent
MARK = "<!-- `make docs` writes everything below this line. -->\n"


def settings() -> Iterator[str]:
    sections: dict[str, list[Key]] = {}
    for name, keys in groupby(known_keys(), key=lambda key: ".".join(key.path[:-1])):
        sections.setdefault(name, []).extend(keys)
    table_keys = {key.path[-1]: key.field for key in sections["sites"]}
    for name, keys in sections.items():
        yield f"\n## `[{name}]`\n" if name else "\n## At the top of the file\n"
        shared = [key for key in keys if name != "sites" and _is_same(key.field, table_keys.get(key.path[-1]))]
        if shared:
            yield f"As in [`[sites]`](#sites): {', '.join(f'`{key.path[-1]}`' for key in shared)}."
        if own := [key for key in keys if key not in shared]:
            yield "\n" * bool(shared) + "| Key | Default | Meaning |\n|---|---|---|"
            yield from (_row(f"`{key.path[-1]}`", _default(key.field), _meaning(key.field)) for key in own)


def database() -> Iterator[str]:
    yield "\n## Example queries\n\n| File | Question |\n|---|---|"
    for path in sorted(SQL.glob("examples/*.sql")):
        question = path.read_text("utf-8").splitlines()[0].removeprefix("-- ")
        yield _row(f"[{path.name}](../../sql/examples/{path.name})", question)
    yield "\n## Data dictionary"
    for relation in (VIEWS | RELATIONS).values():
        yield from _columns(relation)
    yield "\n## Tables of `parameters.duckdb` alone"
    for relation in OWN_PARAMETERS.values():
        yield from _columns(relation)


def _columns(relation: Relation) -> Iterator[str]:
    yield f"\n### `{relation.name}`\n\n{relation.comment}\n\n| Column | Type | Meaning |\n|---|---|---|"
    yield from (_row(f"`{c.name}`", c.type.partition("(")[0].lower(), c.comment) for c in relation.columns)


def stages() -> Iterator[str]:
    yield "\n| Asset | Makes | Settings | Files | Earlier assets |\n|---|---|---|---|---|"
    for stage in STAGES.values():
        for reads in stage.reads:
            words = f"Also, when {reads.when.words}:" if reads.when else stage.description
            lists = (", ".join(f"`{name}`" for name in names) for names in (reads.settings, reads.files, reads.stages))
            yield _row("" if reads.when else f"`{stage.name}`", words, *lists)


def pages() -> dict[Path, str]:
    """Each page as it should be: its own words down to the mark, and the generated part after it."""
    parts = {
        DOCS / "planner/settings.md": settings(),
        DOCS / "analyst/database.md": database(),
        DOCS / "operator/stages.md": stages(),
    }
    return {
        path: path.read_text("utf-8").partition(MARK)[0] + MARK + "\n".join(lines) + "\n"
        for path, lines in parts.items()
    }


def _is_same(field: FieldInfo, other: FieldInfo | None) -> bool:
    return other is not None and field.description == other.description


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default in (None, "", (), {}) else f"`{json.dumps(field.default)}`"


def _meaning(field: FieldInfo) -> str:
    if not field.description:
        raise ValueError(f"A setting has no description: {field}")
    choices = ", ".join(f"`{json.dumps(choice)}`" for choice in _choices(field.annotation))
    return f"{field.description} One of {choices}." if choices else field.description


def _choices(annotation: Any) -> list[object]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
