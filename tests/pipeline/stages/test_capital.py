"""Capital, a life and a discount rate give the yearly cost. Expected values come from repaying a loan year by year."""

import pytest

from hw_pipeline.study.settings.costs import BuildSettings, FinanceSettings
from tests.pipeline.ingest.tables.builders import refusal, sites
from tests.pipeline.ingest.test_sites import with_cells
from tests.pipeline.studies import add_site_columns, query, run_pipeline


@pytest.mark.parametrize("rate", [0, 1e-12, 0.05, 0.3])
def test_the_annuity_repays_the_loan_in_its_last_year(rate):
    payment, owed = FinanceSettings(discount_rate=rate).annuity(2e6, 20), 2e6
    for _ in range(20):
        owed = owed * (1 + rate) - payment
    assert owed == pytest.approx(0, abs=1e-3)


def test_capital_scales_with_size_and_upkeep_with_capital():
    build = BuildSettings(capital_cost=2e6, capacity_t=1000, scale_exponent=0.5, life_years=20, processing_cost=300)
    assert build.offered_sizes_t == [1000]
    assert build.costs(4000, FinanceSettings(discount_rate=0)) == pytest.approx((4e6, 4e6 / 20 + 0.05 * 4e6))


def test_capital_adds_to_a_listed_fixed_cost(tmp_path):
    frame, warnings = sites(tmp_path, with_cells("Capital cost (EUR),Life (years)", "1000000,1", ",30"))
    assert warnings == []
    assert list(frame.fixed_cost) == pytest.approx([90_000 + 1_050_000, 20_000])
    assert list(frame.capital_cost.fillna(-1)) == [1e6, -1]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (("capital_cost", "1000000", ""), "no column for life_years"),
        (("capital_cost,life_years", "1000000,", ","), "life_years is missing"),
        (("capital_cost,life_years", "1000000,0", ","), "not between 1 and 200"),
        (("Capital cost (million EUR),life_years", "2,20", ","), "scale = { capital_cost ="),
        (("Capital cost (EUR/year),life_years", "2,20", ","), "scale = { capital_cost ="),
        (("capital_cost,Life (months)", "2,120", ","), "scale = { life_years ="),
    ],
)
def test_capital_that_cannot_be_spread_is_refused(tmp_path, cells, words):
    assert words in refusal(sites, tmp_path, with_cells(*cells))


def test_a_study_with_no_capital_reports_none(planned):
    assert query(planned, "SELECT DISTINCT capital_cost FROM plans") == [(None,)]


@pytest.mark.slow
def test_the_capital_to_raise_leaves_out_existing_sites(tiny):
    add_site_columns(tiny, "capital_cost,life_years,status", "900000,10,", "200000,10,", "70000,7,existing")
    with (tiny / "study.toml").open("a") as file:
        file.write("[finance]\ndiscount_rate = 0\n")
    run_pipeline(tiny)
    [(capital, fixed, cost, per_t)] = query(
        tiny, "SELECT capital_cost, fixed_cost, expected_cost, cost_per_t FROM plans WHERE is_recommended"
    )
    assert (capital, fixed) == pytest.approx((200_000, 10_000 + 20_000 + 5_000 + 10_000))
    assert per_t == pytest.approx(cost / (300 * 0.8 * 0.5))
    assert 'data-figure="capital_cost">EUR 200,000<' in (tiny / "reports/report.html").read_text("utf-8")
