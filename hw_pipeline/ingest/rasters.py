"""Raster tiles read as one raster, a window at a time, with every way of writing "no data" turned into NaN."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio.enums import ColorInterp
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window

from hw_pipeline.geo.grid import apply, to_cells
from hw_pipeline.geo.projection import LONLAT, reproject
from hw_pipeline.ingest.mosaics import Mosaic
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.raster_files import RasterFileError, open_raster
from hw_pipeline.study.settings.population import Combine

MOST_CELLS = 100_000_000  # 1,000 km by 1,000 km in 100 m cells
MOST_TEXT_CELLS = 1_000_000_000  # a grid written as text is read from its start, whatever the window
TEXT_DRIVERS = ("AAIGrid", "GRASSASCIIGrid", "GSAG", "XYZ")
CELLS_PER_READ = 4_000_000
ALIGNMENT_CELLS = 0.05  # national cuts of one global grid differ by rounding
ABSURD_VALUE = 1e9  # no cell holds as many: this is a fill value such as 3.4e38
FILL_LIKE_VALUES = (9_999, 99_999, 999_999, 9_999_999)
SAME_GROUND = 0.25  # neighbouring tiles differ along a border, in a far smaller share of their settled cells
CHOOSE_COMBINE = (
    'Under [population], set combine = "sum" if the files are by age or sex, or "tiles" if they repeat the same '
    "people. If they are of different years, keep one."
)

Values = NDArray[np.float32]


@dataclass(frozen=True)
class RasterFrame:
    """A rectangle of cells on the map."""

    transform: Affine
    crs_wkt: str
    shape: tuple[int, int]

    def locate(self, x: ArrayLike, y: ArrayLike, crs: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        middle_x, _ = self.transform @ (self.shape[1] / 2, self.shape[0] / 2)
        return to_cells(x, y, crs, self.transform, self.crs_wkt, middle_x)

    def covers(self, x: ArrayLike, y: ArrayLike, crs: str) -> NDArray[np.bool_]:
        column, row = self.locate(x, y, crs)
        return (column >= 0) & (column <= self.shape[1]) & (row >= 0) & (row <= self.shape[0])

    def corners(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The columns and rows of the four corners."""
        return np.array([0, 1, 1, 0]) * self.shape[1], np.array([0, 0, 1, 1]) * self.shape[0]

    def corners_lonlat(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        x, y = apply(self.transform, *self.corners())
        return reproject(x, y, self.crs_wkt, LONLAT)


@dataclass(frozen=True)
class Tile(RasterFrame):
    name: str  # as the settings give it
    path: Path
    band: int
    unit_label: str  # whatever the file says of its unit
    layer: str | None = None
    mosaic: Mosaic = field(default_factory=Mosaic)


def open_tiles(
    names: Sequence[str],
    folder: Path,
    band: int | None,
    *,
    layer: str | None = None,
    crs: str | None = None,
    all_bands: bool = False,
) -> list[Tile]:
    """The files' headers. No cell is read. `crs` is for files that state none; `all_bands` gives a tile for each."""
    tiles, problems = [], []
    for name in dict.fromkeys(names):
        path = folder / name
        try:
            if not path.exists():
                raise RasterFileError(
                    "There is no such file.", "Correct the path under [population], or run `hw fetch`."
                )
            with open_raster(path, layer) as raster:
                frame, mosaic = (raster.transform, _crs_wkt(raster, crs), raster.shape), Mosaic.of(path)
                for index in _bands(raster, band, all_bands):
                    label = " ".join([_label(raster, index), *mosaic.source_names]).strip()
                    tiles.append(Tile(*frame, name, path, index, label, layer, mosaic))
        except RasterFileError as error:
            problems.append(Problem(name, error.message, error.remedy))
    if problems:
        raise InputError(problems)
    return tiles


def _crs_wkt(raster: DatasetReader, declared: str | None) -> str:
    crs = CRS(raster.crs.to_wkt()) if raster.crs else None
    if declared:
        try:
            wanted = CRS(declared)
        except CRSError:
            raise RasterFileError(
                f'`crs` is "{declared}", which is unknown.', 'Give a code such as "EPSG:4326".'
            ) from None
        if crs and not crs.equals(wanted, ignore_axis_order=True):
            message = f"The file says that it is in {crs.name}, and `crs` says {wanted.name}."
            raise RasterFileError(message, "Remove [population] crs, or correct the file with `gdal_edit -a_srs`.")
        crs = wanted
    placed = not (raster.transform.is_identity or raster.transform.is_degenerate)
    if crs is None or not (crs.is_geographic or crs.is_projected) or not placed:
        remedy = "Export it with its CRS and position. If only the CRS is missing, give it as [population] crs."
        raise RasterFileError("The file does not say where on Earth it lies.", remedy)
    if crs.is_geographic and max(abs(raster.bounds.bottom), abs(raster.bounds.top)) > 91:
        raise RasterFileError(
            "Its CRS is in degrees, but its coordinates are not.", "Correct it with `gdal_edit -a_srs`."
        )
    return crs.to_wkt()


def _bands(raster: DatasetReader, band: int | None, all_bands: bool) -> list[int]:
    bands = [index for index in raster.indexes if raster.colorinterp[index - 1] != ColorInterp.alpha]
    if band is None and len(bands) != 1 and not (bands and all_bands):
        remedy = (
            "Choose the one that holds the population with [population] band, or add up ages and sexes with "
            'combine = "sum". A colour picture holds no population.'
        )
        raise RasterFileError(f"The file has {len(bands)} bands.", remedy)
    if band is not None and band > raster.count:
        raise RasterFileError(f"There is no band {band}: the file has {raster.count}.", "Correct [population] band.")
    if any(dtype.startswith("complex") for dtype in raster.dtypes):
        raise RasterFileError("The file holds complex numbers.", "Use a population raster.")
    if raster.driver in TEXT_DRIVERS and raster.width * raster.height > MOST_TEXT_CELLS:
        message = f"It is past the limit of {MOST_TEXT_CELLS:,} cells for a grid written as text."
        raise RasterFileError(message, "Convert it with `gdal_translate -of GTiff`.")
    return [band] if band else bands


def _label(raster: DatasetReader, band: int) -> str:
    tags = {key.lower(): value for key, value in (raster.tags() | raster.tags(band)).items()}
    labels = raster.units[band - 1], tags.get("units"), tags.get("unit"), raster.descriptions[band - 1]
    return " ".join(filter(None, labels))


def frame_around(tiles: Sequence[Tile], x: ArrayLike, y: ArrayLike, crs: str) -> RasterFrame | None:
    """The smallest frame that holds what the tiles have within an outline; None if they have nothing there."""
    boxes = []
    reference = None
    for tile in tiles:
        around = _frame_on(tile, x, y, crs)
        if around is not None and any(_placements(tile, around)):
            reference = reference or around
            boxes += [box for box, _ in _placements(tile, reference)]
    if reference is None:
        return None
    top, left = min(rows.start for rows, _ in boxes), min(columns.start for _, columns in boxes)
    bottom, right = max(rows.stop for rows, _ in boxes), max(columns.stop for _, columns in boxes)
    return RasterFrame(
        reference.transform @ Affine.translation(left, top), reference.crs_wkt, (bottom - top, right - left)
    )


def _frame_on(tile: Tile, x: ArrayLike, y: ArrayLike, crs: str) -> RasterFrame | None:
    """The cells around an outline, on a tile's grid continued without end."""
    column, row = tile.locate(x, y, crs)
    shown = np.isfinite(column)
    if not shown.any():
        return None
    column, row = column[shown], row[shown]
    if CRS(tile.crs_wkt).is_geographic:  # keep an outline in one piece where it crosses the raster's seam
        raster_x, raster_y = apply(tile.transform, column, row)
        column, row = apply(~tile.transform, np.unwrap(raster_x, period=360), raster_y)
    elif shown.all() and np.abs(np.diff(column)).max() > np.ptp(column) / 2:
        message = "The study crosses the line where this raster's projection cuts the globe open."
        raise InputError(Problem(tile.name, message, "Use the product's version in longitude and latitude."))
    left, top = math.floor(column.min()) - 1, math.floor(row.min()) - 1
    shape = math.ceil(row.max()) + 1 - top, math.ceil(column.max()) + 1 - left
    return RasterFrame(tile.transform @ Affine.translation(left, top), tile.crs_wkt, shape)


def _placements(tile: Tile, frame: RasterFrame) -> Iterator[tuple[tuple[slice, slice], Window]]:
    """Where a tile lies in the frame, and the part of the tile that lies there. A world map can do so twice."""
    off_grid = Problem(
        tile.name,
        "Its CRS, cell size or cell edges differ from those of the other population files.",
        "Use files of one product and resolution, or bring them to one grid with `gdalwarp -r sum` (counts and areas) "
        "or `-r average` (densities).",
    )
    crs = CRS(tile.crs_wkt)
    if not crs.equals(frame.crs_wkt, ignore_axis_order=True):
        raise InputError(off_grid)
    for turn in (0, -360, 360) if crs.is_geographic else (0,):
        to_frame = ~frame.transform @ Affine.translation(turn, 0) @ tile.transform
        x, y = apply(to_frame, *tile.corners())
        left, right = max(round(x.min()), 0), min(round(x.max()), frame.shape[1])
        top, bottom = max(round(y.min()), 0), min(round(y.max()), frame.shape[0])
        if left >= right or top >= bottom:
            continue
        corners = np.array([[left, right, right, left], [top, top, bottom, bottom]])
        offsets = np.array(apply(~to_frame, *corners)) - corners
        shift = np.round(offsets[:, :1])
        if np.abs(offsets - shift).max() > ALIGNMENT_CELLS:
            raise InputError(off_grid)
        window = Window(left + int(shift[0, 0]), top + int(shift[1, 0]), right - left, bottom - top)
        yield (slice(top, bottom), slice(left, right)), window


def refuse_oversize(frame: RasterFrame, source: str) -> None:
    height, width = frame.shape
    if height * width > MOST_CELLS:
        message = f"The study needs {width:,} by {height:,} of its cells, and the limit is {MOST_CELLS:,} cells."
        remedy = "Look for a hospital or site far from the rest, narrow [area] bbox, or use a raster with larger cells."
        raise InputError(Problem(source, message, remedy))


def read_frame(
    tiles: Sequence[Tile], frame: RasterFrame, nodata: float | None = None, combine: Combine | None = "tiles"
) -> tuple[Values, NDArray[np.bool_], list[Problem]]:
    """The frame's values (NaN for no data), the cells that no tile covers, and warnings.

    Without `combine` the files are tiles, unless they give different values for much the same ground.
    """
    values = np.full(frame.shape, np.nan, dtype=np.float32)
    gaps = np.ones(frame.shape, dtype=bool)
    problems: list[Problem] = []
    totals, extents = np.zeros(len(tiles)), np.zeros(len(tiles), dtype=int)
    for index, tile in enumerate(tiles):
        for box, window in _placements(tile, frame):
            new, covered = _read_window(tile, window, nodata, problems), tile.mosaic.covered(window)
            if combine == "sum":
                totals[index] += np.nansum(new, dtype=float)
                extents[index] += np.count_nonzero(covered)
                np.add(new, values[box], out=new, where=~np.isnan(values[box]))
            elif not gaps[box].all():
                problems += _disagreement(tile, values, box, new, combine)
            # The larger value stands, since a tile may fill what lies beyond its country with zeros or with no data.
            np.fmax(values[box], new, out=values[box])
            gaps[box] &= ~covered
    if combine == "sum":
        problems += _doubts_of_sum(tiles, totals, extents)
    return values, gaps, problems


def _disagreement(
    tile: Tile, values: Values, box: tuple[slice, slice], new: Values, combine: Combine | None
) -> list[Problem]:
    both = (values[box] > 0) & (new > 0)
    old_values, new_values = values[box][both], new[both]
    settled = max(np.count_nonzero(values > 0), np.count_nonzero(new > 0))
    if combine is None and np.count_nonzero(~np.isclose(old_values, new_values, rtol=1e-4)) > SAME_GROUND * settled:
        message = "It covers the same ground as another population file, with different values."
        raise InputError(Problem(tile.name, message, CHOOSE_COMBINE))
    count = np.count_nonzero(~np.isclose(old_values, new_values, rtol=0.01))
    message = f"It overlaps another tile and differs from it in {count:,} cells, where the larger value is used."
    return [Problem(tile.name, message, "Check that the tiles are of one product and year.")] if count else []


def _doubts_of_sum(tiles: Sequence[Tile], totals: NDArray[np.float64], extents: NDArray[np.int64]) -> list[Problem]:
    problems = []
    largest = int(totals.argmax())
    if np.count_nonzero(totals) > 2 and math.isclose(totals[largest], totals.sum() / 2, rel_tol=0.002):
        message = f"Its band {tiles[largest].band} holds as many people as all the others, so it may be their total."
        problems.append(Problem(tiles[largest].name, message, "If it is, everyone counts twice: use it alone."))
    if extents.min() < extents.max():
        message = "It covers less of the study than the files that it is added to, so some ground may lack a group."
        problems.append(
            Problem(tiles[int(extents.argmin())].name, message, "Check that every group covers all the ground.")
        )
    return problems


def _read_window(tile: Tile, window: Window, nodata: float | None, problems: list[Problem]) -> Values:
    values = np.empty((window.height, window.width), dtype=np.float32)
    untagged_count, untagged_example = 0, ""
    rows_per_read = max(1, CELLS_PER_READ // window.width)
    try:
        with open_raster(tile.path, tile.layer) as raster, np.errstate(over="ignore"):
            scale, offset = raster.scales[tile.band - 1], raster.offsets[tile.band - 1]
            for top in range(0, window.height, rows_per_read):
                part = values[top : top + rows_per_read]
                strip = Window(window.col_off, window.row_off + top, window.width, len(part))
                stored = raster.read(tile.band, window=strip)
                missing = (raster.read_masks(tile.band, window=strip) == 0) | np.isnan(stored)
                for marker in (nodata, raster.nodatavals[tile.band - 1]):  # a mask band hides the file's own marker
                    if marker is not None:
                        missing |= stored == marker
                part[:] = stored if (scale, offset) == (1, 0) else stored.astype(float) * scale + offset
                untagged = (part < 0) | (part >= ABSURD_VALUE)
                if stored.dtype.kind in "iu" and nodata is None and raster.nodata is None:
                    untagged |= stored == np.iinfo(stored.dtype).max
                untagged &= ~missing
                if untagged.any():
                    untagged_count += int(untagged.sum())
                    untagged_example = str(stored[untagged][0]).removesuffix(".0")
                part[missing | untagged] = np.nan
    except (RasterioError, RasterFileError):
        raise InputError(
            Problem(tile.name, "The file is damaged or cut short.", "Copy or download it again.")
        ) from None

    if untagged_count:
        message = f"Values such as {untagged_example} are read as no data, in {untagged_count:,} cells."
        problems.append(Problem(tile.name, message, "If that is what they mean, say so with [population] nodata."))
    highest = np.fmax.reduce(values, axis=None)
    count = np.count_nonzero(values == highest) if highest in FILL_LIKE_VALUES else 0
    if count > 1:
        message = f"{count:,} cells hold {highest:.0f}, which is counted but looks like a mark for no data."
        problems.append(Problem(tile.name, message, f"If it is one, set [population] nodata = {highest:.0f}."))
    return values
