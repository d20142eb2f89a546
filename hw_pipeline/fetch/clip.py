"""Population rasters, joined and clipped to the study area on their own grid: resampling would lose people."""

import shutil
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

from hw_pipeline.fetch.area import Area
from hw_pipeline.fetch.errors import DownloadError
from hw_pipeline.fetch.transfer import ReceivedFile
from hw_pipeline.geo.projection import LONLAT, Bounds, outline
from hw_pipeline.ingest.rasters import RasterFrame, Tile, Values, frame_around, open_tiles, read_frame, refuse_oversize
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.population import PopulationSettings
from hw_pipeline.wording import examples

_NEIGHBOURHOOD_KM = 5  # no hospital has nobody living this near
_WRONG_PLACE = "Check that the source covers the study area: for WorldPop, `fetch.population.countries`."


def clip_population(
    pieces: Sequence[ReceivedFile], area: Area, settings: PopulationSettings, path: Path, *, nobody_beyond: bool
) -> list[str]:
    """Write the area's cells to `path`, and return warnings.

    With `nobody_beyond`, the part of the area outside the pieces is written as unsettled. Otherwise it is left out, so
    that a route which goes there is refused by the reader and not counted as empty.
    """
    try:
        tiles = [_open(piece, settings.band) for piece in pieces]
        _check_points_are_inside(area, tiles)
        edge = outline(area.bounds)
        covered = frame_around(tiles, *edge, LONLAT)
        assert covered is not None  # it holds the points
        frame = _continued(covered, area.bounds) if nobody_beyond else covered
        refuse_oversize(frame, pieces[0].url)
        people, _, problems = read_frame(tiles, frame, settings.nodata_number)
    except InputError as error:
        raise DownloadError(" ".join(f"{problem.source}: {problem.message}" for problem in error.problems)) from error

    _check_hospitals_have_neighbours(area, frame, people)
    _write(path, people, frame, tiles[0])
    warnings = [f"{problem.message} {problem.remedy}" for problem in problems]
    if not frame.covers(*edge, LONLAT).all():
        warnings.append("The source ends inside the study area's margin, and no route may go beyond it.")
    return warnings


def _open(piece: ReceivedFile, band: int | None) -> Tile:
    path = _unzipped(piece)
    try:
        [tile] = open_tiles([path.name], path.parent, band)
    except InputError as error:
        raise InputError(replace(problem, source=piece.url) for problem in error.problems) from error
    if tile.mosaic.source_names:
        raise DownloadError(f"{piece.url} is a VRT, which only names other files. Give the address of a raster.")
    return replace(tile, name=piece.url)


def _unzipped(piece: ReceivedFile) -> Path:
    with piece.path.open("rb") as file:
        if file.read(2) != b"PK":
            return piece.path
    path = piece.path.with_suffix(".tif")
    try:
        with zipfile.ZipFile(piece.path) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith((".tif", ".tiff"))]
            if len(names) != 1:
                raise DownloadError(f"{piece.url} holds {len(names)} GeoTIFFs, not one. Unpack it into raw/ yourself.")
            with archive.open(names[0]) as packed, path.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise DownloadError(f"{piece.url} cannot be unpacked ({error}). Check the address, or try later.") from error
    return path


def _cells(frame: RasterFrame, bounds: Bounds) -> tuple[int, int, int, int]:
    """First column and row, and those after the last, of the cells that cover the bounds."""
    columns, rows = np.floor(frame.locate(*outline(bounds), LONLAT)).astype(int).tolist()
    return min(columns), min(rows), max(columns) + 1, max(rows) + 1


def _continued(frame: RasterFrame, bounds: Bounds) -> RasterFrame:
    left, top, right, bottom = _cells(frame, bounds)
    return RasterFrame(frame.transform @ Affine.translation(left, top), frame.crs_wkt, (bottom - top, right - left))


def _check_points_are_inside(area: Area, tiles: Sequence[Tile]) -> None:
    inside = np.any([tile.covers(area.points.lon, area.points.lat, LONLAT) for tile in tiles], axis=0)
    if not inside.all():
        raise DownloadError(f"The download does not cover {examples(area.points.label[~inside], 3)}. {_WRONG_PLACE}")


def _check_hospitals_have_neighbours(area: Area, frame: RasterFrame, people: Values) -> None:
    """A country's raster is a rectangle that is empty over its neighbours, so its extent proves little."""

    def is_deserted(lon: float, lat: float) -> bool:
        around = replace(area, bounds=(lon, lat, lon, lat)).widened(_NEIGHBOURHOOD_KM)
        left, top, right, bottom = _cells(frame, around.bounds)
        return not (people[max(top, 0) : bottom, max(left, 0) : right] > 0).any()

    hospitals = area.points[area.points.is_hospital]
    deserted = hospitals.label[list(map(is_deserted, hospitals.lon, hospitals.lat))]
    if len(deserted):
        raise DownloadError(
            f"The download has nobody within {_NEIGHBOURHOOD_KM} km of {examples(deserted, 3)}. {_WRONG_PLACE}"
        )


def _write(path: Path, people: Values, frame: RasterFrame, like: Tile) -> None:
    # The band keeps its number, so that `population.band` stays right.
    shape = {"height": frame.shape[0], "width": frame.shape[1], "count": like.band, "dtype": people.dtype}
    storage = {"driver": "GTiff", "compress": "deflate", "tiled": True, "nodata": np.nan}
    # Built in memory, because GDAL can close a file on a full disk without a word.
    with rasterio.MemoryFile() as memory:
        with memory.open(crs=frame.crs_wkt, transform=frame.transform, **shape, **storage) as file:
            file.write(people, like.band)
            file.set_band_description(like.band, like.unit_label)
        path.write_bytes(memory.getbuffer())
