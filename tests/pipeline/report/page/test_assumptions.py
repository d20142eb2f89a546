import json

from hw_pipeline.report.page.assumptions import assumptions
from hw_pipeline.report.reported_run import ReportedRun
from tests.pipeline.report.invented import table


def stated(tables, settings):
    records = [{"key": key, "value": json.dumps(value)} for key, value in settings.items()]
    return " ".join(assumptions(ReportedRun(tables | {"run_settings": table("run_settings", records)})))


def test_every_source_of_variation_is_stated(tables):
    text = stated(
        tables,
        {
            "waste.growth": 0.3,
            "uncertainty.spread": 0.2,
            "uncertainty.spreads.generation": None,
            "uncertainty.spreads.transport_cost.gt": 0.05,
            "uncertainty.shared_spread": 0.1,
            "uncertainty.events.Covid 2.0.probability": 0.02,
            "uncertainty.events.Covid 2.0.generation": 5,
        },
    )
    assert "30% more waste" in text
    assert "a spread of ±5% to ±20%" in text
    assert "together, with a spread of ±10%" in text
    assert "“Covid 2.0” comes in 2% of years, with 5 times the usual waste." in text


def test_a_study_with_no_variation_says_so(tables):
    assert "no uncertainty is allowed for" in stated(tables, {"uncertainty.spread": 0.0})


def test_recycling_is_said_to_be_left_out_only_when_it_is(tables):
    assert "Recycling" not in stated(tables, {})
    tables["sites"]["kind"] = ["treatment", "recycling", "disposal"]
    assert "Recycling" in stated(tables, {"exposure.count_recycling": False})
    assert "Recycling" not in stated(tables, {"exposure.count_recycling": True})
