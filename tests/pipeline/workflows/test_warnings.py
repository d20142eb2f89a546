import json

import pandas as pd
import pytest

from hw_pipeline.engine.cache import kept_or_built
from hw_pipeline.problems import Place, Problem, route_id
from hw_pipeline.workflows.warnings import warnings_table

SITES = list("abcdefgh")
TABLES = {
    "plans": pd.DataFrame({"plan_id": ["cheap", "chosen"], "is_recommended": [False, True]}),
    "sites": pd.DataFrame({"site_id": SITES, "name": [f"Plant {id_.upper()}" for id_ in SITES]}),
    "hospitals": pd.DataFrame({"hospital_id": ["a", "H2", "H3"], "name": ["General", "H2", "Royal"]}),
    "locations": pd.DataFrame(
        [("cheap", "a", True), ("chosen", "a", False), ("chosen", "g", True), ("chosen", "h", True)],
        columns=["plan_id", "site_id", "is_open"],
    ),
    "allocations": pd.DataFrame(
        [("cheap", "gt", "H2", "a"), ("chosen", "gt", "H2", "g")],
        columns=["plan_id", "leg", "origin_id", "destination_id"],
    ),
}


def test_warnings_about_the_recommended_plan_come_first():
    table = warnings_table(
        [
            Problem("f", "no place"),
            Problem("f", "closed site with a hospital's id", places=(Place("site", "a"),)),
            Problem("f", "other plan's route", places=(Place("route", route_id("gt", "H2", "a")),)),
            Problem("f", "route", places=(Place("route", route_id("gt", "H2", "g")),)),
            Problem("f", "hospital", places=(Place("hospital", "a"),)),
            Problem("f", "filtered", left_out=True),
            Problem("f", "open site", places=(Place("site", "g"),)),
        ],
        TABLES,
    )
    assert table.message[table.touches_plan].tolist() == ["open site", "filtered", "route", "hospital"]
    assert table.touches_plan.tolist() == [True] * 4 + [False] * 3


@pytest.mark.parametrize(
    ("message", "ending"),
    [
        ("Odd: a, b, c, d, e and 3 more.", "plan, g (Plant G), h (Plant H); outside it, a, b, c, d, e and 1 more."),
        ("Odd: A and 7 more.", "7 more. In the recommended plan: g (Plant G), h (Plant H)."),
    ],
)
def test_no_site_of_the_plan_hides_among_those_that_are_only_counted(message, ending):
    places = tuple(Place("site", id_) for id_ in SITES)
    (row,) = warnings_table([Problem("f", message, places=places)], TABLES).itertuples()
    assert row.message == row.headline
    assert row.message.endswith(ending)
    assert json.loads(row.plan_places) == ["g (Plant G)", "h (Plant H)"]
    assert (json.loads(row.site_ids), json.loads(row.hospital_ids)) == (SITES, [])


def test_warnings_with_one_gist_share_a_line_that_names_the_plans_sites_and_counts_many_hospitals():
    places = [
        Place("site", "a"),
        Place("site", "h", "h (Plant H) at 2 km"),
        *(Place("hospital", h) for h in ("a", "H2", "H3")),
    ]
    warnings = [Problem("f", f"{place} is far.", places=(place,), gist="Far from a road") for place in places]
    table = warnings_table(warnings, TABLES)
    assert table.headline[table.touches_plan].tolist() == ["Far from a road: Plant H at 2 km and 3 hospitals."] * 4


def test_a_kept_stage_remembers_the_places_of_its_warnings(tmp_path):
    warning = Problem("f", "m", "r", 3, (Place("site", "a", "A"),), left_out=True, gist="g")
    kept_or_built(tmp_path / "stage", "key", lambda _: [warning])
    (kept,) = kept_or_built(tmp_path / "stage", "key", lambda _: []).warnings
    assert kept == warning
    assert kept.places[0].label == "A"
