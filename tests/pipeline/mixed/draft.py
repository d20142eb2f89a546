"""A tiny invented study as plain data, which features edit before it is written to a folder."""

import csv
import json
import math
from itertools import permutations, product

import numpy as np
import rasterio
from affine import Affine

NODES = 5  # along each side of a square grid; every place has one of its own
STEP_DEGREES, STEP_KM = 0.01, (1.1131949, 1.1057428)  # east and north, at the equator
TABLE_STEP_KM = 6
TIERS = {"g": "hospital", "t": "treatment", "r": "recycling", "d": "disposal"}
LEGS = ("gt", "gr", "tr", "td", "rd")
CELL_DEGREES, CELLS = 0.005, 32


class Draft:
    """Before any feature: a few hospitals and plants, a landfill, one type of waste, and nothing uncertain."""

    def __init__(self, random):
        self._free_nodes = random.sample(list(product(range(NODES), repeat=2)), NODES**2)
        self.features = []  # their names
        self.settings = {
            "name": "Mixed (invented)",
            "hospitals": {"path": "hospitals.csv"},
            "sites": {"path": "sites.csv"},
            "distances": {"path": "distances.csv"},
            "population": {"density_column": "density"},
            "exposure": {"radius_m": 1500, "corridor_m": 400, "count_recycling": False},
            "waste_types": {"a": {"share": 1.0, "risk_multiplier": 1.0, "recyclable_fraction": 0.0}},
            "technologies": {"burn": {"risk_multiplier": 1.5, "treats": {"a": {"mass_reduction": 0.8}}}},
            "transport": {"cost_per_t_km": random.choice([0.5, 2, 6])},
            "finance": {"discount_rate": 0.05},
            "limits": {},
            "uncertainty": {"spread": 0.0, "shared_spread": 0.0, "events": {}},
            "backup": {},
            "what_if": {},
            "doubt": {"draws": 0},
            "compute": {"workers": 1},
            "solve": {
                "cost_weight": random.choice([0.0, 0.3, 0.5, 0.8, 1.0, 1.0]),
                "compare_weights": [],
                "sample_size": 1,
                "replications": 2,
                "reference_size": 2,
                "max_doublings": 0,
                "runners_up": 1,
                "seed": random.randrange(1000),
            },
        }
        self.hospitals = [
            {"id": f"H{n}", "waste_t": random.randint(5, 120), **self.new_place(random)}
            for n in range(random.randint(2, 4))
        ]
        self.sites, self.plots, self.no_route = [], [], set()
        for _ in range(random.randint(2, 3)):
            self.add_site(random, "treatment", technology="burn")
        self.add_site(random, "disposal")
        self.people = None  # the raster's cells, once there is a map
        self.districts = {}  # by name, a range of the raster's columns
        self.own_rules = []  # functions of a year, for the trial
        # The test's own statement of what binds, as functions of a year too.
        self.limits = {}  # by setting; they always hold
        self.siting_rules = {}  # by setting; a what-if need not keep them
        self.added_rules = []  # they are waived in a year that cannot be served

    @property
    def waste_t(self):
        return sum(hospital["waste_t"] for hospital in self.hospitals)

    @property
    def plants(self):
        return [site for site in self.sites if site["kind"] == "treatment"]

    @property
    def has_map(self):
        return self.people is not None

    @property
    def is_certain(self):
        """Whether every year is one of a few that can be listed."""
        return not (self.settings["uncertainty"]["spread"] or self.settings["uncertainty"]["shared_spread"])

    def new_place(self, random):
        return {"node": self._free_nodes.pop(), "density": random.randint(20, 900)}

    def add_site(self, random, kind, **more):
        site = {
            "id": f"{kind[0].upper()}{sum(site['kind'] == kind for site in self.sites)}",
            "kind": kind,
            "capacity_t": round(self.waste_t * random.uniform(0.6, 2.0)),
            "fixed_cost": random.randint(20, 200) * (100 if kind == "treatment" else 20),
            "processing_cost": random.randint(10, 120),
        }
        self.sites.append(site | self.new_place(random) | more)

    def km(self, start, end):
        """By road. On the map that is along the grid."""
        east, north = (abs(a - b) for a, b in zip(start["node"], end["node"], strict=True))
        if self.has_map:
            return east * STEP_KM[0] + north * STEP_KM[1]
        return round(TABLE_STEP_KM * math.hypot(east, north), 2)

    def write(self, folder):
        folder.mkdir(exist_ok=True)
        (folder / "study.toml").write_text("".join(_toml(self.settings)))
        self._write_table(folder / "hospitals.csv", self.hospitals)
        self._write_table(folder / "sites.csv", self.sites)
        if self.has_map:
            self._write_map(folder)
        else:
            self._write_distances(folder / "distances.csv")
        return folder

    def _write_table(self, path, places):
        rows = [dict(place) for place in places]
        for row in rows:
            node = row.pop("node")
            if self.has_map:
                del row["density"]
                row["lon"], row["lat"] = _degrees(*node)
        with path.open("w", newline="") as file:
            table = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
            table.writeheader()
            table.writerows(rows)

    def _write_distances(self, path):
        legs = {(TIERS[start], TIERS[end]) for start, end in (*LEGS, "gg")}
        lines = ["origin_id,destination_id,distance_km"]
        for start, end in permutations(self.hospitals + self.sites, 2):
            if (start.get("kind", "hospital"), end.get("kind", "hospital")) in legs:
                km = "" if (start["id"], end["id"]) in self.no_route else self.km(start, end)
                lines.append(f"{start['id']},{end['id']},{km}")
        path.write_text("\n".join(lines))

    def _write_map(self, folder):
        ids = np.arange(1, NODES**2 + 1).reshape(NODES, NODES)
        nodes = [
            '<node id="{}" lon="{}" lat="{}"/>'.format(ids[node], *_degrees(*node)) for node in np.ndindex(ids.shape)
        ]
        streets = ["".join(f'<nd ref="{node}"/>' for node in street) for street in (*ids, *ids.T)]
        ways = [f'<way id="{n}">{refs}<tag k="highway" v="primary"/></way>' for n, refs in enumerate(streets, 1)]
        (folder / "roads.osm").write_text(f'<osm version="0.6">{"".join(nodes + ways)}</osm>')

        west, north = 9.94, 0.11
        grid = {"width": CELLS, "height": CELLS, "transform": Affine(CELL_DEGREES, 0, west, 0, -CELL_DEGREES, north)}
        with rasterio.open(folder / "people.tif", "w", count=1, dtype="float32", crs="EPSG:4326", **grid) as raster:
            raster.write(self.people.astype("float32"), 1)

        strips = {
            name: (west + CELL_DEGREES * cells.start, -0.05, west + CELL_DEGREES * cells.stop, north)
            for name, cells in self.districts.items()
        }
        _write_boxes(folder / "districts.geojson", strips)
        corners = {plot["id"]: _degrees(*plot["node"]) for plot in self.plots}
        _write_boxes(folder / "land.geojson", {id_: (x, y, x + 0.001, y + 0.001) for id_, (x, y) in corners.items()})


def _degrees(east, north):
    return round(10 + STEP_DEGREES * east, 6), round(STEP_DEGREES * (1 + north), 6)


def _write_boxes(path, boxes):
    features = [
        {
            "type": "Feature",
            "properties": {"id": name, "name": name},
            "geometry": {"type": "Polygon", "coordinates": [[(w, s), (e, s), (e, n), (w, n), (w, s)]]},
        }
        for name, (w, s, e, n) in boxes.items()
    ]
    if features:
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def _toml(table, prefix=""):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _toml(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {json.dumps(value)}\n"
