import coordTransform
import pytest
from pyproj import Geod

from hw_pipeline.ingest.datums import from_wgs84, to_wgs84
from hw_pipeline.study.rules import contradictions
from tests.pipeline.ingest.tables.builders import SITES, as_csv, hospitals, refusal, settings_for, sites, told
from tests.pipeline.studies import replace_in, run_pipeline

CANARY = [(-15.43, 28.1), (-15.45, 28.12), (-15.42, 28.05)]
AREA = {"area": {"bbox": [-15.6, 28.0, -15.3, 28.2]}}


def table(points, header=("lon", "lat")):
    return as_csv([["id", *header, "beds"], *([f"H{n}", *point, 100] for n, point in enumerate(points))])


def metres(a, b):
    return Geod(ellps="WGS84").inv(*a, *b)[2]


def first_point(read):
    return read[0].lon[0], read[0].lat[0]


@pytest.mark.parametrize(("datum", "point"), [("gcj02", (114.305437, 30.587568)), ("bd09", (114.312014, 30.593235))])
def test_datums_at_wuhan(tmp_path, datum, point):
    assert (
        metres(first_point(hospitals(tmp_path, table([point]), datum=datum)), (114.30, 30.59)) < 3
    )  # libraries differ by 1.4 m


@pytest.mark.parametrize("point", [(116.4, 39.9), (87.6, 43.8), (109.5, 18.3), (126.6, 45.8), (102.7, 25.0)])
def test_datums_agree_with_another_library_and_invert(point):
    shifted = coordTransform.wgs84_to_gcj02(*point)
    assert metres(from_wgs84(*point, "gcj02"), shifted) < 3
    assert metres(from_wgs84(*point, "bd09"), coordTransform.gcj02_to_bd09(*shifted)) < 3
    assert metres(to_wgs84(*from_wgs84(*point, "bd09"), "bd09"), point) < 0.01


def test_a_header_that_names_a_datum_is_not_read_as_wgs84(tmp_path):
    text = table([(114.3, 30.5)], ("经度（百度）", "纬度（百度）"))
    assert 'datum = "bd09"' in refusal(hospitals, tmp_path, text)


@pytest.mark.parametrize(
    "text", ["Source: Amap\nid,lon,lat,beds\nA,114,30,9\n", "id,lon,lat,beds,datum\nA,114,30,9,GCJ-02\n"]
)
def test_nor_is_a_table_that_names_one_elsewhere(tmp_path, text):
    assert 'datum = "gcj02"' in refusal(hospitals, tmp_path, text)
    assert first_point(hospitals(tmp_path, datum="wgs84")) == (114, 30)


def test_a_lost_minus_sign_does_not_drop_a_hospital_unseen(tmp_path):
    assert "row 5: Left out as outside" in told(hospitals(tmp_path, table([*CANARY, (15.4, 28.1)]), study=AREA)[1])


def test_projected_columns(tmp_path):
    # A UTM zone's false origin lies on its central meridian, at the equator.
    assert "`crs =" in refusal(hospitals, tmp_path, table([("500 000", 0)], ("X", "Y")))
    assert first_point(hospitals(tmp_path, crs="EPSG:32650")) == pytest.approx((117, 0))
    assert "is unknown" in refusal(hospitals, tmp_path, crs="EPSG:0")
    assert "look like degrees" in refusal(hospitals, tmp_path, table(CANARY), crs="EPSG:32628")


@pytest.mark.parametrize(
    "point", [("15°25'30\"W", "28° 6′ N"), ("15.425 W", "N28.1"), ("−15,425", "28,1°"), ("-15°25.5'", "28.1")]
)
def test_ways_to_write_an_angle(tmp_path, point):
    assert first_point(hospitals(tmp_path, table([point]))) == pytest.approx((-15.425, 28.1))


@pytest.mark.parametrize(
    ("points", "study", "expected"),
    [
        ([(30.5, 114.3)], {}, "row 2: The coordinates look swapped"),
        ([*CANARY, (28.1, -15.44)], {}, "row 5: The coordinates look swapped"),
        ([(28.1, -15.44), CANARY[0]], AREA, "row 2: The coordinates look swapped"),
        ([point[::-1] for point in CANARY], AREA, "look swapped"),
        ([*CANARY, (0, 0)], {}, "row 5: The coordinates are 0, 0"),
        ([*CANARY, ("", 28.1)], AREA, "row 5: The coordinates are missing"),
        ([*CANARY, (0, 28.1)], AREA, "row 5: The coordinates hold a 0"),
        ([("28.1N", "15.4W")], {}, "cannot be read"),
        ([(2.1, 41.4)], AREA, "No hospital lies inside"),
    ],
)
def test_wrong_places_are_caught(tmp_path, points, study, expected):
    assert expected in refusal(hospitals, tmp_path, table(points), study=study)


