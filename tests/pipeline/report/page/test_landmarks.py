import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine

from hw_pipeline.geo.burden import BurdenMap
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.report import write_reports
from hw_pipeline.report.page.sea import find_sea
from tests.pipeline.report.invented import MARKUP, table

FRAME = shapely.box(-10, -10, 10, 10)


def sea_of(*lines, mapped=FRAME):
    return [part.area for part in find_sea(np.array([shapely.LineString(line) for line in lines]), FRAME, mapped)]


def test_the_sea_lies_right_of_the_coast():
    island = [(5, 0), (7, 0), (7, 2)], [(7, 2), (5, 2), (5, 0)]
    assert sea_of(*island) == [400 - 4] * 2
    assert sea_of([(2, -11), (2, 11)], *island) == [8 * 20 - 4] * 2
    assert sea_of([(2, 11), (2, -11)]) == [12 * 20] * 2


def test_a_coast_that_an_extract_cuts_off_runs_on_away_from_it():
    """From (2, ±2) the cuts run to the frame's corners."""
    assert sea_of([(2, -2), (2, 0), (2, 2)], mapped=shapely.box(-3, -2, 3, 2)) == pytest.approx([4, (4 + 20) / 2 * 8])


@pytest.mark.slow
def test_the_page_shows_who_bears_it_on_a_map_with_names(open_report, tables, tmp_path):
    sites = tables["frontier"].open_sites
    between = {"open_sites": '["T1", "T2", "D1"]', "cost_weight": 0.25, "is_recommended": False}
    between |= {"expected_cost": 1_300_000.0, "expected_risk": 14_000_000.0}
    tables["frontier"] = pd.concat([tables["frontier"][:1], table("frontier", [between]), tables["frontier"][1:]])
    figures = {"people": 50_000.0, "most_exposed_tenth_share": 0.6, "most_exposed_tenth_burden_t": 900.0}
    tables["siting_burden"] = table("siting_burden", [{"open_sites": sites[0]} | figures])
    tables["unplaced_risk"] = table("unplaced_risk", [{"cause": "backups", "risk": 1_447_200.0}])
    districts = [(MARKUP, 10_000.0, 7_236_000.0), (None, 40_000.0, 5_788_800.0)]
    tables["district_burden"] = pd.DataFrame(districts, columns=["district", "people", "risk"])
    proposal = {"name": "Hills", "open_sites": sites[1], "expected_cost": 2e9, "expected_risk": 1e9, "behind_pct": 12.0}
    tables["what_ifs"] = table("what_ifs", [proposal])
    shapes = [shapely.Point(10.15, 49.97), shapely.box(10.1, 50.05, 10.12, 50.06)]
    landmarks = pd.DataFrame({"kind": ["place", "water"], "name": [MARKUP, ""], "geometry": shapely.to_wkb(shapes)})
    cells = np.ones((30, 40), dtype=np.float32)
    grid = PopulationGrid(cells, Affine(0.01, 0, 9.9, 0, -0.01, 50.15), "EPSG:4326")
    write_reports(tmp_path, tables, population=grid, landmarks=landmarks, burden=BurdenMap(600 * cells, 1))

    page = open_report(tmp_path, width=360)
    text = " ".join(page.inner_text("#burden").split())
    assert "50,000 people bear 60% of the risk on the map" in text
    assert "10% of the plan’s risk has no place on the map: that of backups." in text
    assert f"{MARKUP} 10,000 people, burden 724 t 50%" in text and "Outside every district" in text
    assert page.inner_text(".place-name") == MARKUP and page.locator("img[src=x]").count() == 0
    verdict = page.locator("#what-ifs .verdict").bounding_box()
    assert verdict["x"] + verdict["width"] <= page.evaluate("document.documentElement.scrollWidth") == 360

    # The siting between the weights nearly coincides with the recommended one, and has no plan to show.
    first, second, _ = (dot.bounding_box() for dot in page.locator(".dot").all())
    assert max(abs(first["x"] - second["x"]), abs(first["y"] - second["y"])) > 20
    assert page.locator(".dot:disabled").inner_text() == "B"
    assert page.locator(".leaflet-burden-pane img").is_visible()
    page.locator(".dot").last.click()
    assert not page.locator(".leaflet-burden-pane img").is_visible()
