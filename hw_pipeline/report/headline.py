"""The recommendation in one sentence, with every reason for doubt beside it."""

from dataclasses import dataclass

from hw_pipeline.report.changes import summarise_changes
from hw_pipeline.report.firmness import Firmness, firmness
from hw_pipeline.report.formats import money, percent, percent_at_most, plain, tonnes
from hw_pipeline.report.reported_run import KINDS, ReportedRun, Row, rows
from hw_pipeline.study.own_rules import recorded_rules
from hw_pipeline.wording import counted, listed, own_rules_kept

MOST_NAMED_SITES = 4
OTHER_SHORTFALL = "The search stopped before it could show the plan to be within {target}% of the best."
SHORTFALLS = {
    "size_budget": "The search ran out of simulated years before it could show the plan to be within {target}% of the "
    "best. Ask for a run with larger samples before deciding.",
    "time_budget": "The search ran out of time before it was finished. Ask for a longer run before deciding.",
    "service_level": "No choice of sites serves all the years that the study requires. "
    "More capacity, a backup or lower minimums are needed.",
}


@dataclass(frozen=True)
class Headline:
    """A sentence that has nothing to say is empty."""

    recommendation: str
    names_the_sites: bool
    own_rules: str
    provisional: str
    cautions: list[str]
    firmness: Firmness | None
    tenth_share: float | None  # of the risk, borne by the most exposed tenth of the people
    changes: str


def headline(run: ReportedRun) -> Headline:
    plan = run.recommended
    sites = [site for site in rows(run.of(run.locations)) if site.is_open and not site.is_outside]
    changes = "" if run.info.previous_run_id is None else f"{summarise_changes(run)}."
    burden = rows(run.tables["siting_burden"])
    return Headline(
        recommendation=f"{_action(sites)}, for about {money(plan.expected_cost, run.info.currency)} a year.",
        names_the_sites=len(sites) <= MOST_NAMED_SITES,
        own_rules=own_rules_kept(list(recorded_rules(run.tables["run_versions"]))),
        provisional=_provisional(plan),
        cautions=cautions(run, plan),
        firmness=firmness(run.tables, run.site_labels, run.info.currency),
        tenth_share=next((siting.most_exposed_tenth_share for siting in burden if siting.is_recommended), None),
        changes=changes[:1].upper() + changes[1:],
    )


def _provisional(plan: Row) -> str:
    if plan.stop_reason == "service_level":  # too much waste, or too little for a site's minimum
        return f"This plan is provisional, because its sites serve only {percent(plan.service_level_reached)} of years."
    return "" if plan.converged else f"{gap_in_words(plan)}."


def gap_in_words(plan: Row) -> str:
    limit = percent_at_most(plan.gap_upper_95_pct / 100)
    measure = {1: "on cost", 0: "on risk"}.get(plan.cost_weight, "on cost and risk together")
    if not plan.converged and plan.stop_reason != "service_level":
        return f"This plan is provisional, because another choice of sites could be up to {limit} better {measure}"
    sure = "If the estimates are right, we are 95% sure"
    return f"{sure} that no other choice of sites is more than {limit} better {measure}"


def cautions(run: ReportedRun, plan: Row) -> list[str]:
    found = []
    if plan.overflow_probability > 1 - run.sample.service_level + 1e-9:
        found.append(
            f"The open sites cannot serve {_overflow(plan)} of the simulated years. "
            f"The cost and risk shown include {tonnes(plan.unserved_t)} tonnes a year of unserved waste."
        )
    if not plan.converged:
        found.append(SHORTFALLS.get(plan.stop_reason, OTHER_SHORTFALL).format(target=plain(run.sample.target_gap_pct)))
    if run.info.solver_status == "time_limit":
        found.append("At least one search stopped at its time limit, so a better plan may have been missed.")
    return found


def _overflow(plan: Row) -> str:
    return percent(plan.overflow_probability).replace("<", "under ")


def _action(sites: list[Row]) -> str:
    new = _describe([site for site in sites if site.status != "existing"])
    kept = _describe([site for site in sites if site.status == "existing"])
    if not kept:
        return f"Open {new or 'no site'}"
    return f"Open {new}, and keep {kept}" if new else f"Keep {kept} and open nothing new"


def _describe(sites: list[Row]) -> str:
    """As in "2 treatment plants (North and South) and a disposal site (Quarry)"."""
    phrases = []
    for kind, noun in KINDS.items():
        same = [site for site in sites if site.kind == kind]
        names = f" ({listed(site.label.removesuffix(f' ({kind})') for site in same)})"
        if same:
            count = f"a {noun}" if len(same) == 1 else counted(len(same), noun)
            phrases.append(count + (names if len(sites) <= MOST_NAMED_SITES else ""))
    return listed(phrases)
