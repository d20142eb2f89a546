import pytest

from hw_pipeline.ingest.map_features import read_map_features
from hw_pipeline.problems import InputError

CORNERS = [(0, 0), (4, 0), (4, 4), (0, 4), (1, 1), (2, 1), (2, 2), (1, 2)]
WANTED = {"natural": ("water", "coastline"), "place": None}


def tags(pairs):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in pairs.items())


def read(folder, *, sign=1, absent=(), **options):
    """A lake of 4 by 4 with an island of 1 by 1, whose shore is also a coastline; a pond; a town; a wood."""
    nodes = [
        f'<node id="{sign * n}" lon="{x}" lat="{y}">{tags({"place": "town", "name": "Ħal"}) * (n == 5)}</node>'
        for n, (x, y) in enumerate(CORNERS, start=1)
        if n not in absent
    ]
    drawn = [
        ([1, 2, 3], {}),
        ([1, 4, 3], {}),
        ([5, 6, 7, 8, 5], {"natural": "coastline"}),
        ([1, 2, 4, 1], {"natural": "water", "name": "Pond", "depth": "2"}),
        ([1, 2, 4, 1], {"natural": "wood"}),
    ]
    ways = [
        f'<way id="{sign * n}">' + "".join(f'<nd ref="{sign * ref}"/>' for ref in refs) + f"{tags(pairs)}</way>"
        for n, (refs, pairs) in enumerate(drawn, start=1)
    ]
    members = "".join(f'<member type="way" ref="{sign * n}" role="outer"/>' for n in (1, 2, 3))
    lake = f'<relation id="1">{members}{tags({"type": "multipolygon", "natural": "water", "name": "Lake"})}</relation>'
    (folder / "map.osm").write_text(f'<osm version="0.6">{"".join([*ways, *nodes, lake])}</osm>', "utf-8")
    features = read_map_features(folder / "map.osm", WANTED, **options)
    return features.set_index(features.name.fillna("coast"))


@pytest.mark.parametrize("sign", [1, -1])
def test_areas_lines_and_points(tmp_path, sign):
    features = read(tmp_path, sign=sign, columns=["depth"])
    shapes = features.geometry
    assert {name: shape.area for name, shape in shapes.items()} == {"Ħal": 0, "coast": 0, "Pond": 8, "Lake": 15}
    assert shapes["coast"].length == 4 and shapes["Ħal"].coords[0] == (1, 1)
    assert features.depth["Pond"] == "2" and not features.is_clipped.any()


def test_a_clipped_area_is_what_is_left_of_its_outline(tmp_path):
    features = read(tmp_path, absent=[4])
    assert features.is_clipped.to_dict() == {"Ħal": False, "coast": False, "Pond": True, "Lake": True}
    assert (features.geometry["Lake"].area, features.geometry["Lake"].length) == (0, 8 + 4)


def test_bounds_keep_what_touches_them(tmp_path):
    assert list(read(tmp_path, bounds=(3, 3, 5, 5)).name) == ["Lake"]


@pytest.mark.parametrize(
    ("rings", "area"),
    [
        ([[(0, 0), (2, 0), (2, 2), (0, 2)], [(2, 0), (4, 0), (4, 2), (2, 2)]], 8),  # two shores that touch
        ([[(0, 0), (5, 0), (5, 3), (0, 3)], *([(x, 1), (x + 1, 1), (x + 1, 2), (x, 2)] for x in (1, 2, 3))], 15 - 3),
        ([[(0, 0), (2, 2), (2, 0), (0, 2)]], 2),  # a bow tie, which osmium refuses
    ],
)
def test_rings_that_touch_or_cross(tmp_path, rings, area):
    ids = {place: n for n, place in enumerate(dict.fromkeys(place for ring in rings for place in ring), start=1)}
    text = [f'<node id="{n}" lon="{x}" lat="{y}"/>' for (x, y), n in ids.items()]
    for n, ring in reversed(list(enumerate(rings, start=1))):
        text += [f'<way id="{n}">', *(f'<nd ref="{ids[place]}"/>' for place in [*ring, ring[0]]), "</way>"]
    text += ['<relation id="1">', *(f'<member type="way" ref="{n + 1}" role=""/>' for n in range(len(rings)))]
    text += [tags({"type": "multipolygon", "natural": "water"}), "</relation>"]
    (tmp_path / "map.osm").write_text(f'<osm version="0.6">{"".join(text)}</osm>')
    assert read_map_features(tmp_path / "map.osm", WANTED).geometry[0].area == pytest.approx(area)


def test_other_files(tmp_path):
    assert read_map_features(tmp_path / "roads.graphml", WANTED).empty
    (tmp_path / "map.pbf").write_bytes(b"no map")
    with pytest.raises(InputError, match=r"raw/map\.pbf: It cannot be read"):
        read_map_features(tmp_path / "map.pbf", WANTED, source="raw/map.pbf")
