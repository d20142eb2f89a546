"""Recovers OpenStreetMap tags from the columns of a layer, so that the same tag rules apply to it."""

import re
from collections.abc import Iterator
from typing import Any

from hw_pipeline.ingest.roads.line_files import Layer
from hw_pipeline.ingest.roads.signs import LIMIT_KEYS
from hw_pipeline.ingest.roads.tags import ONEWAY_VALUES, PATH_HIGHWAYS, TRUCK_HIGHWAYS, is_relevant_key
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.roads import RoadSettings

_CLASS_COLUMNS = ("highway", "fclass", "type", "class")  # HOT's; Geofabrik's; its old one, or BBBike's; Overture's
_NOT_ROADS = ("rail", "water")  # in Overture's column `subtype`
_ID_COLUMNS = ("osm_id", "osmid", "@id", "way_id", "id")
_LONG_KEYS = (
    *("motor_vehicle", "maxaxleload", "maxweightrating", "winter_road", "hazmat:water", "maxspeed:hgv"),
    *("hgv:conditional", "hazmat:conditional", "access:conditional", "oneway:conditional", "oneway:hgv"),
    *("maxweight:conditional", "hgv:forward", "hgv:backward", *(f"hazmat:{letter}" for letter in "bcde")),
)
# A shapefile's column has ten letters at most, and many exports write no colon.
_KEY_OF = {
    name: key for key in _LONG_KEYS for whole in (key, key.replace(":", "_")) for name in (whole, whole[:10])
} | {"one_way": "oneway"}
# In a file that is not from OpenStreetMap, a column such as `access` or `route` may mean anything.
_PLAIN_KEYS = {"oneway", "bridge", "tunnel", "layer", "maxspeed", "hgv", "hazmat", *LIMIT_KEYS}
_OTHER_TAG = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')
_YES_OR_NO = dict.fromkeys(("t", "y", "true", "1"), "yes") | dict.fromkeys(("f", "n", "false", "0"), "no")
_GEOFABRIK_ONEWAY = {"b": "no", "f": "yes", "t": "-1"}
_ONEWAY = _YES_OR_NO | {"ft": "yes", "tf": "-1"}


def is_wanted(column: str) -> bool:
    others = ("layer", "other_tags", "subtype")
    return column in (*_CLASS_COLUMNS, *_ID_COLUMNS, *_KEY_OF, *others) or is_relevant_key(column)


def class_column(layer: Layer) -> str | None:
    """The column that holds OpenStreetMap's classes of road."""
    named = (name for name in _CLASS_COLUMNS if name in layer.columns)
    return next((name for name in named if _holds_classes(name, layer)), None)


def _holds_classes(name: str, layer: Layer) -> bool:
    cells = layer.columns[name]
    if name == "class":  # any agency may use this header, so every road's value must be one of OpenStreetMap's
        subtypes = layer.columns.get("subtype", [""] * len(cells))
        of_roads = {_text(cell).lower() for cell, kind in zip(cells, subtypes, strict=True) if kind not in _NOT_ROADS}
        return of_roads <= {*TRUCK_HIGHWAYS, *PATH_HIGHWAYS, "unknown"}
    values = {_text(cell).lower() for cell in cells} - {""}
    if name == "type":  # another agency's "primary" would come with classes that hw took for no road at all
        return bool(values & {"residential", "unclassified"})
    return bool(values & {*TRUCK_HIGHWAYS, *PATH_HIGHWAYS, "unknown"})


def way_ids(layer: Layer) -> list[int]:
    """OpenStreetMap's, written `123`, `w123` or `way/123`, or else the features' numbers."""
    for name in filter(layer.columns.__contains__, _ID_COLUMNS):
        found = [re.fullmatch(r"(?:[a-z]+/|w)?(-?\d{1,18})", _text(cell)) for cell in layer.columns[name]]
        if any(found):
            return [int(match[1]) if match else number for match, number in zip(found, layer.numbers, strict=True)]
    return layer.numbers


def feature_tags(layer: Layer, settings: RoadSettings) -> Iterator[dict[str, str]]:
    classes = class_column(layer)
    keys = {name: _KEY_OF.get(name, name) for name in layer.columns if name not in (*_CLASS_COLUMNS, *_ID_COLUMNS)}
    if classes:
        keys[classes] = "highway"
    else:
        keys = {name: key for name, key in keys.items() if key.partition(":")[0] in _PLAIN_KEYS}
    columns = {key: list(map(_text, layer.columns[name])) for name, key in keys.items()}
    is_geofabrik = classes == "fclass" or not {"B", "b"}.isdisjoint(columns.get("oneway", ()))
    oneway_values = _ONEWAY | _GEOFABRIK_ONEWAY if is_geofabrik else _ONEWAY

    for row, number in enumerate(layer.numbers):
        tags = {key: cells[row] for key, cells in columns.items() if cells[row]}
        tags |= _OTHER_TAG.findall(tags.pop("other_tags", ""))
        for key, meanings in (("oneway", oneway_values), ("bridge", _YES_OR_NO), ("tunnel", _YES_OR_NO)):
            if key in tags:
                tags[key] = meanings.get(tags[key].lower(), tags[key])
        if not classes and tags.get("oneway", "no").lower() not in ONEWAY_VALUES:
            remedy = "Write yes or F for the direction of the line, -1 or T for the other, and no or B for both."
            raise InputError(Problem(settings.path, f"`oneway` is {tags['oneway'][:30]!r}.", remedy, number))
        for key in (*LIMIT_KEYS, "maxspeed"):
            if tags.get(key) == "0":  # a column of numbers says so for "none"
                del tags[key]
        if classes == "class" and tags.get("subtype") in _NOT_ROADS:
            tags["highway"] = "none"
        if classes:
            highway, _, grade = tags.get("highway", "none").partition("_grade")
            tags["highway"] = "road" if highway == "unknown" else highway
            tags |= {"tracktype": f"grade{grade}"} if grade else {}
        yield tags


def level(tags: dict[str, str]) -> int:
    """Lines on different levels pass over each other."""
    if re.fullmatch(r"[+-]?[1-9]", tags.get("layer", "")):
        return int(tags["layer"])
    return (tags.get("bridge", "no") != "no") - (tags.get("tunnel", "no") not in ("no", "building_passage"))


def _text(cell: Any) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()
