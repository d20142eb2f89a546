"""The reports of the two real studies, read in a browser and compared with hw.duckdb."""

import duckdb
import geopandas
import pandas as pd
import pytest

pytestmark = pytest.mark.slow

SCALES = {"million": 1e6, "billion": 1e9}
FLOWS = """
    SELECT CASE WHEN leg IN ('gt', 'gr') THEN hospitals.name ELSE origins.name END, destinations.name,
           waste_type, expected_t, distance_km, population_within_corridor
    FROM allocations JOIN routes USING (leg, origin_id, destination_id)
    JOIN sites destinations ON destinations.site_id = destination_id
    LEFT JOIN sites origins ON origins.site_id = origin_id
    LEFT JOIN hospitals ON hospital_id = origin_id
    WHERE plan_id = ?
"""


@pytest.fixture(params=["wuhan", "las_palmas"])
def study(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def database(study):
    with duckdb.connect(study / "hw.duckdb", read_only=True) as connection:
        yield connection


def number(text):
    """The value that a reader takes from "CNY 39.3 million", "1,250" or "46%"."""
    words = text.removeprefix("CNY ").removeprefix("EUR ").lstrip("<>").replace(",", "").split()
    if words[0].endswith("%"):
        return float(words[0][:-1]) / 100
    return float(words[0]) * (SCALES[words[1]] if words[1:] else 1)


def reads_as(text, value):
    """Within the rounding of three figures, of a tenth of a tonne or kilometre, or of a whole percent."""
    return number(text) == pytest.approx(value, rel=0.005, abs=0.005 if "%" in text else 0.1 if "." in text else 0.5)


def assert_figures(page, selector, row, least=3):
    figures = page.locator(f"{selector} [data-figure]").evaluate_all(
        "all => all.map(e => [e.dataset.figure, e.innerText])"
    )
    assert len(figures) >= least
    assert [(name, text, row[name]) for name, text in figures if not reads_as(text, row[name])] == []


def assert_flows(page, expected):
    table = page.locator("#allocations tbody tr").evaluate_all(
        "rows => rows.map(r => [...r.cells].map(c => c.innerText))"
    )
    assert len(table) == len(expected)
    for origin, destination, waste_type, *figures in expected:
        assert any(
            row[0].startswith(origin)
            and row[1].startswith(destination)
            and row[2] == waste_type
            and all(map(reads_as, row[3:], figures))
            for row in table
        ), (origin, destination, figures)


def test_every_plan_shows_the_figures_of_the_database(study, database, open_report):
    assert (study / "reports" / "report.html").stat().st_size < 10e6
    page = open_report(study / "reports")
    assert page.locator(".leaflet-population-pane img").evaluate("image => image.naturalWidth") > 0
    assert page.locator(".leaflet-roads-pane path").count() > 0
    page.click("#more-flows")

    plans = database.sql("FROM plans").df().to_dict("records")
    assert_figures(page, "#recommendation", next(plan for plan in plans if plan["is_recommended"]), least=2)
    drawings = set()
    for plan in plans:
        plan_id = plan["plan_id"]
        page.select_option("#plan-menu", plan_id)
        if page.input_value("#plans .selected input") == plan_id:  # a row has the figures of one of its plans
            assert_figures(page, "#plans .selected", plan, least=2)
        assert_figures(page, "#breakdown", plan)
        assert_flows(page, database.execute(FLOWS, [plan_id]).fetchall())

        sites = database.execute(
            "FROM locations JOIN sites USING (site_id) WHERE plan_id = ? AND is_open", [plan_id]
        ).df()
        on_map = page.locator("#map .name").all_text_contents()
        assert page.locator("#locations tbody tr").count() == len(sites)
        assert sorted(name.partition(" (")[0] for name in on_map) == sorted(sites["name"])
        for site in sites.to_dict("records"):
            assert_figures(page, f"[data-site='{site['site_id']}']", site)
        drawings.add(page.inner_html(".leaflet-routes-pane"))
    assert len(drawings) > 1


def test_the_exports_add_up_to_the_recommended_plan(study, database):
    cost, risk = database.execute("SELECT expected_cost, expected_risk FROM plans WHERE is_recommended").fetchone()
    folder = study / "reports"
    for parts in (
        [pd.read_csv(folder / name) for name in ("locations.csv", "allocations.csv")],
        [geopandas.read_file(folder / "plan.gpkg", layer=layer) for layer in ("sites", "routes")],
        [
            sheet.rename(columns=lambda header: "expected_" + header.partition(" (")[0].lower())
            for sheet in pd.read_excel(folder / "plan.xlsx", sheet_name=["Locations", "Allocations"]).values()
        ],
    ):
        assert sum(part.expected_cost.sum() for part in parts) == pytest.approx(cost, rel=1e-6)
        assert sum(part.expected_risk.sum() for part in parts) == pytest.approx(risk, rel=1e-6)
