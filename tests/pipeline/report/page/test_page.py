import json
import re

import pytest

from hw_pipeline.report import write_reports
from hw_pipeline.report.page.basemap import Backdrop
from hw_pipeline.report.page.render import render_page
from hw_pipeline.report.reported_run import ReportedRun
from tests.pipeline.report.invented import ACCENTED, CHINESE, FORMULA, MARKUP, NOTICE, invented_tables, table

HILL_PLANT = f"Hill plant {MARKUP}"


def cells(page, selector):
    return page.locator(f"{selector} tbody tr").evaluate_all(
        "rows => rows.map(r => [...r.cells].map(c => c.innerText))"
    )


def shown(page):
    """The plan's plant, as the map, the sites and the flows each name it."""
    return {
        page.locator("#map .pin:has(.treatment) .name").text_content(),
        page.locator("#locations bdi").first.inner_text(),
        cells(page, "#allocations")[0][1],
    }


def test_names_stay_text_and_the_notice_comes_first(open_report, written):
    page = open_report(written)
    assert page.inner_text("body").startswith(NOTICE)
    assert cells(page, "#allocations") == [
        [MARKUP, "Town plant", "clinical", "300", "10.0", "4,000"],
        [CHINESE, "Town plant", "clinical", "200", "10.0", "4,000"],
        ["Town plant", ACCENTED, "residue", "120", "5.0", "100"],
        [FORMULA, "Town plant", "clinical", "100", "10.0", "4,000"],
    ]
    for place, name in ((".leaflet-hospitals-pane path", MARKUP), (".pin:has(.closed)", HILL_PLANT)):
        page.locator(place).first.hover()
        assert name in page.locator(".leaflet-tooltip strong").all_inner_texts()
    assert page.locator("img[src=x]").count() == 0
    assert "© OpenStreetMap contributors" in page.inner_text("#where")
    assert "127.0.0.1" not in page.content()


def test_choosing_a_plan_switches_map_and_tables_but_not_the_headline(open_report, written):
    page = open_report(written)
    lead, routes = page.inner_text(".lead"), page.inner_html(".leaflet-routes-pane")
    assert shown(page) == {"Town plant"}

    page.locator(".dot", has_text="B").click()
    assert shown(page) == {HILL_PLANT}
    assert page.inner_html(".leaflet-routes-pane") != routes
    assert page.inner_text("#breakdown [data-figure=expected_risk]") == "2.47 million"
    assert page.inner_text("#where .other-plan") == "Not the recommended plan: lowest risk"
    assert page.inner_text(".lead") == lead

    page.click("#back")
    assert shown(page) == {"Town plant"}
    assert page.locator(".other-plan").count() == 0


def test_each_siting_has_one_row_and_the_keyboard_reaches_it(open_report, written):
    page = open_report(written)
    assert (page.locator(".dot").count(), page.locator("#plans tbody tr").count()) == (2, 2)
    page.select_option("#plan-menu", "w1")
    assert page.inner_text("#plans .selected .letter") == "A"
    page.locator(".dot").first.press("Enter")
    assert page.input_value("#plan-menu") == "w0.5"
    page.focus("input[name=plan]:checked")
    page.keyboard.press("ArrowDown")
    assert shown(page) == {HILL_PLANT}


@pytest.mark.slow
def test_sites_on_one_plot_can_each_be_pointed_at(open_report, tables, tmp_path):
    tables["sites"] = tables["sites"].assign(lon=10.12, lat=50.02)
    write_reports(tmp_path, tables)
    page = open_report(tmp_path)
    for symbol, name in ((".treatment.open", "Town plant"), (".disposal.open", ACCENTED), (".closed", HILL_PLANT)):
        page.hover(f"#map {symbol}")
        assert name in page.locator(".leaflet-tooltip strong").all_inner_texts()


@pytest.mark.slow
def test_the_map_is_to_scale(open_report, written):
    page = open_report(written)
    for _ in range(2):
        circle_px = page.locator(".leaflet-circles-pane path").first.evaluate("path => path.getBBox().height")
        corridor_px = float(page.get_attribute(".leaflet-corridors-pane path", "stroke-width"))
        assert corridor_px / circle_px == pytest.approx(800 / 3000, rel=0.03)
        page.click(".leaflet-control-zoom-out")
    # 100, 200 and 300 t join to make 600 t.
    widths = page.locator(".route-waste").evaluate_all("paths => paths.map(p => +p.getAttribute('stroke-width'))")
    assert sorted(widths) == pytest.approx([1 + 7 * (t / 600) ** 0.5 for t in (100, 200, 300, 600)], abs=0.13)


@pytest.mark.slow
def test_flows_can_be_searched_and_sorted(open_report, written):
    page = open_report(written)
    page.click("[data-sort=tonnes]")
    assert [row[3] for row in cells(page, "#allocations")] == ["100", "120", "200", "300"]
    page.fill("#flow-search", "negrin")
    assert [row[1] for row in cells(page, "#allocations")] == [ACCENTED]


