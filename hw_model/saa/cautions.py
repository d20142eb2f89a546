"""Says in words whatever weakens the plans or their figures."""

from collections.abc import Iterable, Iterator, Mapping

from hw_model.flows.recheck import broken_rules
from hw_model.instance import Siting
from hw_model.saa.iteration import Iteration
from hw_model.saa.plan_tables import overflow_probability, why_it_overflows
from hw_model.saa.procedure import Procedure
from hw_model.saa.table_rows import plan_id
from hw_model.solving.goals import gives_way


def cautions(procedure: Procedure, what_if: Mapping[str, Siting]) -> list[str]:
    last = procedure.iterations[-1]
    found = [*_overflows(procedure), *_goals(last), *_gaps(procedure), *_mean_value_plans(last)]
    if count := stopped_early(last):
        found.append(
            f"{count} solves stopped at solver_time_limit_s. The gaps allow for that, and are the wider for it."
        )
    for name, siting in what_if.items():
        if faults := broken_rules(last.years.base.network, siting):
            found.append(f"what_if {name!r} was evaluated as given, but could not be a plan: {'; '.join(faults)}.")
    return found


def stopped_early(last: Iteration) -> int:
    by_weight = {result.weight: result.repetitions for result in last.results}
    return sum(solved.status == "time_limit" for repetitions in by_weight.values() for solved in repetitions)


def _names(weights: Iterable[float]) -> str:
    return ", ".join(map(plan_id, weights))


def _overflows(procedure: Procedure) -> Iterator[str]:
    last = procedure.iterations[-1]
    chances = {weight: overflow_probability(plan) for weight, plan in last.plans.items() if not plan.serves_all}
    if chances:
        worst = max(chances, key=chances.__getitem__)
        others = f" (nor can {_names(w for w in chances if w != worst)} serve all)" if len(chances) > 1 else ""
        remedy = "No siting was found that serves them as well as the others, and heavy years come first."
        if (procedure.avoidable_overflows & ~last.plans[worst].feasible).any():
            remedy = "Another siting could serve some of them: raise max_repairs, reference_size or time_budget_s."
        yield (
            f"Plan {plan_id(worst)} cannot serve about {100 * chances[worst]:.2g}% of years{others}, "
            f"and the figures leave those years out. {remedy} "
            f"{why_it_overflows(last, last.ranking[worst][0], last.plans[worst])}"
        )
    elif last.most_serving is not None:
        yield (
            "No siting was found that serves every sampled year, so some were left out when the plans were chosen. "
            "Such years are rare: the fresh sample held none."
        )


def _goals(last: Iteration) -> Iterator[str]:
    goals, served = last.goals, last.plans[last.options.cost_weight].feasible
    for name, other, goal, worst in (
        ("cost", "risk", goals.cost, goals.worst[0]),
        ("risk", "cost", goals.risk, goals.worst[1]),
    ):
        if goal == 0 or gives_way(goal, worst):
            yield f"The least {name} is 0, so {name} is measured against that of the least-{other} plan instead."
        if not last.goal_prices[name].feasible[served].all():
            yield (
                f"The least-{name} goal leaves out fresh years that its siting cannot serve and the recommended plan "
                f"can, so {name}_deviation compares different years. Raise max_repairs or time_budget_s."
            )


def _gaps(procedure: Procedure) -> Iterator[str]:
    last = procedure.iterations[-1]
    missed = [result for result in last.results if not procedure.meets_target(result)]
    if missed:
        names = [plan_id(r.weight) if r.objective == "goal" else f"least {r.objective}" for r in missed]
        yield (
            f"The 95% limit on the gap is up to {max(result.gap.upper_95_pct for result in missed):.3g}%, above the "
            f"target of {last.options.target_gap_pct:g}% ({', '.join(names)}), after {last.design.replications} "
            f"repetitions of {last.design.sample_size} scenarios. Raise the sizes, max_doublings or time_budget_s."
        )


def _mean_value_plans(last: Iteration) -> Iterator[str]:
    beyond_repair = [weight for weight, plan in last.mean_value.items() if plan.repaired is None]
    if beyond_repair:
        yield (
            "No further sites make the plan for an average year serve all years, so the value of modelling "
            f"uncertainty has no figure (plans {_names(beyond_repair)})."
        )
    if hurried := [weight for weight, plan in last.mean_value.items() if plan.stopped_early]:
        yield (
            "The plan for an average year stopped at solver_time_limit_s and may not be the best, so the value of "
            f"modelling uncertainty may be overstated (plans {_names(hurried)})."
        )
    partial = [
        weight
        for weight, plan in last.mean_value.items()
        if plan.repaired is not None
        and not last.on_fresh([(plan.repaired, weight)])[0].feasible[last.plans[weight].feasible].all()
    ]
    if partial:
        yield (
            "The plan for an average year overflows in some fresh scenarios, which the value of modelling "
            f"uncertainty leaves out (plans {_names(partial)})."
        )
