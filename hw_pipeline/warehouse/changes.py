"""What moved between two runs, the weightiest first, without rounding or sampling noise."""

import json
import math
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import pandas as pd

from hw_pipeline.study.keys import known_keys
from hw_pipeline.study.own_rules import RULE_PREFIX, recorded_rules
from hw_pipeline.warehouse.schema import RELATIONS

Tables = Mapping[str, pd.DataFrame]
Rows = dict[str, dict[Any, Any]]

ROUNDING = 1e-6
# A relative and an absolute tolerance for what hw measures itself, or what an export to another format shifts.
TOLERANCES = {
    "population_within_radius": (0.006, 0.5),  # two counts, each good to 0.3%
    "snap_distance_m": (0.0, 1.0),
    "lon": (0.0, 1e-5),
    "lat": (0.0, 1e-5),
}
STANDARD_ERRORS = 3
NEW_METHOD = "hw’s method has changed"
NEW_CURRENCY = "cost is in another currency"
NEW_MEASURE = "the measure of risk has changed"
RISK_MEASURE = (
    "exposure.*",
    "population.*",
    "waste_types.*.risk_multiplier",
    "technologies.*.risk_multiplier",
    "backup.*.risk_per_t",
    "uncertainty.unserved_risk_per_t",
)
# Each of these gives other simulated years.
DRAWS = ("solve.seed", "solve.sampling", "solve.reference_size")
_ORDER = {"plan": 0, "location": 1, "setting": 2, "hospital": 3, "site": 3, "input": 4}


class Change(NamedTuple):
    subject: str
    subject_id: str
    field: str
    previous: Any
    current: Any


def changes(previous: Tables | None, current: Tables) -> pd.DataFrame:
    columns = [column.name for column in RELATIONS["changes"].columns]
    table = pd.DataFrame([] if previous is None else Comparison(previous, current).rows(), columns=columns)
    table = table.astype(dict.fromkeys(columns, "str") | {"effect": float})
    return table.sort_values(
        ["subject", "effect"],
        key=lambda column: column.map(_ORDER) if column.name == "subject" else -column,
        kind="stable",
        ignore_index=True,
    )


class Comparison:
    def __init__(self, previous: Tables, current: Tables) -> None:
        self._runs = previous, current
        self._before, self._now = _subjects(previous), _subjects(current)
        self._moved = [
            Change(subject, *difference)
            for subject, now in self._now.items()
            for difference in _differences(self._before[subject], now)
        ]
        self._plans = [tables["plans"][tables["plans"].is_recommended].iloc[0] for tables in self._runs]
        self._intakes_t = [
            _recommended_locations(tables).query("is_open").set_index("site_id").expected_intake_t.to_dict()
            for tables in self._runs
        ]
        self._waste_t = max(tables["hospitals"].waste_t.sum() for tables in self._runs)
        # Format 1 had no service level, and counted only the years that a siting served.
        self._is_upgrade = bool(previous["sample_summary"].service_level.isna().all())

    def rows(self) -> list[tuple[object, ...]]:
        return [
            (*change[:3], _text(change.previous), _text(change.current), self._effect(change), self._caveat(change))
            for change in self._moved
            if not (self._is_sampling_noise(change) or self._is_only_new_to_hw(change))
        ]

    def _settings_like(self, patterns: tuple[str, ...]) -> list[str]:
        """Those whose value changed. One that came or went belongs to something new, such as another waste type."""
        moved = (change.subject_id for change in self._moved if change.subject == "setting" and change.field == "value")
        return [key for key in moved if any(fnmatchcase(key, pattern) for pattern in patterns)]

    def _caveat(self, change: Change) -> str | None:
        if change.subject != "plan" or change.field == "cost_weight":
            return None
        if self._is_upgrade:
            return NEW_METHOD
        if change.field == "expected_cost":
            return NEW_CURRENCY if self._settings_like(("currency",)) else None
        causes = [key for key in self._settings_like(RISK_MEASURE) if key != "population.path"]
        files = [set(t["run_inputs"].query("role in ('population', 'land_area')").sha256) for t in self._runs]
        if files[0] != files[1]:
            causes.append("the population file")
        return f"{NEW_MEASURE} ({', '.join(causes)})" if causes else None

    def _is_sampling_noise(self, change: Change) -> bool:
        """On the same simulated years even a small difference is real."""
        if change.subject != "plan" or change.field == "cost_weight" or self._caveat(change):
            return False
        sizes = {tables["sample_summary"].scenarios.iloc[0] for tables in self._runs}
        other_places = any(list(self._before[kind]) != list(self._now[kind]) for kind in ("hospital", "site"))
        if not (len(sizes) > 1 or other_places or self._settings_like(DRAWS)):
            return False
        error = math.hypot(*(plan[f"{change.field.removeprefix('expected_')}_standard_error"] for plan in self._plans))
        return bool(abs(change.current - change.previous) <= STANDARD_ERRORS * error)

    def _is_only_new_to_hw(self, change: Change) -> bool:
        """A column that the earlier release lacked, or such a setting at its default."""
        if not self._is_upgrade:
            return False
        if change.subject != "setting":
            return change.subject in ("hospital", "site") and pd.isna(change.previous)
        if change.field != "exists" or not change.current:
            return False
        value = self._now["setting"][change.subject_id]["value"]
        defaults = (
            key.field.default
            for key in known_keys()
            if fnmatchcase(change.subject_id, ".".join(key.path).replace("NAME", "*"))
        )
        return value == "null" or value in (json.dumps(default, default=repr) for default in defaults)

    def _effect(self, change: Change) -> float:
        """A first guess at the share of the plan's cost, risk or waste that it moves, with the flows as they were."""
        if change.subject == "plan":
            return _share(change.current - change.previous, change.previous)
        if change.subject in ("setting", "input"):
            return math.nan
        if change.subject == "hospital":
            old, new = (
                rows["hospital"].get(change.subject_id, {}).get("waste_t", 0) for rows in (self._before, self._now)
            )
            if change.field in ("exists", "beds", "occupancy", "waste_t"):
                return _share(new - old, self._waste_t)
            return 0.0 if change.field in ("name", "snap_distance_m") else _share(new, self._waste_t)
        return self._effect_of_site(change)

    def _effect_of_site(self, change: Change) -> float:
        intakes_t = [intakes[change.subject_id] for intakes in self._intakes_t if change.subject_id in intakes]
        if not intakes_t or change.field in ("name", "snap_distance_m"):
            return 0.0
        site = self._now["site"].get(change.subject_id) or self._before["site"][change.subject_id]
        intake_t, (cost, risk) = max(intakes_t), self._plans[1][["expected_cost", "expected_risk"]]
        per_unit = {
            "fixed_cost": _share(1, cost),
            "processing_cost": _share(intake_t, cost),
            "population_within_radius": _share(intake_t * site["risk_multiplier"], risk),
            "risk_multiplier": _share(intake_t * site["population_within_radius"], risk),
            "capacity_t": _share(1, self._waste_t),
        }
        if change.field in ("capital_cost", "life_years", "people_nearby"):
            return 0.0  # these act through fixed_cost and population_within_radius, which have their own rows
        whole = _share(intake_t, self._waste_t)
        if change.field not in per_unit:
            return whole
        effect = per_unit[change.field] * abs(change.current - change.previous)
        return min(effect, whole) if change.field == "capacity_t" else effect


