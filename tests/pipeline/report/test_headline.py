import pytest

from hw_pipeline.report.changes import describe_changes
from hw_pipeline.report.headline import headline
from hw_pipeline.report.reported_run import ReportedRun
from hw_pipeline.warehouse.changes import changes
from tests.pipeline.report.invented import invented_tables, table


def test_a_sound_plan(tables):
    words = headline(ReportedRun(tables))
    # 1,200,000 fixed + 720 t × 100 + (600 t × 10 km + 120 t × 5 km) × 2 = 1,285,200
    assert words.recommendation == (
        "Open a treatment plant (Town plant) and a disposal site (Vertedero Negrín), for about EUR 1.29 million a year."
    )
    assert (words.provisional, words.changes, words.cautions) == ("", "", [])


@pytest.mark.parametrize(
    ("name", "values", "caution"),
    [
        ("saa_estimates", {"converged": False, "stop_reason": "size_budget"}, "ran out of simulated years"),
        ("saa_estimates", {"converged": False, "stop_reason": "time_budget"}, "ran out of time"),
        ("saa_estimates", {"converged": False, "stop_reason": "service_level"}, "No choice of sites serves"),
        ("saa_estimates", {"converged": False, "stop_reason": "a later reason"}, "stopped before it could show"),
    ],
)
def test_a_doubtful_plan_is_called_provisional(tables, name, values, caution):
    words = headline(ReportedRun(tables | {name: tables[name].assign(**values)}))
    assert words.provisional.startswith("This plan is provisional")
    assert "95% sure" not in words.provisional
    assert [caution in text for text in words.cautions] == [True]


def test_only_falling_short_beyond_the_service_level_is_a_caution(tables):
    def cautions(share):
        return headline(ReportedRun(tables | {"plans": tables["plans"].assign(overflow_probability=share)})).cautions

    assert cautions(0.009) == []
    assert "cannot serve 2.4% of the simulated years" in cautions(0.024)[0]


def test_a_time_limit_is_said(tables):
    tables["runs"]["solver_status"] = "time_limit"
    assert "time limit" in headline(ReportedRun(tables)).cautions[0]


def test_existing_sites_are_kept_rather_than_opened(tables):
    tables["sites"]["status"] = ["candidate", "candidate", "existing"]
    assert headline(ReportedRun(tables)).recommendation.startswith(
        "Open a treatment plant (Town plant), and keep a disposal site (Vertedero Negrín),"
    )
    tables["sites"]["status"] = ["existing", "candidate", "existing"]
    assert headline(ReportedRun(tables)).recommendation.startswith(
        "Keep a treatment plant (Town plant) and a disposal site (Vertedero Negrín) and open nothing new"
    )


def test_sites_with_one_name_are_told_apart(tables):
    tables["sites"]["name"] = "Changshankou"
    assert list(ReportedRun(tables).site_labels.values()) == [
        "Changshankou (T1)",
        "Changshankou (T2)",
        "Changshankou (disposal)",
    ]
    tables["sites"]["technology"] = ["kiln", "steam", None]
    assert headline(ReportedRun(tables)).recommendation.startswith(
        "Open a treatment plant (Changshankou (kiln)) and a disposal site (Changshankou),"
    )


def after(previous, tables):
    tables["runs"]["previous_run_id"] = "r1"
    return ReportedRun(tables | {"changes": changes(previous, tables)})


def test_a_changed_plan(tables):
    previous = invented_tables()
    previous["plans"]["is_recommended"] = previous["plans"].plan_id == "w0"
    tables["sites"]["name"] = ["Town", "Hill", "Pit"]
    # Cost 1,797,200 to 1,285,200; risk 2,472,000 to 14,472,000.
    assert headline(after(previous, tables)).changes.endswith(
        "Since the last run the plan adds Town and drops Hill, and cost is down 28% and risk is up 485%."
    )


def test_costs_in_two_currencies_are_not_compared(tables):
    previous = invented_tables()
    previous["plans"]["expected_cost"] *= 8
    for run, currency in ((previous, '"CNY"'), (tables, '"EUR"')):
        run["run_settings"] = table("run_settings", [{"key": "currency", "value": currency}])
    assert headline(after(previous, tables)).changes.endswith("the same, and cost is in another currency.")


def test_a_small_change_in_an_input_is_not_rounded_away(tables):
    tables["hospitals"]["waste_t"] = [100.0, 200.04, 300.0]
    run = after(invented_tables(), tables)
    assert headline(run).changes.endswith("the sites are the same, and cost and risk have not moved.")
    assert [(change.name, change.before_and_now) for change in describe_changes(run)] == [
        ("武汉市第一医院", ["200", "200.04"])
    ]