def test_swapped_sites_are_caught_by_the_area(tmp_path):
    text = SITES.replace("114.2,30.5", "28.1,-15.4").replace("114.5,30.7", "28.3,-15.5")
    assert "look swapped, with the latitude given as the longitude, 2 in all" in refusal(
        sites, tmp_path, text, study=AREA
    )


def test_alexandria_is_not_cairo_swapped(tmp_path):
    assert len(hospitals(tmp_path, table([(31.24, 30.04), (31.25, 30.05), (31.23, 30.03), (29.92, 31.2)]))[0]) == 4


def test_faults_outside_the_area_stop_nothing(tmp_path):
    outside = "X,-3.7,40.4,-999\nX,-3.6,40.4,lots\nY,-3.5,40.4,1.250\nZ,40.4,-3.7,5\nW,30.5,114.3,5\n"
    frame, warnings = hospitals(tmp_path, table(CANARY) + outside, study=AREA)
    assert (list(frame.hospital_id), [warning.left_out for warning in warnings]) == (["H0", "H1", "H2"], [True])


def test_rows_with_no_place_can_be_skipped(tmp_path):
    frame, warnings = hospitals(tmp_path, table([*CANARY, (0, 0), ("", "")]), unknown_location="skip")
    assert len(frame) == 3
    assert "H3" in told(warnings) and "H4" in told(warnings)


def test_the_bbox_is_doubted_first_when_no_row_fits_it(tmp_path):
    swapped = {"area": {"bbox": [28.0, -15.6, 28.2, -15.3]}}
    assert "Check first that bbox" in refusal(
        hospitals, tmp_path, table(CANARY), study=swapped, unknown_location="skip"
    )
    assert "bbox" not in refusal(hospitals, tmp_path, table([(28.1, -15.44), CANARY[0]]), study=AREA)


def test_a_chinese_datum_elsewhere_warns(tmp_path):
    assert "no place is in China" in told(hospitals(tmp_path, table(CANARY), datum="bd09")[1])
    assert hospitals(tmp_path, table([(114.3, 30.6)]), datum="bd09")[1] == []


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Lat, Long", "28.1,-15.425"),
        ("lng/lat", "[-15.425, 28.1]"),
        ("lat_lon", "28,1; -15,425"),
        ("lat_lon", "28,1, -15,425"),
        ("lat_lon", "28.1 -15.425"),
        ("lat_lon", "9 Invented Street (28.1, -15.425)"),
        ("GPS", "28°6'N 15°25'30\"W"),
        ("Coordinates", "W 15.425 N 28.1"),
        ("Location", "POINT (-15.425 28.1)"),
    ],
)
def test_both_coordinates_in_one_cell(tmp_path, header, cell):
    read = hospitals(tmp_path, table([[cell]], [header]))
    assert (first_point(read), read[1]) == (pytest.approx((-15.425, 28.1)), [])


def test_the_order_within_a_cell_is_proved_or_told(tmp_path):
    read = hospitals(tmp_path, table([["114.3,30.5"]], ["Location"]))
    assert (first_point(read), read[1]) == ((114.3, 30.5), [])
    text = table([["-15.43, 28.1"]], ["Location"])
    assert first_point(hospitals(tmp_path, text, study=AREA)) == CANARY[0]
    assert "latitude first" in told(hospitals(tmp_path)[1])
    read = hospitals(tmp_path, columns={"lon_lat": "Location"})
    assert (first_point(read), read[1]) == (CANARY[0], [])


@pytest.mark.parametrize("cell", ["Telde", "28,1"])
def test_a_location_that_is_no_pair(tmp_path, cell):
    assert "no column for lon" in refusal(hospitals, tmp_path, table([[cell]], ["Location"]))
    text = table([["28.1, -15.4"], ["28.2, -15.4"], [cell]], ["Location"])
    assert f'row 4: The coordinates cannot be read as two numbers: H2 at "{cell}"' in refusal(hospitals, tmp_path, text)


def test_a_bbox_across_180(tmp_path):
    fiji = {"area": {"bbox": [179.9, -16.9, -179.9, -16.7]}}
    points = [(179.98, -16.8), (-179.98, -16.8), (180.05, -16.8), (178.4, -16.8), (-179, -16.8), (10, -16.8)]
    assert list(hospitals(tmp_path, table(points), study=fiji)[0].lon) == pytest.approx([179.98, -179.98, -179.95])
    assert list(contradictions(settings_for(**fiji))) == []
    assert "`area.bbox`" in str(list(contradictions(settings_for(area={"bbox": [115, 29, 114, 31]}))))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hospitals", "sites"])
def test_whole_columns_swapped_are_seen_against_the_roads(tiny, name):
    replace_in(tiny / f"raw/{name}.csv", "lon,lat", "lat,lon")
    assert f"raw/{name}.csv: The columns of longitude and latitude look swapped" in refusal(run_pipeline, tiny)
