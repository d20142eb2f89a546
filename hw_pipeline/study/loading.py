"""Reads study.toml, and tells every fault in it in the user's terms."""

import difflib
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.keys import known_keys
from hw_pipeline.study.marks import unfilled
from hw_pipeline.study.rules import contradictions
from hw_pipeline.study.settings import Settings

FILE = "study.toml"
# With a key missing from one of these, a sound file would be blamed.
_READ_BY_READERS = {
    "area",
    "hospitals",
    "sites",
    "roads",
    "distances",
    "population",
    "waste",
    "technologies",
    "proposals",
}
_MOST_LEVELS = 20  # of tables and lists within each other; the deepest setting has 5
_WHOLE_NUMBERS = range(-(2**63), 2**63)  # TOML's own, and the database's
_MOST_SHOWN = 200  # characters of a key or a value
_TOO_DEEP = "nested far deeper than any setting", "Take out the extra brackets or dots."
_TOO_LONG = "a whole number that is too large", "Give one of at most 18 digits."


def load_settings(folder: Path | str) -> Settings:
    """The settings of the study in `folder`. Raises InputError with every problem in them."""
    settings, problems = salvage_settings(Path(folder))
    if problems or settings is None:
        raise InputError(problems)
    return settings


def salvage_settings(folder: Path) -> tuple[Settings | None, list[Problem]]:
    """The problems, and the settings without their faulty keys, so that `hw check` can go on to the files."""
    data = _parse(folder)
    problems: list[Problem] = []
    misleads = False
    try:
        settings = _validate(data)
    except ValidationError as error:
        problems += _explain(error.errors(), data)
        for path in [_key(fault, data) or [""] for fault in error.errors()]:
            misleads |= path[0] in _READ_BY_READERS
            *parents, last = path
            _table(data, parents).pop(last, None)
        try:
            settings = _validate(data)
        except ValidationError:
            return None, problems
    conflicts = [Problem(FILE, message, remedy) for message, remedy in contradictions(settings)]
    return (None if conflicts or misleads else settings), problems + conflicts


def readable_settings(folder: Path) -> Settings | None:
    """For the service, which must outlast a broken study.toml to see its repair. The run itself reports the fault."""
    try:
        return salvage_settings(folder)[0]
    except InputError:
        return None


def key_path(key: str) -> tuple[str, ...]:
    """The parts of a dotted key. As in study.toml, a part that holds a dot stands in quotes: sites."a.b".name."""
    try:
        table = tomllib.loads(f"{key} = 0")
    except (ValueError, RecursionError):  # TOML would also want quotes around a space or a Chinese name
        return tuple(key.split("."))
    path = []
    while isinstance(table, dict) and table:
        name, table = table.popitem()
        path.append(name)
    return tuple(path) or (key,)


def with_values(settings: Settings, values: Mapping[tuple[str, ...], object], source: str) -> Settings:
    """The settings with some replaced, or unset by None, and validated like the file's own. Errors name `source`."""
    data = settings.model_dump(mode="json", exclude_unset=True)
    for (*sections, last), value in values.items():
        table, key = data, ".".join([*sections, last])
        for section in sections:
            table = table.setdefault(section, {})
            if not isinstance(table, dict):
                raise InputError(Problem(source, f"`{key}` is not a setting.", f"`{section}` takes one value."))
        if value is not None:
            table[last] = value
        elif table.pop(last, None) is None:
            raise InputError(Problem(source, f"`{key}` has no value, and {FILE} has none to unset.", "Give one."))
    _refuse_oversized(data, source)
    try:
        changed = _validate(data)
    except ValidationError as error:
        raise InputError(_explain(error.errors(), data, source)) from None
    if conflicts := [Problem(source, message, remedy) for message, remedy in contradictions(changed)]:
        raise InputError(conflicts)
    return changed


def _parse(folder: Path) -> dict[str, Any]:
    if folder.is_file():
        raise InputError(Problem(str(folder), "This is a file.", f"Name the folder that holds {FILE}."))
    try:
        raw = (folder / FILE).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        remedy = "Name a study folder, or start one with `hw init DIR`."
        raise InputError(Problem(str(folder / FILE), "There is no such file.", remedy)) from None
    except OSError as error:
        raise InputError(Problem(FILE, f"It cannot be read: {error.strerror}.", "Check its permissions.")) from None
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        text = re.sub(r"\r\n?", "\n", text)
        data = tomllib.loads(text)
    except UnicodeDecodeError as error:
        row = raw.count(b"\n", 0, error.start) + 1
        raise InputError(Problem(FILE, "The text is not UTF-8.", "Save the file again as UTF-8.", row)) from None
    except tomllib.TOMLDecodeError as error:
        remedy = 'Put text in straight "quotes", write numbers like 1200.5 with no unit, and use / in paths.'
        if re.search("twice|overwrite", str(error)):
            remedy = "Write each [section] once, with all its keys under it, and each key once."
        elif "\N{NO-BREAK SPACE}" in text:
            remedy = "The file holds no-break spaces, as text pasted from a web page does: type ordinary ones."
        raise InputError(Problem(FILE, f"It is not valid TOML: {error}.", remedy)) from None
    except RecursionError:
        raise InputError(Problem(FILE, f"A value is {_TOO_DEEP[0]}.", _TOO_DEEP[1])) from None
    except ValueError:  # Python reads no more than 4,300 digits
        raise InputError(Problem(FILE, f"It holds {_TOO_LONG[0]}.", _TOO_LONG[1])) from None
    _refuse_oversized(data, FILE)
    if marks := unfilled(text, FILE):
        raise InputError(marks)
    return data


