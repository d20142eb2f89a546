"""Fills in what the list of hospitals tells of study.toml, and marks the rest."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from hw_pipeline.geo.boxes import box_around, widened
from hw_pipeline.ingest.hospitals.table import HospitalTable
from hw_pipeline.problems import InputError
from hw_pipeline.study.marks import MARK
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.settings.costs import BuildSettings
from hw_pipeline.study.settings.roads import RoadSettings
from hw_pipeline.study.settings.tables import HospitalSource
from hw_pipeline.wording import counted

MARGIN_KM = 10
_NAMED_COLUMNS = "id", "name", "lon", "lat", "beds", "occupancy", "waste_t"


def settings_text(name: str, read: HospitalTable, paths: Mapping[str, str]) -> str:
    method, hospitals = read.method, read.hospitals
    source: dict[str, Any] = _with_columns_named(read).model_dump(mode="json", exclude_defaults=True) | {
        "path": paths["hospitals"]
    }
    locations = source.pop("locations", None)
    by_beds = [hospital for hospital in hospitals if method.needs_beds(hospital)]
    lon, lat = zip(*(hospital.point for hospital in hospitals if hospital.point), strict=True)

    environment = Environment(undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    environment.filters.update(toml=_toml, key=_key, counted=counted)
    return environment.from_string(Path(__file__).with_name("study.toml.j2").read_text("utf-8")).render(
        MARK=_toml(MARK),
        name=name,
        paths=paths,
        source=source,
        locations=locations and locations | {"path": paths["locations"]},
        bbox=widened(box_around(lon, lat), MARGIN_KM),
        margin_km=MARGIN_KM,
        unknown=sum(bool(method.unknown_types(one)) for one in hospitals) + sum(one.beds is None for one in by_beds),
        needs_rate=bool(by_beds),
        needs_occupancy=any(hospital.occupancy is None for hospital in by_beds),
        beds=sum(hospital.beds or 0 for hospital in by_beds),
        measured_t=sum(hospital.measured_t or 0 for hospital in hospitals),
        kinds=Counter(hospital.type for hospital in by_beds).most_common() if read.source.rate_column else [],
        streams=method.headers,
        defaults={
            key: field.default
            for model in (Settings, BuildSettings, RoadSettings)
            for key, field in model.model_fields.items()
        },
    )


def _with_columns_named(read: HospitalTable) -> HospitalSource:
    """Naming a column also vouches for it. So none is named if that would change the reading, or silence a doubt."""
    found = {name: read.table.title(name) for name in _NAMED_COLUMNS if name in read.table}
    source = read.source.model_copy(update={"columns": found | read.source.columns})
    try:
        again = HospitalTable(source, Path(), method=read.method, needs_places=True, preview=True)
    except InputError:
        return read.source
    is_same = (again.hospitals, again.warnings, again.errors) == (read.hospitals, read.warnings, [])
    return source if is_same else read.source


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(inner)}" for key, inner in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _toml(name)
