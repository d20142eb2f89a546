"""From the plans to what would change the recommended one."""

from pathlib import Path

from hw_pipeline.engine.cache import write_tables
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Reads, Stage, Summary, When
from hw_pipeline.problems import Problem
from hw_pipeline.stages.plans import STAGE as PLANS
from hw_pipeline.wording import counted

FROM_PLANS = (
    *("plans", "locations", "sample_summary"),
    *("frontier", "runners_up", "saa_replications", "price_of_caution", "what_ifs"),
)


def build(given: Given, out: Path) -> list[Problem]:
    from hw_model.planning import weigh_doubts
    from hw_pipeline.stages.parameters.instance import load_sites
    from hw_pipeline.stages.plans.planning import as_planned

    settings, sites = given.settings, load_sites(given)
    proposed = sites[sites.is_proposed.isin([True])]
    alike = dict(zip(proposed.site_id, proposed.technology.fillna(proposed.kind), strict=True))
    plans = {name: given.table(f"plans.{name}") for name in FROM_PLANS}
    write_tables(out, **weigh_doubts(as_planned(given), plans, settings.doubt, alike))
    return []


def summarise(study: Given) -> Summary:
    chances, points = study.table("doubts.siting_chances"), study.table("doubts.tipping_points")
    plan = chances[chances.is_recommended].iloc[0]
    text = f"the plan is best in {plan.chance_best:.0%} of draws; {counted(len(points), 'tipping point')}"
    return Summary(text, len(points), {name: float(plan[name]) for name in ("chance_best", "regret_p90_pct")})


STAGE = Stage(
    name="doubts",
    description="What would change the recommended sites: tipping points, chances and regret, and growth.",
    group="planning",
    icon="python",
    reads=(
        Reads(
            settings=(*PLANS.reads[0].settings, "has_fleet", "doubt"),
            stages=(*PLANS.reads[0].stages, "plans.haulage_prices", *(f"plans.{name}" for name in FROM_PLANS)),
        ),
    ),
    build=build,
    stores=("tipping_points", "siting_chances", "site_chances", "expansion", "doubt_summary"),
    skip=When("`doubt.draws` is 0", lambda settings: settings.doubt.draws == 0),
    summarise=summarise,
)
