"""What moved between two runs."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from hw_pipeline.warehouse.schema import RELATIONS

Rows = dict[str, dict[Any, Any]]


def changes(previous: Mapping[str, pd.DataFrame] | None, current: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    rows = []
    if previous is not None:
        before = _subjects(previous)
        for subject, now in _subjects(current).items():
            rows += [(subject, *change) for change in _differences(before[subject], now)]
    return pd.DataFrame(rows, columns=[column.name for column in RELATIONS["changes"].columns], dtype="str")


def _subjects(tables: Mapping[str, pd.DataFrame]) -> dict[str, Rows]:
    plan = tables["plans"][tables["plans"].is_recommended]
    locations = tables["locations"][tables["locations"].plan_id.isin(plan.plan_id)]
    return {
        "plan": _rows(plan.assign(id="recommended"), "id", ["cost_weight", "expected_cost", "expected_risk"]),
        "location": _rows(locations, "site_id", ["is_open"]),
        "input": _rows(tables["run_inputs"].drop_duplicates("path"), "path", ["sha256"]),
        "setting": _rows(tables["run_settings"], "key", ["value"]),
        "hospital": _rows(tables["hospitals"], "hospital_id", _fields("hospitals")),
        "site": _rows(tables["sites"], "site_id", _fields("sites")),
    }


def _fields(relation: str) -> list[str]:
    return [column.name for column in RELATIONS[relation].columns[1:]]


def _rows(table: pd.DataFrame, key: str, fields: list[str]) -> Rows:
    return table.set_index(key)[fields].to_dict("index")


def _differences(before: Rows, now: Rows) -> Iterator[tuple[str, str, str | None, str | None]]:
    for key in before | now:
        old, new = before.get(key), now.get(key)
        if old is not None and new is not None:
            yield from (
                (key, name, _text(old[name]), _text(new[name])) for name in new if _differ(old[name], new[name])
            )
            continue
        row = old or new or {}
        if "is_open" in row:  # an open site that came or went changes the plan; a closed one does not
            if row["is_open"]:
                yield key, "is_open", _text(old is not None), _text(new is not None)
        else:
            yield key, "exists", _text(old is not None), _text(new is not None)


def _differ(old: Any, new: Any) -> bool:
    if isinstance(old, float) and isinstance(new, float) and math.isclose(old, new, rel_tol=1e-9):
        return False
    return _text(old) != _text(new)


def _text(value: Any) -> str | None:
    if pd.isna(value):
        return None
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
