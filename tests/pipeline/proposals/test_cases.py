"""Proposals beside a fleet, recycling and negative prices. The studies in cases/ are invented."""

from pathlib import Path

import pytest

from hw_pipeline import Study, proposals
from tests.pipeline.proposals import town
from tests.pipeline.proposals.test_runs import staged
from tests.pipeline.studies import copy_study, replace_in

CASES = Path(__file__).with_name("cases")


def offered(folder):
    (plots,) = staged(folder, "proposals.plots")
    return list(plots.plot_id[plots.is_offered])


def intake_t(trial):
    return dict(trial.table("recommended_sites").set_index("site_id").expected_intake_t)


def test_with_a_fleet_the_plot_is_near_the_frequent_visits_and_not_the_most_tonnes(tmp_path):
    """H0 and H1 beside p2 are visited 548 times a year, and H2 beside p0, with four fifths of the waste, 52 times."""
    folder = copy_study(CASES / "plots-ignore-fleet", tmp_path / "study")
    trial = Study(folder).trial()
    assert sorted(intake_t(trial)) == ["outside-disposal", "plot-p2-inc-400"]
    assert trial.table("plans").expected_cost[0] == pytest.approx(38_244, rel=0.01)
    replace_in(folder / "study.toml", "[fleet]\npayload_t = 5\ncost_per_km = 5\n", "")
    assert offered(folder) == ["plot-p0"]


@pytest.mark.parametrize("least_routed", [1, 200], ids=["in straight lines", "by road"])
def test_a_plot_that_no_shift_reaches_is_not_offered(tmp_path, monkeypatch, least_routed):
    """The landfill's dear haul favours w15, 6 km out. But 15 minutes of driving reach only 5 km at 40 km/h."""
    monkeypatch.setattr(proposals, "LEAST_ROUTED", least_routed)
    monkeypatch.setattr(proposals, "ROUTED_PER_PLOT", 1)
    town.write_town(tmp_path, "plots = 1\n[fleet]\npayload_t = 5\ncost_per_km = 0.001")
    replace_in(tmp_path / "study.toml", "cost_weight = 0.9", "cost_weight = 1")
    replace_in(tmp_path / "study.toml", "cost_per_t_km = 2", "cost_per_t_km = 200")
    replace_in(
        tmp_path / "raw/roads.osm",
        '<tag k="highway" v="primary"/>',
        '<tag k="highway" v="primary"/><tag k="maxspeed" v="40"/>',
    )
    assert offered(tmp_path)[0].startswith("plot-w15")
    replace_in(tmp_path / "study.toml", "[fleet]", "[fleet]\nshift_hours = 1")
    assert offered(tmp_path) == ["plot-w11"]


@pytest.mark.parametrize(
    ("changes", "treated_t", "recycled_t"),
    [
        ({}, 84, 126),
        # A backup takes what the plant cannot, so the recyclables are far beyond every capacity.
        ({"waste.growth": 99, "backup.away": {"cost_per_t": 900}, "solve.cost_weight": 1}, 110, 12_600),
    ],
)
def test_any_amount_of_recyclables_can_leave_the_study(changes, treated_t, recycled_t):
    trial = Study(CASES / "outside-recycling-binds").trial({"uncertainty.spread": 0, **changes})
    found = {site_id.split("-inc-")[-1]: tonnes for site_id, tonnes in intake_t(trial).items()}
    assert found == pytest.approx(
        {"110": treated_t, "outside-recycling": recycled_t, "outside-disposal": treated_t / 5}
    )


@pytest.mark.parametrize("changes", [{}, {"sites.T0.processing_cost": 50, "sites.D0.processing_cost": -350}])
def test_plots_are_chosen_beside_a_site_that_pays(changes):
    study = Study(CASES / "proposals-negative-cost-hang")
    trial = study.trial({"uncertainty.spread": 0, "solve.cost_weight": 1, "sites.D0.fixed_cost": 9000, **changes})
    assert trial.table("plots").is_offered.sum() == 2
    assert intake_t(trial)["D0"] == pytest.approx(210 / 5)


def test_check_ends_beside_a_site_that_pays():
    assert Study(CASES / "proposals-negative-cost-hang").check() == []
