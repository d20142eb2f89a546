"""What osmium would read without a word: an answer that broke off, deleted objects, and old versions."""

import bz2
import gzip
import html
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import osmium

from hw_pipeline.ingest.cut_short import cut_by_server
from hw_pipeline.ingest.roads import road_file
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.roads import RoadSettings

_CHUNK_BYTES = 2**22
_OBJECT = re.compile(rb"""<([nwr])(?:ode|ay|elation)\s[^<]*?\bid\s*=\s*["'](-?\d+)""")
_OPENING_TAG = re.compile(rb"""<(?:node|way|relation)\s(?:[^<>"']|"[^"<]*"|'[^'<]*')*+>""")
_DELETED_IN_EDITOR = re.compile(rb"""\saction\s*=\s*["']delete["']""")
_INVISIBLE = re.compile(rb"""visible\s*=\s*["']false""")
_REMARK = re.compile(rb"<(?:remark|error)\b[^<>]*>([^<]*)")
_PLACE_ON_WAY = re.compile(rb"<nd\s[^>]*\blat\s*=")
_CHANGES = re.compile(rb"<(?:osmChange|action)\b")


@dataclass
class OsmSurvey:
    has_history: bool = False  # objects that stand in it twice, or are marked as gone
    deleted: set[tuple[str, int]] = field(default_factory=set)  # by an editor, and not yet uploaded
    has_places_on_ways: bool = False


def survey(path: Path, file_format: str, settings: RoadSettings) -> OsmSurvey:
    if file_format == "pbf":
        with osmium.io.Reader(osmium.io.File(str(path), "pbf"), osmium.osm.NOTHING) as reader:
            header = reader.header()
        features = [header.get(f"pbf_optional_feature_{number}") for number in range(8)]
        return OsmSurvey(header.has_multiple_object_versions, set(), "LocationsOnWays" in features)

    found = OsmSurvey()
    last: list[tuple[bytes, bytes]] = []
    for text in _chunks(path, file_format, settings):
        if remark := _REMARK.search(text):
            raise cut_by_server(html.unescape(remark[1].decode(errors="replace")), settings.path)
        if _CHANGES.search(text):
            message = "It is a list of changes to a map, and not the map."
            raise InputError(Problem(settings.path, message, "Apply it with `osmium apply-changes`."))
        objects = last + _OBJECT.findall(text)
        last = objects[-1:]
        found.has_history |= bool(_INVISIBLE.search(text)) or any(a == b for a, b in pairwise(objects))
        found.has_places_on_ways |= bool(_PLACE_ON_WAY.search(text))
        if b"delete" in text:
            gone = b"".join(filter(_DELETED_IN_EDITOR.search, _OPENING_TAG.findall(text)))
            found.deleted |= {(kind.decode(), int(number)) for kind, number in _OBJECT.findall(gone)}
    return found


def _chunks(path: Path, file_format: str, settings: RoadSettings) -> Iterator[bytes]:
    """The unpacked text, parted only where an element begins."""
    opener: Any = {"osm.gz": gzip.open, "osm.bz2": bz2.open}.get(file_format, open)
    size, rest = 0, b""
    with opener(path, "rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            size += len(chunk)
            road_file.check_size(size, road_file.MAX_XML_BYTES, settings, "Unpacked, its beginning alone")
            text, bracket, after = (rest + chunk).rpartition(b"<")
            rest = (bracket + after)[:_CHUNK_BYTES]
            yield text
    yield rest


def write_current(file: osmium.io.File, deleted: set[tuple[str, int]], target: Path) -> int:
    """Copies the latest version of each object that still exists into a PBF file. Returns how many were left out."""
    rows = array("q")
    thing: Any
    for thing in osmium.FileProcessor(file):
        rows.extend((ord(thing.type_str()), thing.id, thing.version, len(thing.tags)))
    table = np.array(rows, dtype=np.int64).reshape(-1, 4)
    order = np.lexsort(table.T[::-1])  # of two copies of one version, Overpass may have left one without its tags
    is_latest = np.ones(len(table), dtype=bool)
    is_latest[order[:-1]] = np.diff(table[order, :2], axis=0).any(axis=1)

    kept = 0
    with osmium.SimpleWriter(osmium.io.File(str(target), "pbf,locations_on_ways=true")) as writer:
        for thing, latest in zip(osmium.FileProcessor(file), is_latest, strict=True):
            if latest and not thing.deleted and (thing.type_str(), thing.id) not in deleted:
                writer.add(thing)
                kept += 1
    return len(table) - kept