def test_a_phone_needs_no_sideways_scrolling_and_paper_gets_everything(open_report, written):
    page = open_report(written, width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#bounds").is_visible()
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert not page.locator("#bounds").is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_doubts_proposals_and_detours_are_explained(open_report, tables, tmp_path):
    tables["plans"]["overflow_probability"] = 0.02
    tables["sample_summary"]["total_waste_mean_t"] = 625.0  # an event lifts the mean above an ordinary year
    tables["routes"]["added_km"] = [6.0 if origin == "007" else 0.0 for origin in tables["routes"].origin_id]
    tables["routes"]["people_spared"] = 1200 * tables["routes"].added_km
    tables["warnings"] = table(
        "warnings", [{"source": "h.csv", "source_row": 7, "message": MARKUP, "remedy": "Check it."}]
    )
    tables["what_ifs"] = table(
        "what_ifs",
        [
            {
                "name": "Hills",
                "open_sites": json.dumps(["T1", "T2", "D1"]),
                "overflow_probability": 0.0,
                "expected_cost": 2 * 1_285_200.0,
                "expected_risk": 14_472_000 / 2,
                "cost_change_pct": 100.0,
                "risk_change_pct": -50.0,
                "behind_pct": 12.0,
                "growth_headroom": 1.5,
            },
            {
                "name": "No landfill",
                "open_sites": '["T1"]',
                "overflow_probability": 1.0,
                "serves_required_years": False,
                "reason": "residue has no way out",
            },
        ],
    )
    tables["uncertainty_value"] = tables["uncertainty_value"].assign(
        mean_value_plan_is_feasible=False,
        mean_value_sites='["T1"]',
        added_sites='["D1"]',
        evmu_cost_pct=12.07,
        evmu_risk_pct=-2.15,
    )
    write_reports(tmp_path, tables)
    page = open_report(tmp_path)

    def text(selector):
        return " ".join(page.inner_text(selector).split())

    assert "cannot serve 2% of the simulated years" in text("#recommendation")
    assert "fall short in 2% of years; the study asks that they serve 99%" in text("#confidence")
    # 100 of 720 t take a detour of 6 km that spares 7,200 people.
    assert "travels 0.8 km further and passes 1,000 fewer people" in text("#detours")
    assert f"h.csv, row 7: {MARKUP} Check it." in text("#notes")
    assert f"Also opens {HILL_PLANT}. 2.57 million +100% 7.24 million −50% 150% 12% worse" in text("#what-ifs")
    assert "Cannot serve 100% of years. Residue has no way out" in text("#what-ifs")
    assert f"fails in some years, unless it adds {ACCENTED}." in text("#uncertainty-value")
    assert "costs 12% less and carries 2.1% more risk" in text("#uncertainty-value")
    assert "between 570 and 630 tonnes (−8.8% to +0.8%)" in text("#variation")
    assert "600 tonnes from 3 hospitals, with room for 66% more" in text("#recommendation")
    assert "66% more" in text("#headroom")
    assert "strand up to 600 tonnes" in text("#stranded")
    # The last step costs 512,000 and removes 12 million person-tonnes.
    assert [row[-1] for row in cells(page, "#plans")] == ["–", "42.7"]


def test_many_warnings_of_one_kind_are_folded(tables):
    kinds = ["Far from a road"] * 10 + ["Beds imputed"]
    found = [{"message": f"Case {n}.", "touches_plan": True, "headline": kind} for n, kind in enumerate(kinds)]
    page = render_page(ReportedRun(tables | {"warnings": table("warnings", found)}), Backdrop())
    shown, folded = page.split("7 more of those kinds")
    assert re.findall(r"Case (\d+)", shown) == ["0", "1", "2", "10"]
    assert len(re.findall(r"Case \d", folded)) == 7


def test_the_barest_study(open_report, tmp_path):
    """One weight, one tier, no coordinates, no risk, no variation, no currency and no notice."""
    tables = invented_tables(weights=[0.5])
    for name, rows in tables.items():
        for column in {"site_id", "destination_id"} & set(rows):
            rows = rows[rows[column] != "D1"]
        tables[name] = rows.assign(
            **{column: 0.0 for column in rows if "risk" in column or column.startswith("population")}
            | dict.fromkeys(
                {"lon", "lat", "geometry", "people_exposed", "growth_headroom", "mean_value_sites"} & set(rows)
            )
        )
    tables["runners_up"] = table("runners_up")
    tables["frontier"]["open_sites"] = '["T1"]'
    tables["runs"] = tables["runs"].assign(currency="", notice="")
    write_reports(tmp_path, tables)
    page = open_report(tmp_path)
    text = page.inner_text("body")
    assert "(Town plant), for about 1.29 million a year." in text
    assert "there is no map" in text
    assert len(cells(page, "#allocations")) == 3
    assert not {"None", "nan", "NaN", "undefined", "null"} & set(text.replace(".", " ").split())


def test_backups_unserved_waste_and_the_price_of_caution_are_shown(open_report, tables, tmp_path):
    tables["plans"] = tables["plans"].assign(unserved_t=2.0, unserved_cost=1800.0, unserved_risk=5000.0)
    use = {"plan_id": "w0.5", "backup": MARKUP, "expected_t": 10.0, "expected_cost": 6000.0, "expected_risk": 0.0}
    tables["backup_use"] = table("backup_use", [use])
    lifted = {"requirement": "flood", "open_sites": '["T1"]', "cost_saved": 250_000.0, "overflow_probability": 0.05}
    tables["price_of_caution"] = table("price_of_caution", [lifted])
    write_reports(tmp_path, tables)
    page = open_report(tmp_path)
    breakdown, caution = (" ".join(page.inner_text(part).split()) for part in ("#breakdown", "#caution"))
    assert f"Backup “{MARKUP}”, 10.0 tonnes 6,000" in breakdown
    assert "Unserved waste, 2.0 tonnes 1,800" in breakdown
    assert all(words in caution for words in ("“flood”", "does without", "saves EUR 250,000", "5% of years"))
