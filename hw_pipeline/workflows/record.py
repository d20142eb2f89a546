"""The tables that say how a run came about."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pandas as pd

from hw_pipeline.engine.cache import code_version, library_versions
from hw_pipeline.study.inputs import InputFile
from hw_pipeline.study.own_rules import RULE_PREFIX
from hw_pipeline.study.settings import Settings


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
