"""Small maps drawn in metres east and north of a place on the equator, where a metre is a known part of a degree."""

import json
from xml.sax.saxutils import quoteattr

import osmium
import pandas as pd
import pytest

from hw_pipeline.geo.routes import find_routes
from hw_pipeline.ingest.roads import read_roads
from hw_pipeline.study.settings.roads import RoadSettings

KINDS = {"h": "generators", "t": "treatment", "r": "recycling", "d": "disposal"}


def degrees(x_m, y_m):
    return 30 + x_m / 111_319.491, y_m / 110_574.276  # a degree of the WGS84 equator, and of its meridian there


def points(**places):
    """The first letter of a name gives its kind: h, t, r or d."""
    rows = [(KINDS[name[0]], name, *degrees(*place)) for name, place in places.items()]
    return pd.DataFrame(rows, columns=["kind", "id", "lon", "lat"]).assign(source="places.csv")


def tags(text):
    """A bar within a value, as between lanes, is written ¦."""
    return dict(pair.replace("¦", "|").split("=", 1) for pair in text.split("|") if pair)


def box(west, south, east, north):
    ring = [degrees(*corner) for corner in [(west, south), (east, south), (east, north), (west, north), (west, south)]]
    return {"type": "Feature", "properties": {}, "geometry": {"type": "Polygon", "coordinates": [ring]}}


class Map:
    """Ways meet wherever they list the same place. Tags are written `highway=primary|hgv=no`."""

    def __init__(self, folder):
        self.folder, self.nodes, self.ways, self.node_tags, self.absent = folder, {}, [], {}, set()
        self.relations = []

    def way(self, text, *places):
        self.ways.append(([self.nodes.setdefault(place, len(self.nodes) + 1) for place in places], tags(text)))
        return self

    def road(self, *places, extra=""):
        return self.way(f"highway=residential|{extra}", *places)

    def restriction(self, text, start, via, end):
        """Ways go by their numbers, from 1. `via` is a place or a list of ways, and `start` and `end` may be lists."""
        members = [("way", way, "via") for way in via] if isinstance(via, list) else [("node", self.nodes[via], "via")]
        for role, ways in (("from", start), ("to", end)):
            members += [("way", way, role) for way in (ways if isinstance(ways, list) else [ways])]
        self.relations.append((members, {"type": "restriction"} | tags(text)))
        return self

    def shortcut(self, text):
        """From (0, 0) to (2000, 0) is 2 km, half of it on a way with these tags, or 3 km round by the north."""
        self.road((0, 0), (500, 0)).road((1500, 0), (2000, 0))
        self.road((500, 0), (500, 500), (1500, 500), (1500, 0))
        return self.way(text, (500, 0), (1000, 0), (1500, 0))

    def xml(self, sign=1, ways_first=False):
        def listed(pairs):
            return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in pairs.items())

        nodes = [
            '<node id="{}" lon="{:.7f}" lat="{:.7f}">{}</node>'.format(
                sign * number, *degrees(*place), listed(tags(self.node_tags.get(place, "")))
            )
            for place, number in self.nodes.items()
            if place not in self.absent
        ]
        ways = [
            f'<way id="{number}">' + "".join(f'<nd ref="{sign * ref}"/>' for ref in refs) + listed(pairs) + "</way>"
            for number, (refs, pairs) in enumerate(self.ways, start=1)
        ]
        relations = [
            f'<relation id="{number}">'
            + "".join('<member type="{}" ref="{}" role="{}"/>'.format(*member) for member in members)
            + f"{listed(pairs)}</relation>"
            for number, (members, pairs) in enumerate(self.relations, start=1)
        ]
        body = "\n".join((ways + nodes[::-1] if ways_first else nodes + ways) + relations)
        (self.folder / "roads.osm").write_text(f'<osm version="0.6">\n{body}\n</osm>', encoding="utf-8")
        return "roads.osm"

    def converted(self, name):
        with osmium.SimpleWriter(self.folder / name, overwrite=True) as writer:
            for thing in osmium.FileProcessor(self.folder / self.xml()):
                writer.add(thing)
        return name

    def areas(self, *features):
        (self.folder / "avoid.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return "avoid.geojson"

    def routes(self, places, *, path=None, people_near=None, **options):
        settings = RoadSettings(path=path or self.xml(), **options)
        self.network, read_warnings = read_roads(settings, self.folder)
        routes, warnings = find_routes(self.network, points(**places), settings, people_near=people_near)
        self.warnings = "\n".join(map(str, read_warnings + warnings))
        return routes

    def metres(self, origin, destination, **options):
        """The length of one route to the nearest metre, or None."""
        table = self.routes({"h": origin, "t": destination}, **options).table
        return round(table["distance_km"].item() * 1000) if len(table) else None

    def there_and_back(self, **options):
        """The lengths east and west across the shortcut."""
        table = self.routes({"h1": (0, 0), "h2": (2000, 0), "t1": (0, 0), "t2": (2000, 0)}, **options).table
        return lengths(table)["h1", "t2"], lengths(table)["h2", "t1"]


def lengths(table):
    return {(row.origin_id, row.destination_id): round(row.distance_km * 1000) for row in table.itertuples()}


@pytest.fixture
def town(tmp_path):
    return Map(tmp_path)
