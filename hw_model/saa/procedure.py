"""SAA-GP: solve small samples, choose on a larger one, measure on a fresh one, and grow where the gap demands."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from hw_model.clock import Clock
from hw_model.errors import InstanceError
from hw_model.instance import Floats, Objective, Siting
from hw_model.parallel.workers import Workers
from hw_model.saa.evaluation import Pricer
from hw_model.saa.goals import ENDS, Goals
from hw_model.saa.neighbours import Neighbours, best_neighbours
from hw_model.saa.progress import Meter
from hw_model.saa.reference import Race, Reference
from hw_model.saa.repetitions import Repetitions
from hw_model.saa.solver import Solver, in_order, required_scenarios
from hw_model.saa.statistics import Estimate, estimate_batched, estimate_independent
from hw_model.saa.tasks import Solve, Solved
from hw_model.uncertainty.brief import Brief
from hw_model.uncertainty.recourse import Recourse, YearPrices
from hw_model.uncertainty.required import RequiredYears
from hw_model.uncertainty.samples import Design
from hw_model.uncertainty.waste_sample import WasteSample

GAP_ROUNDING_PCT = 1e-9
NEIGHBOURS = 3  # for each weight; fixed, so that asking for more runners-up changes no plan
BUDGET_S, BUDGET_S_FOR_A_NUMBER = 300.0, 1e-3  # by default, the larger of the two
SOLVING_SHARE = 0.6  # of the budget; the rest is left for pricing what was found
MOST_PASSES = 6  # near ties could trade places for ever as the goals shift
NAMES_SHOWN = 4


@dataclass(frozen=True)
class Result:
    """One weight after one iteration. Figures are scores under `goals`."""

    iteration: int
    design: Design
    goals: Goals
    weight: float
    choices: list[Solved]
    gap: Estimate
    score: Estimate  # on the fresh sample
    lead_limit: float  # how far a siting that was found could truly be ahead, as a share of the score

    @property
    def gap_pct(self) -> float:
        return self._of_score(self.gap.mean)

    @property
    def limit_pct(self) -> float:
        """An upper limit on the gap, in percent.

        It covers the sitings that were found, and any better one that the repetitions' bounds leave room for.
        """
        scores = (self.goals.score(self.weight, one.expected_cost, one.expected_risk) for one in self.choices)
        room = [max(score - one.bound, 0.0) for score, one in zip(scores, self.choices, strict=True)]
        unproven = estimate_independent(room)
        found_pct = max(100 * self.lead_limit, self._of_score(self.gap.mean - unproven.mean))
        return found_pct + self._of_score(unproven.upper_95)

    def _of_score(self, difference: float) -> float:
        return 100 * difference / self.score.mean if self.score.mean > 0 else 0.0  # no score is below 0


class Procedure:
    """After `run`, `ranking` has each weight's plan and runners-up, and `results` their gaps."""

    def __init__(self, brief: Brief, workers: Workers, meter: Meter) -> None:
        distribution, options, outlets = brief.distribution, brief.options, brief.outlets
        self.model, self.options, self.workers, self.meter = brief.model, options, workers, meter
        budget_s = max(BUDGET_S, BUDGET_S_FOR_A_NUMBER * distribution.numbers_in_a_year)
        self.clock = Clock(SOLVING_SHARE * (options.time_budget_s or budget_s))
        self.required = RequiredYears(WasteSample(self.model, distribution, outlets), self.clock)
        if options.sampling == "latin_hypercube":
            distribution = replace(distribution, finer_strata=self.required.strata())
        self.recourse = Recourse(self.model, distribution, outlets, self.required.range_t)
        self.network = distribution.base.network
        self.weights = sorted({abs(weight) for weight in (options.cost_weight, *options.compare_weights)})
        self.recommended = abs(options.cost_weight)
        self.goals = Goals()
        self.proposed: dict[float, set[Siting]] = defaultdict(set)  # by weight; all serve the required years
        self.ranking: dict[float, list[Siting]] = {}
        self.results: dict[float, Result] = {}
        self.history: dict[tuple[int, float], Result] = {}  # by iteration and weight
        self.solver = Solver(Design(distribution, options), self.clock, workers, meter)
        self._with_ends = sorted({*self.weights, *ENDS.values()})
        self._repetitions_of: dict[float, Repetitions] = {}
        self._risk_ceiling = math.inf
        self._won: dict[float, tuple[Siting, Objective]] = {}  # the goals may have shifted a little since
        self._stepped_from: set[tuple[Siting, float]] = set()

    @property
    def design(self) -> Design:
        return self.solver.design

    def run(self) -> None:
        if self.design.is_large:
            self.workers.start()
        weights = self._with_ends
        while True:
            self._iterate(weights)
            weights = [weight for weight, result in self.results.items() if not self.meets_target(result)]
            if not (weights and self.required.is_whole and self.clock.left_s and self._may_grow()):
                return
            self.solver.design = self._doubled()
            if self.design.solves_everything:
                weights = self._with_ends

    def plan(self, weight: float) -> Siting:
        return self.ranking[weight][0]

    def on_fresh(self, pairs: Sequence[tuple[Siting, float]]) -> list[YearPrices]:
        """Each siting, run at its weight through the fresh sample."""
        return self.fresh.price([(siting, self.goals.aim(weight)) for siting, weight in pairs])

    def mean(self, values: Floats) -> float:
        return float(self.fresh.sample.probability @ values)

    def estimate(self, values: Floats) -> Estimate:
        return estimate_batched(values, self.fresh.sample.probability, self.fresh.sample.batch)

    def task(self, weight: float, repetition: int = 0) -> Solve:
        """A solve that starts from the best sitings known at the nearest weights."""
        nearest = sorted(self.ranking, key=lambda other: abs(other - weight))[:2]
        batch = self.repetitions.sample.batches[repetition]
        return Solve(self.recourse, batch, self.goals.aim(weight), tuple(in_order(map(self.plan, nearest))))

    def propose(self, weight: float, sitings: Iterable[Siting]) -> None:
        self.proposed[weight].update(filter(self.required.served_by, sitings))

    def rivals(self, weight: float) -> list[Siting]:
        """The sitings proposed at this weight and at the next on each side, and every weight's plan."""
        below, above = sorted(w for w in self.proposed if w < weight), sorted(w for w in self.proposed if w > weight)
        near = (siting for other in (*below[-1:], weight, *above[:1]) for siting in self.proposed.get(other, ()))
        return in_order([*near, *map(self.plan, self.ranking)]) or [self.required.siting]

    def meets_target(self, result: Result) -> bool:
        return result.limit_pct <= self.options.target_gap_pct + GAP_ROUNDING_PCT

    def stop_reason(self, weight: float) -> str:
        if not self.required.is_whole:
            return "service_level"
        if self.meets_target(self.results[weight]):
            return "target_met"
        return "size_budget" if self.clock.left_s and not self._may_grow() else "time_budget"

    def _iterate(self, weights: Sequence[float]) -> None:
        design = self.design
        self.repetitions = repetitions = Repetitions(self.recourse, design, self.workers)
        pricers = [Pricer(self.recourse, sample, self.workers) for sample in design.reference()]
        self.reference = Reference([*pricers, repetitions.pricer])
        self.fresh = Pricer(self.recourse, design.fresh(), self.workers)
        self._repetitions_of |= dict.fromkeys(weights, repetitions)
        self.meter.begin(len(weights) * design.replications + 2 * len(self.weights))
        self.meter.say(f"{design.replications} repetitions of {design.sample_size} years")

        ends = [weight for weight in weights if weight in ENDS.values()]
        self._solve([(weight, 0) for weight in ends])
        self._find_goals()
        self._solve([(weight, 0) for weight in weights if weight not in ends])
        if self.recourse.outlets.backups:  # a few years can miss those in which a backup proves dear
            tasks = {weight: replace(self.task(weight), builds_for_all=True) for weight in weights}
            for weight, solved in self.solver.solve(tasks, self.required).items():
                self.propose(weight, [solved.siting])
        self._choose()
        short = list(weights) if design.solves_everything else [w for w in weights if w in (*ends, self.recommended)]
        while True:
            self._solve([(weight, index) for weight in short for index in repetitions.untried(weight)])
            self._choose()
            if not (short := self._needing_own_solves(weights)):
                break
        self._record(weights)

    def _solve(self, wanted: Sequence[tuple[float, int]]) -> None:
        tasks = {(weight, index): self.task(weight, index) for weight, index in wanted}
        for weight, index in wanted:
            self.repetitions.tried[weight].add(index)
        for (weight, index), solved in self.solver.solve(tasks, self.required).items():
            self.repetitions.solved[index][weight] = solved
            self.propose(weight, [solved.siting])
            if index == 0 and weight not in self.ranking and solved.siting in self.proposed[weight]:
                self.ranking[weight] = [solved.siting]

    def _choose(self) -> None:
        """Ranks every weight, again and again while a new plan brings new neighbours or rivals."""
        plans: dict[float, Siting] = {}
        for _ in range(MOST_PASSES):
            before, plans = plans, {weight: self.plan(weight) for weight in self.ranking}
            if plans == before:
                break
            steps = [(siting, weight) for weight, siting in plans.items() if (siting, weight) not in self._stepped_from]
            if not self.clock.left_s:
                steps = [step for step in steps if step[1] == self.recommended]
            self._stepped_from.update(steps)
            year, required = self.required.sample.mean, required_scenarios(self.required)
            tasks = [Neighbours(self.recourse, year, required, s, self.goals.aim(w), NEIGHBOURS) for s, w in steps]
            for (_, weight), found in zip(steps, self.workers.map(best_neighbours, tasks), strict=True):
                self.propose(weight, found)
            self._find_goals()
            inner = [weight for weight in self._with_ends if weight not in ENDS.values()]
            self._rank(inner)
            if inner:  # least risk is never riskier than a plan that weighs cost
                self._risk_ceiling = self.reference.means(self.plan(inner[0]), self.goals.aim(inner[0]))[1]
                self._find_goals()
        opened = [site.id for site in self.network.facilities if site.id in self.plan(self.recommended)]
        self.meter.standing = (
            f"the plan opens {', '.join(opened) if len(opened) <= NAMES_SHOWN else f'{len(opened)} sites'}"
        )

    def _rank(self, weights: Iterable[float]) -> None:
        races = {weight: Race(self.goals.aim(weight), self.rivals(weight), self._risk_ceiling) for weight in weights}
        for weight, ranking in self.reference.rank(races).items():
            self.ranking[weight] = ranking
            self._won[weight] = ranking[0], races[weight].objective

    def _find_goals(self) -> None:
        self._rank(ENDS.values())
        cheapest, safest = self.on_fresh([(self.plan(weight), weight) for weight in ENDS.values()])
        if (least_cost := self.mean(cheapest.cost)) < 0:
            raise InstanceError(f"The least cost is {least_cost:,.0f} a year. A plan's score needs it to be 0 or more.")
        self.goals = Goals(least_cost, self.mean(safest.risk), (self.mean(safest.cost), self.mean(cheapest.risk)))

    def _needing_own_solves(self, weights: Sequence[float]) -> list[float]:
        """The weights whose gap is too wide on the bounds of the weights beside them, but never two in a row.

        Once one of two is solved, its bounds may be enough for the other.
        """
        unsolved = {weight: self.plan(weight) for weight in weights if self.repetitions.untried(weight)}
        gaps, short = self.repetitions.gaps(unsolved, self.goals), list[float]()
        for before, weight in zip([None, *weights], weights, strict=False):
            if weight in unsolved and before not in short:
                score = self.goals.score(weight, *self.reference.means(unsolved[weight], self.goals.aim(weight)))
                limit = gaps[weight].upper_95 + self.reference.lead_limits([self._won[weight]])[0] * score
                if 100 * limit > 0.9 * self.options.target_gap_pct * score:
                    short.append(weight)
        return short

    def _record(self, solved_again: Sequence[float]) -> None:
        plans = {weight: self.plan(weight) for weight in self._with_ends}
        pairs = [(siting, self.goals.aim(weight)) for weight, siting in plans.items()]
        self.flows = dict(zip(plans, self.fresh.evaluate(pairs), strict=True))
        leads = dict(zip(plans, self.reference.lead_limits([self._won[w] for w in plans], self.fresh), strict=True))
        for repetitions in dict.fromkeys(self._repetitions_of.values()):
            own = {weight: siting for weight, siting in plans.items() if self._repetitions_of[weight] is repetitions}
            gaps, choices = repetitions.gaps(own, self.goals), repetitions.choices(own, self.goals)
            for weight in own:
                score = self.estimate(self.flows[weight].scores(self.goals.objective(weight)))
                design = repetitions.design
                result = Result(
                    design.doublings + 1,
                    design,
                    self.goals,
                    weight,
                    choices[weight],
                    gaps[weight],
                    score,
                    leads[weight],
                )
                self.results[weight] = result
        self.history |= {(result.iteration, weight): result for weight, result in self.results.items()}
        self.meter.count(sum(len(self.repetitions.untried(weight)) for weight in solved_again))
        limit_pct = max(result.limit_pct for result in self.results.values())
        self.meter.standing += f"; every gap is at most {limit_pct:.2f}% (target {self.options.target_gap_pct:g}%)"
        self.meter.say("")

    def _may_grow(self) -> bool:
        return self.design.doublings < self.options.max_doublings and not self._doubled().too_large()

    def _doubled(self) -> Design:
        return replace(self.design, doublings=self.design.doublings + 1)
