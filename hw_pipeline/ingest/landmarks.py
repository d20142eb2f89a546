"""What people know a map by: water, the names of places, and districts."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from hw_pipeline.geo import polygons
from hw_pipeline.geo.projection import LONLAT
from hw_pipeline.ingest.map_features import Wanted, read_map_features
from hw_pipeline.ingest.population.rows import read_shapes
from hw_pipeline.ingest.roads import osm_format
from hw_pipeline.ingest.tables.columns import PLACE, Column, Schema
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.reader import read_table
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.settings.districts import DistrictSettings
from hw_pipeline.study.settings.tables import PointSource
from hw_pipeline.wording import counted, examples

PLACES = ("city", "town", "suburb", "village")  # the most important first
LANDMARKS: Wanted = {
    "natural": ("water", "coastline"),
    "waterway": ("river", "riverbank"),
    "landuse": ("reservoir",),
    "place": PLACES,
    "boundary": ("administrative",),
}
USUAL_LEVELS = ("8", "7", "9", "6", "10")  # without [districts], the map shows the first that the file has
SMALLEST_WATER_DEG2 = 1e-6  # about a hectare

_OVER_ANOTHER = "The district lies over another, and its people there count only in the smaller"
_NAME = Column(
    "name",
    "label",
    "district, district name, ward, ward name, municipality, borough, council, lau name, shape name, 名称",
    "nom, nombre, nome, naam, gen, label, name en, name 3, name 2, name 1",
)
_DISTRICTS = Schema("districts", (_NAME, *PLACE), (("name",),))


def read_landmarks(settings: Settings, folder: Path) -> tuple[pd.DataFrame, pd.DataFrame, list[Problem]]:
    """The landmarks (kind, name, geometry), the districts (name, geometry), and warnings. Shapes are WKB, in degrees.

    The kinds are water, river, coast, border and place. Places come in the order of their importance.
    """
    roads, wanted = settings.roads, settings.districts
    path = folder / roads.path if roads else Path()
    features = read_map_features(
        path,
        LANDMARKS,
        columns=("admin_level", "population"),
        bounds=roads.clip if roads else None,
        source=roads.path if roads else "",
    )
    boundaries = features[(features["boundary"] == "administrative") & (features.geom_type != "Point")]
    warnings: list[Problem] = []
    if wanted is None:
        districts = pd.DataFrame({"name": pd.Series(dtype="str"), "geometry": None})
        level = next((level for level in USUAL_LEVELS if level in set(boundaries.admin_level)), "")
        borders = _outlines(boundaries.geometry[boundaries.admin_level == level].to_numpy())
    else:
        if wanted.path:
            districts, warnings = _districts_of_file(wanted, folder)
        elif roads and osm_format(path):
            districts, warnings = _districts_of_map(boundaries, str(wanted.admin_level), roads.path)
        else:
            message = "`districts.admin_level` needs an OpenStreetMap road file."
            raise InputError(Problem("study.toml", message, "Give a file of polygons as `districts.path`."))
        borders = _outlines(districts.geometry.to_numpy())

    shapes = features.geometry.to_numpy()
    is_water = (features.natural == "water") | (features.waterway == "riverbank") | (features.landuse == "reservoir")
    places = features[features.place.isin(PLACES) & features.name.notna() & (features.geom_type == "Point")]
    places = places.assign(
        rank=places.place.map(PLACES.index), people=pd.to_numeric(places.population, errors="coerce")
    ).sort_values(["rank", "people"], ascending=[True, False], kind="stable")
    if places.empty:  # the districts then name the map
        places = districts.assign(geometry=shapely.point_on_surface(districts.geometry.to_numpy()))
    kinds = {
        "water": shapes[is_water & (shapely.area(shapes) >= SMALLEST_WATER_DEG2)],
        "river": shapes[(features.waterway == "river") & (shapely.get_dimensions(shapes) == 1)],
        "coast": shapes[(features.natural == "coastline") & (shapely.get_dimensions(shapes) == 1)],
        "border": borders,
        "place": places.geometry.to_numpy(),
    }
    landmarks = pd.concat(
        pd.DataFrame({"kind": kind, "name": places.name.to_numpy() if kind == "place" else "", "geometry": wkb})
        for kind, found in kinds.items()
        for wkb in [shapely.to_wkb(found)]
    )
    return landmarks, districts.assign(geometry=shapely.to_wkb(districts.geometry.to_numpy())), warnings


def _outlines(shapes: np.ndarray) -> np.ndarray:
    return np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)


def _districts_of_map(boundaries: pd.DataFrame, level: str, source: str) -> tuple[pd.DataFrame, list[Problem]]:
    is_area = shapely.get_dimensions(boundaries.geometry.to_numpy()) == 2
    # The ways that make up a boundary carry its tags too.
    is_district = (boundaries.osm_type == "relation") | (is_area & boundaries.name.notna())
    at_level = is_district & (boundaries.admin_level == level)
    names = boundaries.name.fillna("Relation " + boundaries.osm_id.astype(str))
    if not (at_level & is_area).any():
        levels = boundaries.admin_level[is_district & is_area].value_counts().sort_index()
        others = ", ".join(f"{other} ({counted(count, 'district')})" for other, count in levels.items())
        remedy = (
            f"Use a level that it has: {others}. Or give" if others else "Give"
        ) + " polygons as `districts.path`."
        raise InputError(Problem(source, f"It has no whole boundary of admin_level {level}.", remedy))
    warnings = []
    if cut := sorted(names[at_level & ~is_area]):
        message = f"It lacks part of the boundary of {counted(len(cut), 'district')}: {examples(cut)}."
        remedy = "Their people count as outside every district. Use a wider extract, or `districts.path`."
        warnings.append(Problem(source, message, remedy))
    whole, names = boundaries[at_level & is_area], names[at_level & is_area]
    names = names.where(~names.duplicated(keep=False), names + " (" + whole.osm_id.astype(str) + ")")
    if over := sorted(names.iloc[np.unique(polygons.overlaps(whole.geometry.to_numpy()).larger)]):
        message = f"{_OVER_ANOTHER}: {examples(over)}."
        warnings.append(Problem(source, message, "If the map is wrong, give polygons as `districts.path`."))
    return pd.DataFrame({"name": names.to_numpy(), "geometry": whole.geometry.to_numpy()}), warnings


def _districts_of_file(settings: DistrictSettings, folder: Path) -> tuple[pd.DataFrame, list[Problem]]:
    source = PointSource.model_validate({key: getattr(settings, key) for key in PointSource.model_fields})
    findings = Findings(source.path, "districts")
    table = read_table(source, folder, _DISTRICTS, findings)
    if "name" not in table:
        table.report_missing("name")
    if not (table.raw.has_geometry or "wkt" in table):
        findings.stop("It holds no polygons", "Give a GeoPackage, a shapefile, GeoJSON, or a column of WKT.")
    shapes, crs = read_shapes(table, source, np.ones(len(table.rows)))
    shapes = polygons.moved(shapes, crs, LONLAT)
    names = [table.text(row, "name") for row in table.rows]
    first_row: dict[str, int] = {}
    for row, name, shape in zip(table.rows, names, shapes, strict=True):
        if shape is not None and shape.is_empty:
            findings.error("The district is not a polygon", "Draw its area.", row.number, quoted(name))
        if not name and "name" in table:
            findings.error("The district has no name", "Fill it in.", row.number)
        elif first_row.setdefault(name, row.number) != row.number:
            remedy = "If they are different districts, give each its own name."
            findings.warn("Rows with the same name count as one district", remedy, row.number, quoted(name))
    if findings.errors:
        raise InputError(findings.errors)

    smaller, larger, _ = polygons.overlaps(shapes)
    for index in sorted({over for under, over in zip(smaller, larger, strict=True) if names[under] != names[over]}):
        remedy = "If the file has several levels, keep one with `where`."
        findings.warn(_OVER_ANOTHER, remedy, table.rows[index].number, quoted(names[index]))
    parts = pd.Series(shapes, index=names).groupby(level=0, sort=False)
    merged = {name: group.iloc[0] if len(group) == 1 else shapely.union_all(group.to_numpy()) for name, group in parts}
    return pd.DataFrame({"name": list(merged), "geometry": list(merged.values())}), findings.warnings