def _share(part: float, whole: float) -> float:
    return abs(part / whole) if whole else float(bool(part))


def _recommended_locations(tables: Tables) -> pd.DataFrame:
    plans, locations = tables["plans"], tables["locations"]
    return locations[locations.plan_id.isin(plans.plan_id[plans.is_recommended])]


def _subjects(tables: Tables) -> dict[str, Rows]:
    plan = tables["plans"][tables["plans"].is_recommended]
    rules = {RULE_PREFIX + name: {"value": version} for name, version in recorded_rules(tables["run_versions"]).items()}
    return {
        "plan": _rows(plan.assign(id="recommended"), "id", ["cost_weight", "expected_cost", "expected_risk"]),
        "location": _rows(_recommended_locations(tables), "site_id", ["is_open"]),
        "input": _rows(tables["run_inputs"].drop_duplicates("path"), "path", ["sha256"]),
        "setting": _rows(tables["run_settings"], "key", ["value"]) | rules,
        "hospital": _rows(tables["hospitals"], "hospital_id", _fields("hospitals")),
        "site": _rows(tables["sites"], "site_id", _fields("sites")),
    }


def _fields(relation: str) -> list[str]:
    return [column.name for column in RELATIONS[relation].columns[1:]]


def _rows(table: pd.DataFrame, key: str, fields: list[str]) -> Rows:
    return dict(table.set_index(key)[fields].to_dict("index"))


def _differences(before: Rows, now: Rows) -> Iterator[tuple[str, str, Any, Any]]:
    for key in before | now:
        old, new = before.get(key), now.get(key)
        if old is not None and new is not None:
            yield from ((key, name, old[name], new[name]) for name in new if _differ(name, old[name], new[name]))
            continue
        row = old or new or {}
        if "is_open" in row:  # an open site that came or went changes the plan; a closed one does not
            if row["is_open"]:
                yield key, "is_open", old is not None, new is not None
        elif row.get("value") not in ("null", "[]"):  # an unset key comes and goes with its section
            yield key, "exists", old is not None, new is not None


def _differ(field: str, old: Any, new: Any) -> bool:
    relative, absolute = TOLERANCES.get(field, (ROUNDING, 0.0))
    if isinstance(old, float) and isinstance(new, float) and math.isclose(old, new, rel_tol=relative, abs_tol=absolute):
        return False
    return _text(old) != _text(new)


def _text(value: Any) -> str | None:
    if pd.isna(value):
        return None
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
