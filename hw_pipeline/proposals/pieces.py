"""Applies the rules to the land on offer, one after another, and keeps count of what each takes away."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from hw_pipeline.geo import land
from hw_pipeline.geo.arrays import Floats, Mask, Shapes
from hw_pipeline.geo.boxes import box_around, widened
from hw_pipeline.geo.exposure import rough_people_around
from hw_pipeline.geo.grid import apply
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.geo.polygons import repaired
from hw_pipeline.geo.projection import LONLAT, local_crs, reproject, reproject_shapes
from hw_pipeline.geo.snapping import snap
from hw_pipeline.ingest.land import OWN_LAND, read_land
from hw_pipeline.ingest.population import read_population
from hw_pipeline.ingest.roads.road_file import halves
from hw_pipeline.problems import InputError, Place, Problem
from hw_pipeline.study.settings import Settings
from hw_pipeline.wording import LAND_RULES, counted

OWN_POLYGONS = "Give polygons of the land that could be built on, as `proposals.land`."
# The share of residents who live near land that the map calls residential. Under the first, it cannot be judged by.
LEAST_HOMES_MAPPED, ENOUGH_HOMES_MAPPED, NEAR_HOMES_M = 0.1, 0.7, 500
MOST_UNKNOWN = 0.02  # of the land around a plot, beyond the raster or the map
# Where this share of the mapped homes around a plot has nobody near, the raster's data has ended.
MOST_UNPEOPLED, LEAST_UNPEOPLED_HA = 0.25, 10
_PAST_REACH_KM = 1  # land is kept this far past the truck's reach, so that a piece within reach is seldom cut
_RESIDENTS_SAMPLED = 2000
_NOUNS = {"industrial": "Industrial land", "brownfield": "Brownfield", "quarry": "Quarry", "landfill": "Landfill land"}
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


class EligibleLand:
    """`pieces` has the columns of the `plots` table, and each piece's `shape` and `point` in metres."""

    def __init__(self, settings: Settings, folder: Path, network: RoadNetwork) -> None:
        assert settings.proposals
        assert settings.roads
        self._settings, self._roads, self._network = settings.proposals, settings.roads, network
        self._radius_m, self._source = settings.exposure.radius_m, settings.proposals.land or settings.roads.path
        self._map = read_land(self._roads.path, self._settings.land, folder)
        if self._map.land.empty:
            message = "It draws no industrial, brownfield, quarry or landfill land, so no site can be proposed."
            raise InputError(Problem(self._source, message, f"{OWN_POLYGONS} Or download a map with `hw fetch`."))
        self._reach_m = min(self._roads.warn_access_m, self._roads.max_access_m)
        self._notes = list(self._map.notes)
        self._land = self._land_around_roads()
        self.crs_wkt = local_crs(network.lon, network.lat).to_wkt()
        self._neighbours = {kind: self._in_metres(shapes) for kind, shapes in self._map.neighbours.items()}
        self._coast = land.Coast(self._in_metres(self._map.coast))
        self._removed_ha = dict.fromkeys(LAND_RULES, 0.0)

        self.pieces = self._named(self._clear_pieces())
        self._place_near_roads()
        x_m, y_m = shapely.get_coordinates(self.pieces.point.to_numpy()).T
        reach_m = self._radius_m + NEAR_HOMES_M
        bounds_m = x_m.min() - reach_m, y_m.min() - reach_m, x_m.max() + reach_m, y_m.max() + reach_m
        self.grid, _ = read_population(settings.population, folder, bounds_m, self.crs_wkt)
        self._homes_mapped = self._share_of_residents_near_homes()
        if self._homes_mapped < LEAST_HOMES_MAPPED and not self._settings.land:
            raise InputError(
                Problem(self._source, f"It has too little land use to judge by. {self._few_homes}", OWN_POLYGONS)
            )
        self.drop("data_edge", self.pieces.index[self._is_at_raster_edge() | self._is_at_map_edge()])
        people = rough_people_around(self.grid, self.pieces.lon, self.pieces.lat, self.crs_wkt, self._radius_m)
        self.pieces["population_within_radius"] = people

    def drop(self, rule: str, labels: pd.Index) -> None:
        self._removed_ha[rule] += self.pieces.area_ha[labels].sum()
        self.pieces = self.pieces.drop(labels)
        self._require(len(self.pieces))

    def tally(self) -> pd.DataFrame:
        """The `land_rules` table."""
        removed_ha = np.array(list(self._removed_ha.values()))
        left_ha = np.maximum(self._offered_ha - removed_ha.cumsum(), 0)
        steps = range(1, len(LAND_RULES) + 1)
        return pd.DataFrame({"step": steps, "rule": list(LAND_RULES), "removed_ha": removed_ha, "left_ha": left_ha})

    def warnings(self, sites: tuple[Place, ...]) -> list[Problem]:
        """Of what was not checked. They reach the first screen if the plan opens one of these sites."""
        message = "Ownership, zoning, ground and permits of the proposed plots were not checked."
        remedy, gist = (
            "The setbacks are assumptions, not the law.",
            "Ownership, zoning, ground and permits are unchecked",
        )
        found, source = [Problem.note(self._source, message, remedy, places=sites, gist=gist)], self._roads.path
        if self._homes_mapped < ENOUGH_HOMES_MAPPED:
            remedy = "A plot may lie beside homes that it does not draw: look at each." + (
                "" if self._settings.land else f" {OWN_POLYGONS}"
            )
            gist = "The map lacks many homes, so the setback from them is not assured for"
            found.append(Problem(source, self._few_homes, remedy, places=sites, gist=gist))
        for kind in ("schools", "water"):
            if getattr(self._settings.setbacks_m, kind) and not len(self._neighbours[kind]):
                message = f"It draws no {kind}, so that setback took no land away."
                remedy = "Check each plot, or download a map with `hw fetch`."
                found.append(Problem(source, message, remedy, places=sites, gist="A setback could not be checked for"))
        return found + self._notes

    def in_degrees(self, shapes: Shapes) -> Shapes:
        return reproject_shapes(shapes, self.crs_wkt, LONLAT)

    def _in_metres(self, shapes: Shapes) -> Shapes:
        moved = reproject_shapes(shapes, LONLAT, self.crs_wkt)
        is_area = shapely.get_dimensions(moved) == 2
        moved[is_area] = repaired(moved[is_area])
        return moved

    @property
    def _few_homes(self) -> str:
        return (
            f"Only {self._homes_mapped:.0%} of the residents live within {NEAR_HOMES_M} m of land that it draws as "
            "residential."
        )

    def _require(self, count: int) -> None:
        if not count:
            taken = "; ".join(f"{ha:,.1f} ha {LAND_RULES[rule]}" for rule, ha in self._removed_ha.items() if ha >= 0.05)
            message = f"None of its {self._offered_ha:,.1f} ha of land is eligible: {taken or 'it is too small'}."
            remedy = "Lower `proposals.setbacks_m` or `min_area_ha`, raise `roads.warn_access_m`, or widen the map and "
            raise InputError(Problem(self._source, message, f"{remedy}the raster. Or name other `proposals.land`."))

    def _land_around_roads(self) -> pd.DataFrame:
        """Land beyond the box around the roads is out of reach, and may be too vast to cut up or to lay flat."""
        box = widened(box_around(self._network.lon, self._network.lat), self._reach_m / 1000 + _PAST_REACH_KM)
        around = shapely.union_all([shapely.box(*half) for half in halves(box)])
        shapes = self._map.land["shape"].to_numpy(copy=True)
        is_cut = ~shapely.covers(around, shapes)
        shapes[is_cut] = repaired(shapely.intersection(shapes[is_cut], around))
        if shapely.is_empty(shapes).all():
            message = f"None of its land lies within {self._reach_m:g} m of a road that the truck may use."
            remedy = "Check its coordinates, widen the map, or raise `roads.warn_access_m`."
            raise InputError(Problem(self._source, message, remedy))
        if is_cut.any() and self._settings.land:
            message = f"Land far beyond the roads is left out, from {counted(int(is_cut.sum()), 'area')}."
            self._notes.append(Problem.note(self._source, message, "No truck could reach it."))
        return self._map.land.assign(shape=shapes)[~shapely.is_empty(shapes)]

    def _clear_pieces(self) -> Shapes:
        self._areas = self._in_metres(self._land["shape"].to_numpy())
        pieces = land.joined(self._areas)
        self._offered_ha = land.hectares(pieces).sum()
        avoided = shapely.get_parts(self._network.avoided)
        neighbours = self._neighbours | {"avoid": self._in_metres(shapely.segmentize(avoided, 0.01))}
        for rule, setback_m in ({"protected": 0, "avoid": 0} | self._settings.setbacks_m.model_dump()).items():
            before_ha, pieces = land.hectares(pieces).sum(), land.clear_of(pieces, neighbours[rule], setback_m)
            self._removed_ha[rule] = max(before_ha - land.hectares(pieces).sum(), 0.0)
        pieces = land.in_squares(pieces, self._settings.min_area_ha)
        is_small = shapely.is_empty(land.cores(pieces, self._settings.min_area_ha))
        self._removed_ha["too_small"] = land.hectares(pieces[is_small]).sum()
        self._require(len(pieces[~is_small]))
        return np.asarray(pieces[~is_small])

    def _named(self, shapes: Shapes) -> pd.DataFrame:
        """A piece takes its id from the area that it was cut from, which outlasts a new setback or a new map."""
        area = self._land.iloc[land.largest_overlap(shapes, self._areas)].reset_index(drop=True)
        pieces = area.assign(shape=shapes, point=land.middles(shapes), area_ha=land.hectares(shapes))
        x_m, y_m = shapely.get_coordinates(pieces.point.to_numpy()).round(-1).T
        pieces = pieces.iloc[np.lexsort((y_m, x_m, -pieces.area_ha.round(1), pieces.id))].reset_index(drop=True)
        names = pieces["name"].fillna(pd.Series(self._whereabouts(pieces))).astype("str")
        return pieces.assign(plot_id=_numbered("plot-" + pieces.id, "_"), name=_numbered(names, " ")).drop(columns="id")

    def _whereabouts(self, pieces: pd.DataFrame) -> list[str]:
        nouns = [_NOUNS[use] if use != OWN_LAND else "Land" for use in pieces.land_use]
        if self._map.places.empty:
            return [f"{noun} {area_id}" for noun, area_id in zip(nouns, pieces.id, strict=True)]
        places, points = (
            shapely.centroid(self._in_metres(self._map.places["shape"].to_numpy())),
            pieces.point.to_numpy(),
        )
        nearest = shapely.STRtree(places).nearest(points)
        east_m, north_m = (shapely.get_coordinates(points) - shapely.get_coordinates(places[nearest])).T
        sectors = np.round(np.arctan2(east_m, north_m) / (np.pi / 4)).astype(int)
        names = self._map.places["name"].iloc[nearest]
        return [f"{noun} {_COMPASS[way]} of {name}" for noun, way, name in zip(nouns, sectors, names, strict=True)]

    def _place_near_roads(self) -> None:
        """A plant stands in the middle of its piece or, if that is too far from a road, on the side nearest to one."""
        limit_m, points = self._reach_m, self.pieces.point.to_numpy().copy()
        gates, access_m = self._gates(points)
        is_far = access_m > limit_m
        if is_far.any():
            cores = land.cores(self.pieces["shape"].to_numpy()[is_far], self._settings.min_area_ha)
            points[is_far] = shapely.get_point(shapely.shortest_line(cores, gates[is_far]), 0)
            access_m[is_far] = self._gates(points[is_far])[1]
        lon, lat = shapely.get_coordinates(self.in_degrees(points)).round(6).T
        self.pieces = self.pieces.assign(point=points, lon=lon, lat=lat)
        self.drop("unreachable", self.pieces.index[access_m > limit_m])

    def _gates(self, points: Shapes) -> tuple[Shapes, Floats]:
        lon, lat = shapely.get_coordinates(self.in_degrees(points)).T
        snapped = snap(self._network, lon, lat, self._roads.max_access_m)
        gates = shapely.points(snapped.network.lon[snapped.node], snapped.network.lat[snapped.node])
        return self._in_metres(gates), snapped.distance_m

    def _share_of_residents_near_homes(self) -> float:
        people = self.grid.people.ravel().cumsum(dtype=float)
        if not self._settings.setbacks_m.homes or not people[-1]:
            return 1.0
        cells = np.searchsorted(people, (np.arange(_RESIDENTS_SAMPLED) + 0.5) / _RESIDENTS_SAMPLED * people[-1])
        row, column = np.divmod(cells, self.grid.people.shape[1])
        x, y = apply(self.grid.transform, column + 0.5, row + 0.5)
        residents = shapely.points(*reproject(x, y, self.grid.crs_wkt, self.crs_wkt))
        residents = residents[shapely.contains(self._mapped_area(), residents)]
        near, _ = shapely.STRtree(self._neighbours["homes"]).query(residents, "dwithin", NEAR_HOMES_M)
        return len(np.unique(near)) / len(residents) if len(residents) else float(len(self._neighbours["homes"]) > 0)

    def _mapped_area(self) -> shapely.Geometry:
        if self._map.frame is not None:
            return self._in_metres(np.array([self._map.frame]))[0]
        roads = shapely.linestrings(*reproject(self._network.lon, self._network.lat, LONLAT, self.crs_wkt))
        drawn = [roads, *(shape for shapes in self._neighbours.values() for shape in shapes), *self._areas]
        return shapely.convex_hull(shapely.GeometryCollection(drawn))

    def _is_at_raster_edge(self) -> Mask:
        """There a plot would seem safer than it is."""
        grid, points = self.grid, self.pieces.point.to_numpy()
        samples = land.disc_samples(points, self._radius_m)
        is_covered = grid.covers(*grid.locate(samples[..., 0], samples[..., 1], self.crs_wkt))
        is_off = ~grid.covers(*grid.locate(self.pieces.lon, self.pieces.lat, LONLAT))
        return self._lacks_land(samples, ~is_covered) | is_off | self._has_unpeopled_homes()

    def _has_unpeopled_homes(self) -> Mask:
        """A national raster goes on past its border, with nobody in it.

        Homes are judged in squares, and only those within a plot's own radius: the grid is sure to reach no further.
        """
        points, homes = self.pieces.point.to_numpy(), land.polygons_of(self._neighbours["homes"])
        _, near = shapely.STRtree(homes).query(points, "dwithin", self._radius_m)
        homes = land.in_squares(homes[np.unique(near)], 0)
        middles = shapely.point_on_surface(homes)
        piece, home = shapely.STRtree(middles).query(points, "dwithin", self._radius_m)
        near, home = np.unique(home, return_inverse=True)
        lon, lat = shapely.get_coordinates(self.in_degrees(middles[near])).T
        is_empty = rough_people_around(self.grid, lon, lat, self.crs_wkt, NEAR_HOMES_M) <= 0
        area_ha = land.hectares(homes[near])
        all_ha, empty_ha = (np.bincount(piece, ha[home], len(points)) for ha in (area_ha, area_ha * is_empty))
        return np.asarray(empty_ha > np.maximum(MOST_UNPEOPLED * all_ha, LEAST_UNPEOPLED_HA))

    def _is_at_map_edge(self) -> Mask:
        """There a plot would seem clear of neighbours that the map does not reach. Users vouch for their own land."""
        samples = land.disc_samples(self.pieces.point.to_numpy(), max(self._settings.setbacks_m.model_dump().values()))
        is_beyond = ~shapely.contains_xy(self._mapped_area(), samples[..., 0], samples[..., 1])
        return self._lacks_land(samples, is_beyond & (self._settings.land is None))

    def _lacks_land(self, samples: Floats, is_unknown: Mask) -> Mask:
        is_unknown[is_unknown] = ~self._coast.is_sea(samples[is_unknown])
        return np.asarray(is_unknown.mean(axis=1) > MOST_UNKNOWN)


def _numbered(texts: pd.Series, joint: str) -> pd.Series:
    """The second and later of the same text get their number."""
    number = texts.groupby(texts).cumcount() + 1
    return texts.where(number == 1, texts + joint + number.astype("str"))
