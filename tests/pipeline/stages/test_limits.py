"""[limits], in the town on the equator: hospitals of 40 and 80 t, a dear plant near them and a cheap one far off."""

import pytest

from hw_model import InfeasibleError
from hw_pipeline.workflows.review import Review
from tests.pipeline.studies import KM_PER_DEGREE, query, replace_in, run_pipeline

PRICES = "SELECT limit_name, open_sites, cost_saved FROM price_of_limits"


def limit(folder, text):
    with (folder / "study.toml").open("a") as file:
        file.write(f"[limits]\n{text}\n")


@pytest.mark.slow
def test_the_price_of_a_limit_that_binds_and_of_one_that_does_not(tiny):
    limit(tiny, "max_haul_km = 10\nmax_plants = 2")
    run_pipeline(tiny)
    assert query(tiny, "SELECT site_id FROM recommended_sites WHERE kind = 'treatment'") == [("near",)]
    further_t_km = (120 * 0.06 + 30 * 0.02) * KM_PER_DEGREE
    assert query(tiny, PRICES) == [
        ("max_haul_km", '["far", "A"]', pytest.approx(40_000 - 2 * further_t_km, rel=1e-4)),
        ("max_plants", '["near", "A"]', pytest.approx(0, abs=1e-6)),
    ]
    page = (tiny / "reports/report.html").read_text("utf-8")
    assert "opens Far plant instead of Near plant" in page.partition('id="limits"')[2].partition("</ul>")[0]


@pytest.mark.slow
def test_a_limit_that_keeps_the_plan_from_an_event_is_named_and_priced(tiny):
    replace_in(tiny / "raw/sites.csv", ",10,1000", ",10,150")
    replace_in(
        tiny / "study.toml", "compute.", "uncertainty.events.flu = { probability = 0.2, generation = 2 }\ncompute."
    )
    limit(tiny, "max_plants = 1")
    run_pipeline(tiny)
    assert query(tiny, "SELECT count(*) FROM warnings WHERE message LIKE '%ease max_plants%'") == [(1,)]
    assert query(tiny, "SELECT open_sites, overflow_probability FROM price_of_limits") == [('["near", "far", "A"]', 0)]


@pytest.mark.parametrize("text", ["max_haul_km = 3", "max_plants = 1"])
def test_a_limit_that_leaves_no_plan_is_named(tiny, text):
    replace_in(tiny / "raw/sites.csv", ",10,1000", ",10,70")
    limit(tiny, text)
    review = Review(tiny, print)
    review.look_at_everything()
    assert text in review.shortfalls[0].message
    with pytest.raises(InfeasibleError, match=text):
        run_pipeline(tiny)
