"""Each place that roads or population can come from: its addresses, its credit, and how it becomes an input file."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from rasterio.warp import transform_bounds

from hw_pipeline.fetch.area import Area
from hw_pipeline.fetch.clip import clip_population
from hw_pipeline.fetch.errors import DownloadError
from hw_pipeline.fetch.extract import cut_out_map
from hw_pipeline.fetch.osm import ADMIN_LEVELS, FEATURES, HIGHWAYS
from hw_pipeline.fetch.overpass import ask_overpass
from hw_pipeline.fetch.transfer import Address, ReceivedFile, Transfer
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.addresses import host_of
from hw_pipeline.study.settings import Settings

_ODBL = "ODbL 1.0, © OpenStreetMap contributors"
_ROAD_REACH_KM = 10
_WAYS_OVERHANG_KM = 5  # a way that starts inside the area is kept whole

# GHS-POP's tiles are squares in Mollweide, numbered from 1 at the north-west corner.
_GHS_WEST_M, _GHS_NORTH_M, _GHS_TILE_M = -18_041_000, 9_000_000, 1_000_000


@dataclass(frozen=True)
class DownloadSource:
    credit: str
    licence: str
    area: Area
    addresses: Sequence[Address]  # of the files to download
    make: Callable[[Sequence[ReceivedFile], Transfer, Path], list[str]]  # writes the input, and returns warnings
    sha256: str | None = None
    if_not_found: str = ""
    reading: object = None  # whatever else decides what `make` keeps


def road_source(settings: Settings, area: Area) -> DownloadSource:
    roads = settings.fetch.roads
    reach_km = max(_ROAD_REACH_KM, settings.roads.max_access_m / 1000 if settings.roads else 0)

    def make(files: Sequence[ReceivedFile], transfer: Transfer, path: Path) -> list[str]:
        if roads.source == "overpass":
            found = ask_overpass(area, transfer)
        elif files[0].is_delimited or roads.sha256:
            transfer.progress("cutting out the study area")
            found = cut_out_map(files[0], area)
        else:  # a PBF that stops between two blocks looks complete
            raise DownloadError(
                f"{files[0].url} came with no length, so it may have been cut short. Set `fetch.roads.sha256`."
            )
        found.check_reach(area, reach_km)
        found.write(path, area)
        return []

    credit = f"OpenStreetMap, from {host_of(roads.url or roads.overpass_url)}"
    addresses = [Address(roads.url)] if roads.url else []
    reading = HIGHWAYS, FEATURES, ADMIN_LEVELS
    return DownloadSource(credit, roads.licence or _ODBL, area, addresses, make, roads.sha256, reading=reading)


def population_source(settings: Settings, area: Area) -> DownloadSource:
    population, exposure = settings.fetch.population, settings.exposure
    area = area.widened(_WAYS_OVERHANG_KM + max(exposure.corridor_m, exposure.radius_m) / 1000)
    year, licence = population.year, population.licence

    def make(files: Sequence[ReceivedFile], transfer: Transfer, path: Path, *, nobody_beyond: bool) -> list[str]:
        transfer.progress("clipping to the study area")
        return clip_population(files, area, settings.population, path, nobody_beyond=nobody_beyond)

    if population.url:
        return DownloadSource(
            credit=host_of(population.url),
            licence=licence or "Not stated: set fetch.population.licence",
            area=area,
            addresses=[Address(population.url)],
            make=partial(make, nobody_beyond=False),
            sha256=population.sha256,
            reading=(settings.population.band, settings.population.nodata),
        )
    if population.source == "worldpop":
        countries = sorted({country.upper() for country in population.countries})
        template = population.worldpop_url
        return DownloadSource(
            credit=f"WorldPop {year}, counting only people in {', '.join(countries)}, from {host_of(template)}",
            licence=licence or "CC BY 4.0, WorldPop, University of Southampton",
            area=area,
            addresses=[Address(_fill(template, year=year, ISO=code, iso=code.lower()), code) for code in countries],
            make=partial(make, nobody_beyond=True),  # an island's raster ends at its coast
            if_not_found="Are `fetch.population.countries` and `year` right?",
        )
    tiles = ghs_pop_tiles(area)
    land = [tile for tile in tiles if tile not in population.sea_tiles]
    if not land:
        raise InputError(Problem("study.toml", "`fetch.population.sea_tiles` holds the whole area.", "Shorten it."))
    return DownloadSource(
        credit=f"GHS-POP {year}, {' and '.join(land)}, from {host_of(population.ghs_pop_url)}",
        licence=licence or "CC BY 4.0, European Commission, Joint Research Centre",
        area=area,
        addresses=[Address(_fill(population.ghs_pop_url, year=year, tile=tile), tile) for tile in land],
        make=partial(make, nobody_beyond=land != tiles),
        if_not_found="Is `fetch.population.year` right? A tile of open sea is not published: name it in `sea_tiles`.",
    )


def ghs_pop_tiles(area: Area) -> list[str]:
    left, bottom, right, top = transform_bounds("EPSG:4326", "ESRI:54009", *area.bounds)
    first_row, last_row = (math.floor((_GHS_NORTH_M - y) / _GHS_TILE_M) + 1 for y in (top, bottom))
    first_column, last_column = (math.floor((x - _GHS_WEST_M) / _GHS_TILE_M) + 1 for x in (left, right))
    rows, columns = range(first_row, last_row + 1), range(first_column, last_column + 1)
    return [f"R{row}_C{column}" for row in rows for column in columns]


def _fill(template: str, **fields: object) -> str:
    for name, value in fields.items():
        template = template.replace(f"{{{name}}}", str(value))
    return template
