"""Does the 95% limit on the gap hold 95% of the time, and what does Latin hypercube sampling gain?

The invented instance has 400 possible years and no capacity that binds, so every siting's true value is a plain sum.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks import harness
from benchmarks.harness import Row
from benchmarks.paper import PAPER_UNCERTAINTY, paper_means
from hw_model.instance import Facility, Instance, Network, Process, Technology, WasteType
from hw_model.options import SolveOptions, Uncertainty
from hw_model.saa import make_plans

TRIALS = 300
YEARS, HOSPITALS, PLANTS = 400, 4, 5
WEIGHT = 0.5
FIXED = {"sample_size": 20, "replications": 10, "reference_size": 40, "max_doublings": 0}
GROWING = {"sample_size": 10, "replications": 5, "reference_size": 20, "max_doublings": 2, "target_gap_pct": 8.0}


def close_race() -> Instance:
    """Plants that differ by a few percent on average, and by far more from year to year."""
    rng = np.random.default_rng(0)

    def varied(mean: np.ndarray) -> np.ndarray:
        return mean * rng.lognormal(0, 0.3, (YEARS, *mean.shape))

    plants = tuple(Facility(f"t{t}", 1e6, 60_000 + 2_000 * t, "burn") for t in range(PLANTS))
    network = Network(
        tuple(f"g{g}" for g in range(HOSPITALS)),
        (WasteType("clinical"),),
        (Technology("burn", {"clinical": Process(1.0)}),),
        plants,
    )
    return Instance(
        network,
        varied(np.full((HOSPITALS, 1), 100.0)),
        processing_cost={"treatment": varied(np.full(PLANTS, 100.0))},
        transport_cost={"gt": varied(rng.uniform(45, 55, (HOSPITALS, PLANTS)))},
        site_population={"treatment": varied(np.full(PLANTS, 1000.0))},
    )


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


def run_trials(count: int, **settings: object) -> list[Trial]:
    instance, trials = close_race(), []
    for seed in range(count):
        options = SolveOptions.model_validate(
            {"cost_weight": WEIGHT, "compare_weights": (), "runners_up": 0, "seed": seed, **settings}
        )
        tables = make_plans(instance, Uncertainty(spread=0), options, workers=1).tables
        estimate, goals = tables["saa_estimates"].iloc[0], tables["sample_summary"].iloc[0]
        scores = true_scores(instance, goals.cost_goal, goals.risk_goal)
        chosen = scores[frozenset(tables["locations"].query("is_open").site_id)]
        true_gap_pct = 100 * (1 - min(scores.values()) / chosen)
        trials.append(
            Trial(true_gap_pct, estimate.gap_pct, estimate.gap_upper_95_pct, tables["saa_bounds"]["round"].max())
        )
    return trials


def coverage(trials: list[Trial]) -> float:
    return float(np.mean([trial.true_gap_pct <= trial.limit_pct for trial in trials]))


def _coverage_row(name: str, sampling: str, sizes: dict[str, float]) -> Row:
    trials = run_trials(TRIALS, sampling=sampling, **sizes)
    wrong = [trial for trial in trials if trial.true_gap_pct > 0]
    unguarded = np.mean([trial.true_gap_pct <= trial.gap_pct for trial in trials])
    return Row(
        f"Coverage of the 95% gap limit, {name} sizes, {sampling} sampling, {TRIALS} trials",
        f"the gap estimate alone covers {unguarded:.1%}; the plan is not the best in {len(wrong) / TRIALS:.0%}",
        f"{coverage(trials):.1%} ({coverage(wrong):.1%} of the wrong plans); mean true gap "
        f"{np.mean([t.true_gap_pct for t in trials]):.2f}%, mean limit {np.mean([t.limit_pct for t in trials]):.2f}%, "
        f"{np.mean([t.rounds for t in trials]):.2f} rounds",
        "at least 92%",
        coverage(trials) >= 0.92,
    )


def _sampling_row(seeds: int = 5) -> Row:
    figures = {}
    for sampling in ("random", "latin_hypercube"):
        rows = []
        for seed in range(seeds):
            options = SolveOptions(compare_weights=(), runners_up=0, max_doublings=0, sampling=sampling, seed=seed)
            bounds = make_plans(paper_means(), PAPER_UNCERTAINTY, options).tables["saa_bounds"].iloc[-1]
            errors = 100 * bounds[["lower_standard_error", "upper_standard_error"]] / bounds.upper_bound
            rows.append([*errors, bounds.gap_upper_95_pct])
        figures[sampling] = np.median(rows, axis=0)
    text = "{}: standard errors {:.3f}% (lower) and {:.3f}% (upper), limit {:.2f}%"
    return Row(
        f"Sampling on the paper's experiment at weight 0.5, default sizes, median of {seeds} seeds",
        text.format("random", *figures["random"]),
        text.format("Latin hypercube", *figures["latin_hypercube"]),
        "a narrower limit",
        bool(figures["latin_hypercube"][2] < figures["random"][2]),
    )


def measure(only: str | None = None) -> Iterator[Row]:
    for name, sizes in {"fixed": FIXED, "growing": GROWING}.items():
        if only in (None, name):
            for sampling in ("latin_hypercube", "random"):
                yield _coverage_row(name, sampling, sizes)
    if only in (None, "sampling"):
        yield _sampling_row()


if __name__ == "__main__":
    harness.main(measure)
