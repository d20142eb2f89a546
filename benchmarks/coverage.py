"""Does the 95% limit on the gap hold 95% of the time, and what does Latin hypercube sampling gain?

The invented studies have no capacity that binds, so every siting's true value is a plain sum.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks import harness
from benchmarks.harness import Row
from benchmarks.paper import AS_PUBLISHED, PAPER_UNCERTAINTY, paper_means
from hw_model.instance import Facility, Floats, Instance, Network, Process, Technology, WasteType
from hw_model.instance.options import SolveOptions, Uncertainty
from hw_model.planning import make_plans

TRIALS = 300
HOSPITALS, PLANTS = 4, 4
WEIGHT = 0.5

Study = tuple[Instance, Uncertainty]


def listed_years() -> Study:
    """400 possible years. The plants differ by a few percent on average, and by far more from year to year."""
    rng = np.random.default_rng(0)

    def varied(mean: float, *shape: int) -> Floats:
        return mean * rng.lognormal(0, 0.3, (400, *shape))

    instance = Instance(
        _network(60_000 + 2_000 * np.arange(PLANTS)),
        varied(100, HOSPITALS, 1),
        processing_cost={"treatment": varied(100, PLANTS)},
        transport_cost={"gt": varied(50, HOSPITALS, PLANTS)},
        site_population={"treatment": varied(1000, PLANTS)},
    )
    return instance, Uncertainty(spread=0, draws="independent")


def near_twins() -> Study:
    """Continuous spreads, on which Latin hypercubes work. A second plant never pays, so the means give true values."""
    instance = Instance(
        _network(200_000 + 1_000 * np.arange(PLANTS)),
        np.full((1, HOSPITALS, 1), 100.0),
        processing_cost={"treatment": np.full((1, PLANTS), 100.0)},
        transport_cost={"gt": np.full((1, HOSPITALS, PLANTS), 50.0)},
        site_population={"treatment": np.full((1, PLANTS), 1000.0)},
    )
    return instance, Uncertainty(spread=0.3, shared_spread=0.3, draws="independent")


def rival_technologies() -> Study:
    """Linked draws. Each plant has a technology, and so a price, of its own. A second plant never pays."""
    instance, _ = near_twins()
    network = _network(200_000 + 300 * np.arange(PLANTS), technologies=PLANTS)
    return replace(instance, network=network), Uncertainty(spread=0.6, shared_spread=0.3)


def _network(fixed_costs: Floats, technologies: int = 1) -> Network:
    return Network(
        tuple(f"g{g}" for g in range(HOSPITALS)),
        (WasteType("clinical"),),
        tuple(Technology(f"k{k}", {"clinical": Process(1.0)}) for k in range(technologies)),
        tuple(Facility(f"t{t}", 1e6, float(cost), f"k{t % technologies}") for t, cost in enumerate(fixed_costs)),
    )


SMALL = SolveOptions(
    cost_weight=WEIGHT, compare_weights=(), runners_up=0, sample_size=60, replications=5, reference_size=40
)
CASES = {
    "fixed": ("400 listed years, fixed sizes", listed_years, {"max_doublings": 0}),
    "growing": ("400 listed years, growing sizes", listed_years, {"replications": 3, "target_gap_pct": 8.0}),
    "continuous": ("continuous spreads, fixed sizes", near_twins, {"max_doublings": 0}),
    "linked": ("linked draws, default repetitions", rival_technologies, {"sample_size": None, "replications": None}),
}
MOST_MEAN_LIMIT_PCT = {"fixed": 4.37, "growing": 2.505, "continuous": 0.91}  # half of what an unpaired gap gives


def true_scores(instance: Instance, cost_goal: float, risk_goal: float) -> dict[frozenset[str], float]:
    """Every siting's exact score, with each hospital's waste at its best open plant. No solver is used."""
    plants = instance.network.treatment
    cost = instance.transport_cost["gt"] + instance.processing_cost["treatment"][:, None]
    rate = WEIGHT * cost / cost_goal + (1 - WEIGHT) * instance.site_population["treatment"][:, None] / risk_goal
    scores = {}
    for count in range(1, len(plants) + 1):
        for chosen in itertools.combinations(range(len(plants)), count):
            running = (rate[:, :, chosen].min(2) * instance.generation_t[:, :, 0]).sum(1).mean()
            fixed = WEIGHT * sum(plants[t].fixed_cost for t in chosen) / cost_goal
            scores[frozenset(plants[t].id for t in chosen)] = fixed + running
    return scores


@dataclass(frozen=True)
class Trial:
    true_gap_pct: float
    gap_pct: float
    limit_pct: float
    rounds: int


def run_trials(case: str, count: int) -> list[Trial]:
    _, study, settings = CASES[case]
    (instance, uncertainty), trials = study(), []
    for seed in range(count):
        tables = make_plans(instance, uncertainty, SMALL.model_copy(update={"seed": seed, **settings})).tables
        estimate, goals = tables["saa_estimates"].iloc[0], tables["sample_summary"].iloc[0]
        scores = true_scores(instance, goals.cost_goal, goals.risk_goal)
        chosen = scores[frozenset(tables["locations"].query("is_open").site_id)]
        true_gap_pct, rounds = 100 * (1 - min(scores.values()) / chosen), tables["saa_bounds"]["round"].max()
        trials.append(Trial(true_gap_pct, estimate.gap_pct, estimate.gap_upper_95_pct, rounds))
    return trials


def coverage(trials: list[Trial]) -> float:
    return float(np.mean([trial.true_gap_pct <= trial.limit_pct for trial in trials]))


def _coverage_row(case: str) -> Row:
    trials = run_trials(case, TRIALS)
    most_pct = MOST_MEAN_LIMIT_PCT.get(case, np.inf)
    wrong = [trial for trial in trials if trial.true_gap_pct > 0]
    unguarded = np.mean([trial.true_gap_pct <= trial.gap_pct for trial in trials])
    return Row(
        f"Coverage of the 95% gap limit: {CASES[case][0]}, {TRIALS} trials",
        f"the plan is not the best in {len(wrong) / TRIALS:.0%}; the gap estimate alone covers {unguarded:.1%}",
        f"{coverage(trials):.1%}, and {coverage(wrong):.1%} of the wrong plans; mean true gap "
        f"{np.mean([t.true_gap_pct for t in trials]):.2f}%, mean limit {np.mean([t.limit_pct for t in trials]):.2f}%, "
        f"{np.mean([t.rounds for t in trials]):.2f} rounds",
        "at least 92%" + (f", with a mean limit of at most {most_pct:g}%" if most_pct < np.inf else ""),
        bool(coverage(trials) >= 0.92 and np.mean([t.limit_pct for t in trials]) <= most_pct),
    )


def _sampling_row(seeds: int = 3) -> Row:
    figures = {}
    for sampling in ("random", "latin_hypercube"):
        rows = []
        for seed in range(seeds):
            options = AS_PUBLISHED.model_copy(update={"compare_weights": (), "sampling": sampling, "seed": seed})
            bounds = make_plans(paper_means(), PAPER_UNCERTAINTY, options).tables["saa_bounds"].iloc[-1]
            errors = 100 * bounds[["lower_standard_error", "upper_standard_error"]] / bounds.upper_bound
            rows.append([*errors, bounds.gap_upper_95_pct])
        figures[sampling] = np.mean(rows, axis=0)
    text = "{}: standard errors {:.3f}% (lower) and {:.3f}% (upper), limit {:.2f}%"
    return Row(
        f"Sampling on the paper's experiment at weight 0.5, its own sizes, mean of {seeds} seeds",
        text.format("random", *figures["random"]),
        text.format("Latin hypercube", *figures["latin_hypercube"]),
        "a narrower limit",
        bool(figures["latin_hypercube"][2] < figures["random"][2]),
    )


def measure(only: str | None = None) -> Iterator[Row]:
    yield from (_coverage_row(case) for case in CASES if only in (None, case))
    if only in (None, "sampling"):
        yield _sampling_row()


if __name__ == "__main__":
    harness.main(measure)
