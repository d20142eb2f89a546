"""Says in words whatever weakens the plans or their figures."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from hw_model.instance import Siting
from hw_model.instance.options import SolveOptions
from hw_model.results.alternative_tables import why_it_overflows
from hw_model.results.limit_tables import PRICED_LIMITS
from hw_model.results.table_rows import plan_id
from hw_model.saa.alternatives import MeanValue
from hw_model.saa.goals import ENDS
from hw_model.saa.procedure import Procedure
from hw_model.solving.goals import gives_way
from hw_model.solving.recheck import broken_rules

if TYPE_CHECKING:
    from hw_model.tours.siting_loop import Agreement

HAULAGE_MISS = 0.1  # share by which the priced haulage may miss the tours' cost without a word


def cautions(procedure: Procedure, what_if: Mapping[str, Siting], mean_value: Mapping[float, MeanValue]) -> list[str]:
    found = [
        *_service(procedure),
        *_outlets(procedure),
        *_goals(procedure),
        *_gaps(procedure),
        *_mean_value(mean_value),
    ]
    if count := procedure.solver.stopped_early:
        found.append(
            f"{count} solves stopped at solver_time_limit_s or at their share of time_budget_s. "
            "The gaps allow for that, and are the wider for it."
        )
    for name, siting in what_if.items():
        if faults := broken_rules(procedure.network, siting):
            found.append(f"what_if {name!r} was evaluated as given, but could not be a plan: {'; '.join(faults)}.")
    return found


def cautions_on_tours(agreement: "Agreement", options: SolveOptions) -> list[str]:
    found = []
    if agreement.miss > HAULAGE_MISS:
        found.append(
            f"The plans price haulage to the plants at {agreement.split.haulage_cost:,.0f} a year, but the recommended "
            f"plan's tours cost {agreement.toured.assignment.haulage_cost:,.0f}. Rely on that figure, and doubt a "
            "close choice of sites."
        )
    if agreement.behind_pct > options.target_gap_pct:
        found.append(
            f"With real tours in an ordinary year, the recommended plan scores {agreement.behind_pct:.1f}% worse than "
            f"opening {', '.join(sorted(agreement.favourite))}. It was chosen over all years, at estimated prices. "
            "List those sites under [what_if] to see how they do in the other years."
        )
    return found


def _names(weights: Iterable[float]) -> str:
    return ", ".join(map(plan_id, weights))


def _service(procedure: Procedure) -> Iterator[str]:
    required, plan = procedure.required, procedure.plan(procedure.recommended)
    if not required.is_whole:
        sample = required.sample
        missed = sample.missed_years(plan) & required.wanted & (sample.year_probability == 0)
        events = [repr(name) for kind in sample.year_kind[missed] if (name := sample.distribution.kinds[kind].event)]
        rules = [name for name in PRICED_LIMITS if getattr(procedure.network, name) is not None]
        rules += [*(f"the rule {name!r}" for name in procedure.model.added_rules), "min_utilisation"]
        wanted = f"a service level of {100 * sample.distribution.uncertainty.service_level:g}%"
        if events:
            wanted += f" and the event {', '.join(events)}"
        waived = "a rule or a minimum" if procedure.model.added_rules else "a minimum"
        yield (
            f"No siting was found for {wanted}. The plan serves {required.level_reached(plan):.1%} of years. "
            f"In the others, waste is priced as unserved or {waived} is waived. "
            f"Add sites or a [backup], or ease {' or '.join(rules)}. "
            + (why_it_overflows(procedure, plan) if sample.overflow_probability(plan) else "")
        ).rstrip()


def _outlets(procedure: Procedure) -> Iterator[str]:
    outlets = procedure.recourse.outlets
    if not any(flows.unserved_t.any() for flows in procedure.flows.values()):
        return
    for name, (cost, _), is_dearer in zip(outlets.names, outlets.rates, outlets.dearer_than_unserved, strict=True):
        if is_dearer:
            yield (
                f"The backup {name!r} costs {cost:,.0f} a tonne, and unserved waste only "
                f"{outlets.unserved_rates[0]:,.0f}. So it is not used in years beyond the service level. "
                "Raise unserved_cost_per_t if it should be."
            )


def _goals(procedure: Procedure) -> Iterator[str]:
    goals = procedure.goals
    for name, other, goal, worst in (
        ("cost", "risk", goals.cost, goals.worst[0]),
        ("risk", "cost", goals.risk, goals.worst[1]),
    ):
        if goal == 0 or gives_way(goal, worst):
            yield f"The least {name} is 0, so {name} is measured against that of the least-{other} plan instead."


def _gaps(procedure: Procedure) -> Iterator[str]:
    missed = [result for result in procedure.results.values() if not procedure.meets_target(result)]
    if missed:
        ends = {weight: f"least {name}" for name, weight in ENDS.items()}
        names = [plan_id(r.weight) if r.weight in procedure.weights else ends[r.weight] for r in missed]
        yield (
            f"The 95% limit on the gap is up to {max(result.limit_pct for result in missed):.3g}%, above the "
            f"target of {procedure.options.target_gap_pct:g}% ({', '.join(names)}), after "
            f"{procedure.design.replications} repetitions of {procedure.design.sample_size} years. "
            "Raise the sizes, max_doublings or time_budget_s."
        )


def _mean_value(plans: Mapping[float, MeanValue]) -> Iterator[str]:
    if beyond_repair := [weight for weight, plan in plans.items() if plan.repaired is None]:
        yield (
            "No further sites make the plan for an average year serve the required years, so the value of modelling "
            f"uncertainty has no figure (plans {_names(beyond_repair)})."
        )
    if hurried := [weight for weight, plan in plans.items() if plan.stopped_early]:
        yield (
            "The plan for an average year stopped at a time limit and may not be the best, so the value of "
            f"modelling uncertainty may be overstated (plans {_names(hurried)})."
        )
