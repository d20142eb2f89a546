"""Each query of sql/examples, on the tiny study after hospital B grew from 80 t to 120 t."""

from unittest.mock import ANY

import pytest

from hw_pipeline.resources import SQL
from tests.pipeline.studies import KM_PER_DEGREE, query, replace_in, run_pipeline, write_tiny_study


def km(degrees):
    return degrees * KM_PER_DEGREE


# The added 40 t are treated at 10 a tonne and leave 10 t to bury at 4; carriage is 2 a tonne-km.
ADDED_BY_FAR = round(440 + 2 * km(40 * 0.08 + 10 * 0.04))
ADDED_BY_NEAR = round(440 + 2 * km(40 * 0.02 + 10 * 0.02))
COST_BEFORE = 16320 + 2 * km(40 * 0.10 + 80 * 0.08 + 30 * 0.04)
HAULED_T_KM = km(40 * 0.10 + 120 * 0.08), km(40 * 0.04)
COST_NOW = 16760 + 2 * sum(HAULED_T_KM)

ANSWERS = {
    "open_sites": [("Far plant", "treatment", 160, 16), ("Landfill", "disposal", 40, 4)],
    "which_hospital_goes_where": [
        ("Alpha", "Far plant", "clinical", 40, 11.1),
        ("Beta", "Far plant", "clinical", 120, 8.9),
    ],
    "riskiest_routes": [
        ("Beta", "Far plant", 120, ANY, ANY),
        ("Alpha", "Far plant", 40, ANY, ANY),
        ("Far plant", "Landfill", 40, ANY, ANY),
    ],
    "this_run_against_the_last": [(0.0, ADDED_BY_NEAR, ANY), (0.9, ADDED_BY_FAR, ANY)],
    "plan_over_time": [
        (ANY, ANY, round(COST_BEFORE), ANY, ["A", "far"]),
        (ANY, ANY, round(COST_NOW), ANY, ["A", "far"]),
    ],
    "trade_off": [(0.9, round(COST_NOW), ANY, None, ["A", "far"]), (0.0, ANY, ANY, ANY, ["A", "near"])],
    "cost_by_part": [("fixed_cost", 15000), ("transport_cost", round(2 * sum(HAULED_T_KM))), ("processing_cost", 1760)],
    "sites_whatever_the_weight": [
        ("A", "Landfill", 2, 2, 1),
        ("far", "Far plant", 1, 2, 0.5),
        ("near", "Near plant", 1, 2, 0.5),
    ],
    "firm_sites": [("Far plant", True, 100), ("Landfill", True, 100), ("Near plant", False, 0)],
    "cost_of_being_wrong": [('["far", "A"]', True, 100, 0)],
    "sites_for_growth": [(0, 100, "[]", round(COST_NOW))],
    "what_would_change_the_sites": [("fixed_cost", "Near plant", ANY, False, '["near", "A"]')],
    "loss_of_a_site": [("A", "Landfill", 160), ("far", "Far plant", 160)],
    "who_bears_it": [],  # it has no districts
    "burden_along_the_trade_off": [('["far", "A"]', round(COST_NOW), ANY, ANY, ANY), ('["near", "A"]', *[ANY] * 4)],
    "tours_and_their_stops": [],  # no fleet; tests/pipeline/test_rounds.py has one
    "tonne_kilometres": [("gt", 160, round(HAULED_T_KM[0])), ("td", 40, round(HAULED_T_KM[1]))],
}


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    study = write_tiny_study(tmp_path_factory.mktemp("examples") / "study")
    run_pipeline(study)
    replace_in(study / "raw/hospitals.csv", "200", "300")
    run_pipeline(study)
    return study


@pytest.mark.parametrize("path", sorted(SQL.glob("examples/*.sql")), ids=lambda path: path.stem)
def test_an_example_gives_the_answer_worked_out_here(grown, path):
    assert query(grown, path.read_text()) == ANSWERS[path.stem]
