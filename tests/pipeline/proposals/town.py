"""The equator town with land use. Places are metres east of 10° and north of the road, so areas can be worked out."""

import json

from tests.pipeline.studies import replace_in, write_tiny_study

M_PER_DEGREE = (111_319.49, 110_574.28)
BUILD = """
[technologies.burn]
risk_multiplier = 1.5
treats.clinical = { mass_reduction = 0.75 }
build = { capital_cost = 40000, capacity_t = 100, scale_exponent = 0.5, sizes_t = [100, 200], life_years = 10, upkeep_share = 0, processing_cost = 10 }

[finance]
discount_rate = 0

[proposals]
"""  # noqa: E501


def lonlat(x_m, y_m):
    return round(10 + x_m / M_PER_DEGREE[0], 7), round(y_m / M_PER_DEGREE[1], 7)


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


HOMES = {10: (box(-2000, -2000, 14_000, -700), {"landuse": "residential"})}
FEATURES = HOMES | {
    11: (box(2100, 100, 2400, 400), {"landuse": "quarry"}),  # 9 ha, all eligible
    12: (box(0, -400, 200, 0), {"landuse": "industrial", "name": "Old works"}),  # 4 of 8 ha too near homes
    13: (box(4000, 100, 4200, 300), {"landuse": "brownfield"}),  # 4 ha around a school
    14: ([(4100, 200)], {"amenity": "school"}),
    15: (box(6000, 100, 6600, 300), {"landuse": "industrial"}),  # a stream takes 4 ha, and leaves 6 and 2
    16: ([(6400, -600), (6400, 1000)], {"waterway": "stream"}),
    17: (box(8000, 100, 8300, 300), {"landuse": "landfill"}),  # 2 of 6 ha protected
    18: (box(8200, 0, 8500, 500), {"leisure": "nature_reserve"}),
    19: (box(9000, 100, 9060, 160), {"landuse": "industrial"}),  # 0.36 ha
    20: (box(9200, 100, 9700, 120), {"landuse": "industrial"}),  # a strip of 1 ha
    21: (box(10_000, 1000, 10_100, 1100), {"landuse": "quarry"}),  # 1 ha, a kilometre from the road
    22: (box(12_000, 100, 12_200, 250), {"landuse": "quarry"}),  # 3 ha where the map ends
    23: ([(2250, -1000)], {"place": "village", "name": "Ford"}),
}


def write_map(path, features=FEATURES):
    road = {1: ([(x_m, 0) for x_m in range(-1000, 12_500, 1000)], {"highway": "primary"})}
    (west, south), (east, north) = lonlat(-2000, -2000), lonlat(12_300, 2000)
    nodes, ways = [], []
    for number, (places, tags) in (road | features).items():
        text = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        ids = {place: 100 * number + index for index, place in enumerate(dict.fromkeys(places))}
        for place, node in ids.items():
            lon, lat = lonlat(*place)
            nodes.append(f'<node id="{node}" lon="{lon}" lat="{lat:.7f}">{text * (len(places) == 1)}</node>')
        if len(places) > 1:
            refs = "".join(f'<nd ref="{ids[place]}"/>' for place in places)
            ways.append(f'<way id="{number}">{refs}{text}</way>')
    bounds = f'<bounds minlon="{west}" minlat="{south}" maxlon="{east}" maxlat="{north}"/>'
    path.write_text(f'<osm version="0.6">{bounds}{"".join(nodes + ways)}</osm>')


def write_areas(path, *areas):
    """Each area is its corners and its properties."""
    features = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": {"type": "Polygon", "coordinates": [[lonlat(*place) for place in corners]]},
        }
        for corners, properties in areas
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_town(folder, proposals="", *, listed=True):
    """A plant of 100 t costs 4,000 a year, and one of 200 t √2 times that."""
    write_tiny_study(folder)
    write_map(folder / "raw/roads.osm")
    settings = folder / "study.toml"
    replace_in(settings, "technologies.burn = ", "# ")
    if not listed:
        replace_in(settings, "sites.path = ", "# ")
    settings.write_text(settings.read_text() + BUILD + proposals + "\n")
    return folder
