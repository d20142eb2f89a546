import json

import pytest

from hw_pipeline.report.firmness import Firmness
from tests.pipeline.report import test_site_names as plots
from tests.pipeline.report.invented import table

LABELS = {"T1": "Town", "T2": "Hill", "D1": "Pit"}


def point(name, site_id, change, regret_pct=None, doubt=0.3, sites=("T2", "D1"), short=False):
    figures = {"change": change, "plan_falls_short": short, "doubt": doubt, "regret_pct": regret_pct}
    return {"input": name, "site_id": site_id, "open_sites": json.dumps(sites)} | figures


def siting(sites, chance, regret_pct, **more):
    flags = {"is_recommended": False, "is_safer": False, "chance_short": 0.0}
    return {"open_sites": json.dumps(sites), "chance_best": chance, "regret_p90_pct": regret_pct} | flags | more


@pytest.fixture
def words(tables):
    def of(points=(), is_exhaustive=True, planned=("T1", "D1")):
        records = {
            "doubt_summary": [{"draws": 500, "sitings": 2700, "is_exhaustive": is_exhaustive}],
            "siting_chances": [
                siting(planned, 0.52, 12.0, is_recommended=True, regret_p90_cost=310_000.0, chance_short=0.25),
                siting(["T1", "T2", "D1"], 0.08, 4.0, is_safer=True),
            ],
            "site_chances": [{"site_id": s, "chance_open": c} for s, c in (("T1", 0.6), ("T2", 0.48), ("D1", 1.0))],
            "tipping_points": list(points),
        }
        return Firmness(tables | {name: table(name, rows) for name, rows in records.items()}, LABELS, "EUR")

    return of


def test_it_says_which_sites_are_firm_what_being_wrong_costs_and_what_is_safer(words):
    sites, chance, regret, safer = words().paragraphs
    assert sites == "Pit is a firm choice. Town is a toss-up. Hill may well be needed too, or instead."
    assert chance.endswith("the best in 52% of them.")
    assert "at most EUR 310,000 a year" in regret
    assert "in 25% of the trials" in regret
    assert safer.startswith("A safer plan also opens Hill.")
    assert "among 2,700 choices" in words(is_exhaustive=False).chance


def test_a_plan_that_opens_every_site_says_that_it_had_no_rival(words):
    assert words(planned=list(LABELS)).sites.endswith("No other site was on offer.")


def test_the_numbers_to_check_are_those_with_most_at_stake(words):
    points = [
        point("cost_weight", None, 0.01, doubt=None),
        point("site_risk", None, 0.02, doubt=0.0),
        point("fixed_cost", "T1", 0.05, 0.4),
        point("fixed_cost", "T2", -0.1, 3.0),
        point("waste", None, -0.15, 1.0),
        point("waste", None, 0.2, 0.0, sites=("T1", "T2", "D1"), short=True),
        point("transport_cost", None, 0.31),
    ]
    assert list(map(str, words(points).checks)) == [
        "The amount of waste. If it is 20% higher, the best plan also opens Hill.",
        "The fixed cost of Hill. If it is 10% lower, the best plan opens Hill instead of Town.",
        "The fixed cost of Town. If it is 5% higher, the best plan opens Hill instead of Town.",
    ]


@pytest.mark.parametrize(
    ("chances", "sentences"),
    [
        ((0.5, 0.45, 0.05, 0), "Kiln at Quarry is a firm choice. The size of 1 plant is less sure than the place."),
        ((0.95, 0, 0.05, 0), "Kiln at Quarry is a firm choice."),
        ((0.5, 0, 0.25, 0.25), "Kiln at Quarry is a toss-up. Kiln at Yard may well be needed too, or instead."),
    ],
)
def test_a_proposed_plant_is_as_firm_as_its_sizes_together(tables, chances, sentences):
    records = {
        "doubt_summary": [{"draws": 200}],
        "siting_chances": [siting(["q500"], 0.5, 1.0, is_recommended=True)],
        "site_chances": [{"site_id": s, "chance_open": c} for s, c in zip(plots.PROPOSED, chances, strict=True)],
    }
    given = tables | {"sites": plots.SITES} | {name: table(name, rows) for name, rows in records.items()}
    assert Firmness(given, plots.LABELS, "EUR").sites == sentences
