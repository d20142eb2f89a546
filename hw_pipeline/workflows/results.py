"""A run's tables: those that the stages store, those that say how it came about, and its warnings on roads."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pandas as pd

from hw_pipeline.engine.cache import code_version, library_versions
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.runner import StageRunner
from hw_pipeline.geo.route_checks import unapplied_on_plan
from hw_pipeline.problems import Place, Problem, route_id
from hw_pipeline.stages.reach.used_routes import PAIR, is_used
from hw_pipeline.stages.routes.on_roads import load_routes
from hw_pipeline.study.inputs import InputFile
from hw_pipeline.study.own_rules import RULE_PREFIX
from hw_pipeline.study.settings import Settings
from hw_pipeline.warehouse.schema import RELATIONS


def result_tables(runner: StageRunner) -> dict[str, pd.DataFrame]:
    """Every table of a run but those that say how it came about. Each is from the last stage that stores it."""
    outputs = {name: runner.output(stage.name) for stage in runner.stages.values() for name in stage.stores}
    return {
        name: output.table(name) if output else pd.DataFrame(columns=RELATIONS[name].column_names)
        for name, output in outputs.items()
    }


def road_warnings(study: Given, tables: dict[str, pd.DataFrame]) -> list[Problem]:
    """Of restrictions that were not applied, on the routes that the recommended plan uses."""
    on_roads, plans, flows = load_routes(study), tables["plans"], tables["allocations"]
    if on_roads is None or study.settings.roads is None or on_roads.unapplied.empty:
        return []
    flows = flows[flows.plan_id.isin(plans.plan_id[plans.is_recommended])]
    if study.settings.fleet:  # the tours have their own warning
        flows = flows[flows.leg != "gt"]
    rows = is_used(on_roads.table, flows) & on_roads.meets_unapplied()
    places = (Place("route", route_id(*pair)) for pair in on_roads.table.loc[rows, PAIR].to_numpy())
    return unapplied_on_plan(on_roads.unapplied_on(rows), places, study.settings.roads)


def provenance(settings: Settings, inputs: list[InputFile], rule_versions: dict[str, str]) -> dict[str, pd.DataFrame]:
    versions = library_versions() | {"hw source digest": code_version()}
    versions |= {RULE_PREFIX + name: version for name, version in rule_versions.items()}
    values = settings.model_dump(mode="json", exclude={"fetch"})  # a download's address can hold a password
    return {
        "run_settings": pd.DataFrame(_flatten(values), columns=["key", "value"]),
        "run_inputs": pd.DataFrame(map(asdict, inputs)),
        "run_versions": pd.DataFrame(versions.items(), columns=["package", "version"]),
    }


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, json.dumps(value, ensure_ascii=False)