def _refuse_oversized(value: object, source: str, path: tuple[str, ...] = (), level: int = 0) -> None:
    """What the parser lets through, but nothing after it could hold."""
    if level > _MOST_LEVELS:
        raise InputError(Problem(source, f"`{_cut('.'.join(path))}` is {_TOO_DEEP[0]}.", _TOO_DEEP[1]))
    if isinstance(value, int) and value not in _WHOLE_NUMBERS:
        raise InputError(Problem(source, f"`{_cut('.'.join(path))}` is {_TOO_LONG[0]}.", _TOO_LONG[1]))
    if isinstance(value, dict):
        for name, inner in value.items():
            _refuse_oversized(inner, source, (*path, name), level + 1)
    elif isinstance(value, list):
        for inner in value:
            _refuse_oversized(inner, source, path, level + 1)


def _cut(text: str) -> str:
    return text if len(text) <= _MOST_SHOWN else f"{text[:_MOST_SHOWN]}..."


def _validate(data: dict[str, Any]) -> Settings:
    # Strict, or `growth = true` would read as 100%. Going through JSON lets a list stand for a tuple.
    return Settings.model_validate_json(json.dumps(data, default=str), strict=True)


def _table(data: dict[str, Any], path: list[str]) -> dict[str, Any]:
    for name in path:
        data = data.get(name, {})
    return data


def _key(fault: ErrorDetails, data: Any) -> list[str]:
    """The faulty key's path in the file, without the list positions and type names that pydantic adds."""
    path = []
    for part in map(str, fault["loc"]):
        if not isinstance(data, dict) or (part not in data and fault["type"] != "missing"):
            break
        path.append(part)
        data = data.get(part)
    return path


def _explain(faults: list[ErrorDetails], data: dict[str, Any], source: str = FILE) -> Iterator[Problem]:
    told = set()
    for fault in faults:
        path = _key(fault, data)
        key = ".".join(path)
        if key in told:  # a value that fits no member of a union fails once for each
            continue
        told.add(key)
        if fault["type"] == "extra_forbidden":
            yield Problem(source, f"`{key}` is not a setting.", _suggest(path))
        elif fault["type"] == "too_long" and isinstance(fault["input"], dict):
            most = fault["ctx"]["max_length"]
            yield Problem(source, f"`{key}` has {len(fault['input']):,} entries.", f"Keep at most {most:,}.")
        elif fault["type"] == "missing":
            yield Problem(source, f"`{key}` is missing.", "Add it; `hw init` writes an example with comments.")
        else:
            need = fault["msg"].removeprefix("Value error, ").replace("Input should", "It should").rstrip(".")
            need = need.replace("an object", "a [table]").replace("a valid array", "a [list]")
            value = "wrong" if isinstance(fault["input"], dict) else json.dumps(fault["input"], ensure_ascii=False)
            if path[:1] == ["fetch"] and isinstance(fault["input"], str | list) and "/" in value:
                value = "wrong"  # an address can hold a key
            yield Problem(source, f"`{key}` is {_cut(value)}.", f"{need[0].upper()}{need[1:]}.")


def _suggest(path: list[str]) -> str:
    *parents, name = path
    keys = [key.path for key in known_keys()]
    siblings = {
        key[len(parents)]
        for key in keys
        if len(key) > len(parents) and all(known in (given, "NAME") for known, given in zip(key, parents, strict=False))
    }
    homes = [".".join(key[:-1]) for key in keys if key[-1] == name]
    if near := difflib.get_close_matches(name.lower(), siblings, n=1, cutoff=0.8 if homes else 0.5):
        return f"Did you mean `{near[0]}`?"
    if homes:
        return f"It belongs under [{homes[0]}]." if homes[0] else "It belongs at the top, before any [table]."
    return f"Known here: {', '.join(sorted(siblings))}."
