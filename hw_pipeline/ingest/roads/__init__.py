"""Reads a road file into the network that a truck with a hazardous load can use.

What each road tag means is in tags.py, for every format.
"""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from hw_pipeline.geo.ferries import landings
from hw_pipeline.geo.network import Access, RoadClass, RoadNetwork
from hw_pipeline.ingest.roads import road_file, usable
from hw_pipeline.ingest.roads.areas import read_areas
from hw_pipeline.ingest.roads.graphml import read_graphml
from hw_pipeline.ingest.roads.osm import read_osm
from hw_pipeline.ingest.roads.tags import TagRules
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.roads import RoadSettings
from hw_pipeline.wording import counted

__all__ = ["RoadNetwork", "osm_format", "read_roads"]

# The end of a file's name, its format, and the limit on its size.
_FORMATS = {
    ".pbf": ("pbf", road_file.MAX_PBF_BYTES),
    ".osm": ("osm", road_file.MAX_XML_BYTES),
    ".xml": ("osm", road_file.MAX_XML_BYTES),
    ".osm.gz": ("osm.gz", road_file.MAX_XML_BYTES // 10),
    ".osm.bz2": ("osm.bz2", road_file.MAX_XML_BYTES // 10),
    ".osh": ("osm", road_file.MAX_XML_BYTES),
    ".osh.gz": ("osm.gz", road_file.MAX_XML_BYTES // 10),
    ".osh.bz2": ("osm.bz2", road_file.MAX_XML_BYTES // 10),
    ".graphml": ("graphml", road_file.MAX_GRAPHML_BYTES),
    ".graphml.gz": ("graphml", road_file.MAX_GRAPHML_BYTES // 10),
    ".shp": ("lines", road_file.MAX_LAYER_BYTES),
    ".gpkg": ("lines", road_file.MAX_LAYER_BYTES),
    ".zip": ("lines", road_file.MAX_LAYER_BYTES),
    ".geojson": ("lines", road_file.MAX_GEOJSON_BYTES),
    ".json": ("lines", road_file.MAX_GEOJSON_BYTES),
}
_NOTABLE_LOSS = 0.05


def read_roads(settings: RoadSettings, folder: Path) -> tuple[RoadNetwork, list[Problem]]:
    """The usable roads of `settings.path`, and warnings about what was assumed or left out."""
    file_format, areas = _check_files(settings, folder)
    path, rules = folder / settings.path, TagRules(settings)
    if file_format == "graphml":
        file = read_graphml(path, rules, settings)
    elif file_format == "lines":
        from hw_pipeline.ingest.roads.lines import read_lines  # GDAL is slow to load

        file = read_lines(path, rules, settings)
    else:
        file = read_osm(path, file_format, rules, settings)
    warnings = list(file.warnings)
    if absent := sorted(set(settings.avoid_ways) - file.avoided_ways):
        message = f"It has no road with these ids of [roads] avoid_ways: {', '.join(map(str, absent))}."
        warnings.append(Problem(settings.path, message, "Ids change when a way is redrawn: look them up again."))

    network = usable.apply_barriers(replace(file.network, landings=landings(file.network)), file.barriers)
    is_open = (network.forward != Access.CLOSED) | (network.backward != Access.CLOSED)
    network = network.where(is_open & (network.tail != network.head))
    if settings.clip:
        network = network.where(usable.inside(network, settings.clip))
        _require_roads(network, settings, "It has no usable road in [roads] clip.", "Give west, south, east, north.")
    _require_roads(network, settings, "It holds no road that the truck may use.", "Check that it is a road map.")
    if areas:
        enters, idle = usable.entering(network, areas)
        network = replace(network.where(~enters), avoided=shapely.union_all(areas))
        _require_roads(network, settings, f"All its roads touch an area of {settings.avoid}.", "Draw smaller areas.")
        if idle:
            message = f"{len(idle):,} of its areas touch no road, such as feature {idle[0] + 1}."
            warnings.append(Problem(str(settings.avoid), message, "Check that longitude comes before latitude."))

    open_km = network.total_km
    network = network.where(usable.in_real_pieces(network, settings.min_piece_share))
    message = "It holds no road that a truck can both reach and leave."
    _require_roads(network, settings, message, "Check its one-way tags. In GraphML a two-way road is two edges.")
    usable_km = network.total_km
    if open_km - usable_km > _NOTABLE_LOSS * open_km:
        message = (
            f"{open_km - usable_km:,.1f} of its {open_km:,.1f} km of road were left out, as stray pieces or as one-way "
            "roads with no way back."
        )
        warnings.append(Problem(settings.path, message, "To keep smaller pieces, lower [roads] min_piece_share."))
    unapplied = _unapplied(network)
    if unapplied:
        commonest = ", ".join(f"{tag} ({count:,})" for tag, count in unapplied.most_common(5))
        message = (
            f"{counted(unapplied.total(), 'restriction')} on usable roads could not be applied, being unreadable or in "
            f"force only at times: {commonest}{' and others' if len(unapplied) > 5 else ''}."
        )
        warnings.append(Problem.note(settings.path, message, "A run names the ways if the recommended plan uses any."))
    summary = {
        "usable_km": round(usable_km, 3),
        "disconnected_km": round(open_km - usable_km, 3),
        "closed_ways": rules.closed_ways,
        "hazmat_tagged_ways": rules.hazmat_tagged_ways,
        "banned_turns": int(network.turn_bans.is_first.sum()),
        "unapplied_restrictions": unapplied.total(),
    }
    return replace(network.numbered_by_place(), summary=summary), warnings


def osm_format(path: Path) -> str | None:
    """osmium's name for the file's format. None if it is a road file of another kind."""
    file_format = _format(path)[0]
    return file_format if file_format.startswith(("pbf", "osm")) else None


def _format(path: Path) -> tuple[str, int]:
    return next((v for end, v in _FORMATS.items() if path.name.lower().endswith(end)), ("", 0))


def _unapplied(network: RoadNetwork) -> Counter[str]:
    """The number of ways with each restriction that was not applied."""
    noted = np.unique(np.column_stack([network.way, network.unapplied])[network.unapplied > 0], axis=0).tolist()
    return Counter(
        tag for _, tag in sorted({(way, tag) for way, tags in noted for tag in network.unapplied_tags[tags]})
    )


def _check_files(settings: RoadSettings, folder: Path) -> tuple[str, list[shapely.Geometry]]:
    """The road file's format and the areas to avoid, or all that is wrong with the two files at a first look."""
    problems, path = [], folder / settings.path
    file_format, max_bytes = _format(path)
    try:
        with path.open("rb"):
            size = path.stat().st_size
        if not file_format:
            remedy = "Give an `.osm.pbf`, `.osm`, `.graphml`, `.shp`, `.gpkg`, `.geojson` or `.zip` file."
            raise InputError(Problem(settings.path, "Its name is not that of a road file.", remedy))
        road_file.check_size(size, max_bytes, settings)
    except OSError as error:
        remedy = "Check [roads] path, or download roads with `hw fetch`."
        problems.append(Problem(settings.path, f"It cannot be opened ({error.strerror}).", remedy))
    except InputError as error:
        problems += error.problems
    try:
        areas = read_areas(settings.avoid, folder) if settings.avoid else []
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(problems)
    return file_format, areas


def _require_roads(network: RoadNetwork, settings: RoadSettings, message: str, remedy: str) -> None:
    if not (network.road_class != RoadClass.FERRY).any():
        raise InputError(Problem(settings.path, message, remedy))
