"""What the outputs say of eligible land and proposed sites."""

from hw_model.instance.options import LISTED_ALONE
from hw_pipeline.report.reported_run import ReportedRun, Row, rows
from hw_pipeline.wording import LAND_RULES

OFFERED_FOR = {"cost": "Low cost", "risk": "Low risk", "balance": "Cost and risk", "spread": "A stand-in"}


def proposals(run: ReportedRun) -> Row | None:
    """None for a study without proposals."""
    plots, what_ifs = run.tables["plots"], run.tables["what_ifs"]
    if plots.empty:
        return None
    opened = run.of(run.locations).query("is_open")
    offered = plots[plots.is_offered].assign(is_used=lambda table: table.plot_id.isin(opened.plot_id))
    offered = offered.assign(offered_for=offered.offered_for.map(OFFERED_FOR))
    plants = run.sites[(run.sites.kind == "treatment") & (run.sites.status != "excluded")]
    rules = run.tables["land_rules"]
    return Row(
        pieces=len(plots),
        eligible_ha=plots.area_ha.sum(),
        offered=rows(offered.sort_values(["is_used", "population_within_radius"], ascending=[False, True])),
        opened=int(opened.plot_id.notna().sum()),
        has_listed_plants=bool(plants.plot_id.isna().any()),
        listed_alone=next(iter(rows(what_ifs[what_ifs["name"] == LISTED_ALONE])), None),
        rules=rows(rules.assign(words=rules.rule.map(LAND_RULES))),
        leaves=rows(opened[opened.is_outside]),
    )
