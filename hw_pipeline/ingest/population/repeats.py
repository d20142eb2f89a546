"""Rows that would count the same people twice: parts of one tract, copies of a place, and polygons that overlap."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hw_pipeline.geo import polygons
from hw_pipeline.geo.arrays import Floats, Indices, Mask, Shapes
from hw_pipeline.ingest.tables.cells import as_text
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.study.settings.population import Combine

Origin = tuple[Findings, int]  # a row's file and its number

MOST_SHARED_ADDRESSES = 0.4  # of points. Homes can share an address, but more than this repeat a whole table
_FIGURE = re.compile(r"-?\d{0,5}|-?\d*[.,]\d+")  # a code is a word, or a longer whole number


def with_tracts_joined(table: Table, shapes: Shapes, people: Floats, combine: Combine | None) -> Shapes:
    """A GIS that splits a tract into its parts copies its id and its people to each. The first row gets them all.

    The other rows' shapes become None.
    """
    is_settled = (shapely.get_dimensions(shapes) == 2) & (people > 0)
    for codes in _code_columns(table):
        rows = pd.DataFrame({"code": codes, "people": people})[is_settled & (codes != "")]
        tracts = rows[rows.code.duplicated(keep=False)].groupby("code", sort=False)
        has_one_figure = tracts.people.nunique() == 1
        if not has_one_figure.mean() > 0.5:  # they are codes of larger areas, or each part has its own people
            continue
        shapes = shapes.copy()
        for code in has_one_figure.index[has_one_figure]:
            first, *others = tracts.groups[code]
            shapes[first] = shapely.union_all(polygons.repaired(shapes[[first, *others]]))
            shapes[others] = None
            if combine is None:
                table.findings.warn(
                    "Rows with one id and one figure were read as parts of one area, whose people count once",
                    'Under [population], set combine = "tiles" if that is right, or "sum" if each row has its own.',
                    table.rows[first].number,
                    quoted(code),
                    left_out=True,
                )
        break
    return shapes


def _code_columns(table: Table) -> Iterator[np.ndarray]:
    """The id; then, whatever its header, any column of codes that mostly differ."""
    if "id" in table:
        yield np.array([table.text(row, "id") for row in table.rows], dtype=object)
    read = {index for name, index in table.cells.items() if name != "name"}
    for index in sorted(set(range(len(table.header.titles))) - read):
        if any(_FIGURE.fullmatch(as_text(row.cell(index))) for row in table.rows):
            continue
        codes = np.array([as_text(row.cell(index)) for row in table.rows], dtype=object)
        if 2 * len(set(codes)) > len(codes):
            yield codes


def counted_once(origins: Sequence[Origin], shapes: Shapes, people: Floats, combine: Combine | None) -> Mask:
    """Rows that repeat a place are ages or sexes to add up, or copies, or years. Only the user knows which."""
    outlines = pd.DataFrame(shapely.bounds(shapes).round(2)).assign(area=shapely.area(shapes).round())
    outline = outlines.groupby(list(outlines), dropna=False).ngroup().to_numpy(copy=True)
    # One row stands for those that are drawn alike, so that a hundred age groups do not make 5,000 pairs.
    settled = np.flatnonzero(people > 0)
    distinct = np.sort(settled[np.unique(outline[settled], return_index=True)[1]])
    smaller, larger, is_repeat = polygons.overlaps(shapes[distinct])
    smaller, larger = distinct[smaller], distinct[larger]
    _warn_of_overlaps(origins, smaller[~is_repeat], larger[~is_repeat], combine)
    if combine == "sum" or not len(shapes):
        return np.ones(len(shapes), dtype=bool)

    pairs = np.ones(is_repeat.sum()), (outline[smaller[is_repeat]], outline[larger[is_repeat]])
    place = pd.Series(connected_components(coo_array(pairs, shape=(len(shapes),) * 2), directed=False)[1][outline])
    is_point = shapely.get_dimensions(shapes) == 0
    if combine is None and place[is_point].duplicated().mean() < MOST_SHARED_ADDRESSES:
        place = place.mask(is_point, -1 - place.index.to_series())
    repeats = place[np.argsort(-people, kind="stable")].duplicated().sort_index().to_numpy()
    if combine is None and repeats.any():
        (earlier, earlier_row), (later, row) = (origins[i] for i in np.flatnonzero(place == place[repeats].iloc[0])[:2])
        later.stop(
            f"It gives the same place as row {earlier_row} of {earlier.source}, and {repeats.sum():,} rows overlap "
            "another in that way",
            'Under [population], set combine = "sum" if the rows are by age, sex or country, or "tiles" if they repeat '
            "the same people. If they are of different years, keep one with `where`.",
            row,
        )
    return np.asarray(~repeats)


def _warn_of_overlaps(origins: Sequence[Origin], smaller: Indices, larger: Indices, combine: Combine | None) -> None:
    if combine == "sum":  # files that are added up may each be drawn in their own way
        larger = larger[[origins[a][0] is origins[b][0] for a, b in zip(smaller, larger, strict=True)]]
    for findings, row in (origins[index] for index in np.unique(larger)):
        findings.warn(
            "The polygon overlaps or lies over smaller ones, and all are counted",
            "If it is their total, such as a district over its wards, everyone counts twice: use `where`.",
            row,
            gist="People may count twice, since polygons of the population file overlap.",
            left_out=True,
        )
