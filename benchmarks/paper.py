"""Reruns the numerical experiment and the Wuhan case of Yu et al. (2020), beside the published results.

python -m benchmarks.paper [--only experiment|least_cost|wuhan] prints the tables of docs/analyst/paper.md.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks import harness, instances
from benchmarks.harness import Row
from hw_model.instance import Floats, Instance
from hw_model.instance.options import SolveOptions, Spreads, Uncertainty
from hw_model.planning import make_plans
from hw_pipeline.stages.parameters.instance import load_instance
from hw_pipeline.workflows.pipeline import open_pipeline

Show = Callable[[str], None]
Tables = dict[str, pd.DataFrame]

# Table 4's intervals, as the middle and the half-width in shares of it. Those not named here are ± 20%.
PAPER_UNCERTAINTY = Uncertainty(
    spread=0.2,
    draws="independent",
    service_level=0.998,  # its 500 years
    spreads=Spreads(
        recyclable_fraction=1 / 3,
        processing_cost={"recycling": 1 / 7},
        transport_cost={"gt": 1 / 4, "gr": 3 / 13, "tr": 3 / 13, "rd": 1 / 7},
        route_population={"gt": 1 / 4, "td": 1 / 4},
        site_population={"disposal": 1 / 7},
    ),
)
AS_PUBLISHED = SolveOptions(sampling="random", sample_size=60, replications=10, reference_size=500, max_doublings=0)
LEAST_COST_SITES = "t2 t3 r1 r3 r5 d3"
SEEDS = range(1, 11)

PUBLISHED_GAPS_PCT = {20: (0.15, 1.29), 40: (0.16, 0.39), 60: (0.00, -0.22)}  # N: cost, risk
PUBLISHED_SWEEP = {  # weight: cost, risk (misprinted at 0.8), plan, mean-value plan, EVMU of cost and of risk
    1.0: (43_250_895, 119_895_022, "t2 t3 r1 r3 r5 d3", "t2 t3 d3", 0, 0),
    0.9: (43_281_984, 118_560_005, "t1 t2 r1 r3 r5 d3", "t1 t2 d3", 0, 0),
    0.8: (43_349_774, None, "t2 t3 r1 r3 r5 d3", "t2 t3 d3", 0, 0),
    0.7: (45_090_960, 104_244_613, "t2 t3 r1 r3 r5 d1", "t2 t3 d1", 0, 0),
    0.6: (45_132_280, 104_066_758, "t1 t2 r1 r3 r5 d1", "t1 t3 d1", 8.64, 9.93),
    0.5: (47_088_714, 99_560_882, "t1 t2 r1 r3 r5 d1", "t1 t4 d1", 12.07, 7.17),
    0.4: (47_106_247, 99_528_192, "t2 t4 r1 r3 r5 d1", "t4 t5 d1", 9.74, 9.96),
    0.3: (47_118_668, 99_512_380, "t2 t4 r1 r3 r5 d1", "t4 t5 d1", 12.72, -2.15),
    0.2: (47_133_044, 99_501_415, "t2 t4 r1 r3 r5 d1", "t4 t5 d1", 12.72, -2.15),
    0.1: (53_930_043, 97_516_075, "t1 t4 t5 r1 r3 r5 d1", "t4 t5 d1", 0, 0),
    0.0: (60_620_437, 97_513_812, "t1 t4 t5 r3 r4 r5 d1", "t4 t5 d1", 0, 0),
}

ONE_PLANT = ("inc-changshankou", "lf-changshankou")
TWO_PLANTS = ("inc-changshankou", "inc-hankoubei", "lf-changshankou")
PUBLISHED_WUHAN = {  # (weight, spread): sites, cost, risk
    **{(w, 0.1): (ONE_PLANT, 39_289_706, 1_880_790_279) for w in (0.7, 0.5)},
    **{(w, 0.2): (ONE_PLANT, 39_297_148, 1_891_555_270) for w in (0.7, 0.5)},
    **{(w, 0.3): (ONE_PLANT, 39_233_298, 1_864_974_160) for w in (0.7, 0.5)},
    (0.3, 0.1): (TWO_PLANTS, 44_468_037, 1_711_485_811),
    (0.3, 0.2): (TWO_PLANTS, 44_534_915, 1_698_147_950),
    (0.3, 0.3): (TWO_PLANTS, 44_723_216, 1_655_355_272),
}


def paper_means() -> Instance:
    """The middle of each interval of Table 4, on the sites of Table 3."""

    def all_at(value: float, *shape: int) -> Floats:
        return np.full((1, *shape), float(value))

    return Instance(
        instances.paper(scenarios=1).network,
        generation_t=all_at(750, 8, 1),
        recyclable_fraction=all_at(0.3, 1),
        processing_cost={"treatment": all_at(500, 5), "recycling": all_at(700, 5), "disposal": all_at(250, 3)},
        transport_cost={
            "gt": all_at(800, 8, 5),
            "gr": all_at(650, 8, 5),
            "tr": all_at(650, 5, 5),
            "td": all_at(1000, 5, 3),
            "rd": all_at(700, 5, 3),
        },
        route_population={"gt": all_at(8000, 8, 5), "td": all_at(4000, 5, 3)},
        site_population={"treatment": all_at(5000, 5), "disposal": all_at(3500, 3)},
    )


def _experiment(show: Show) -> Row:
    runs, gaps = {}, list[list]()
    for size, published in PUBLISHED_GAPS_PCT.items():
        weights = tuple(PUBLISHED_SWEEP) if size == 60 else ()
        options = AS_PUBLISHED.model_copy(update={"sample_size": size, "cost_weight": 1.0, "compare_weights": weights})
        runs[size] = tables = make_plans(paper_means(), PAPER_UNCERTAINTY, options).tables
        bounds = tables["saa_bounds"].groupby("objective").last()
        for objective, published_pct in zip(("cost", "risk"), published, strict=True):
            row = bounds.loc[objective]
            millions = _millions(row.lower_bound), _millions(row.upper_bound)
            gaps.append([objective, size, published_pct, *millions, row.gap_pct, row.gap_upper_95_pct])
    header = ["Least", "N", "Published gap %", "Lower bound, millions", "Upper bound, millions", "Gap %", "95% limit %"]
    show(_table(header, sorted(gaps)))
    for table in _sweep(runs[60]):
        show(table)
    largest_pct = max(abs(row[-2]) for row in gaps)
    return Row(
        "The paper's numerical experiment: gaps of least cost and least risk at N = 20, 40 and 60",
        "published: up to 1.29%",
        f"up to {largest_pct:.2f}% either way",
        "no larger",
        bool(largest_pct <= 1.29),
    )


def _least_cost(show: Show) -> Row:
    rows = []
    for seed in SEEDS:
        options = AS_PUBLISHED.model_copy(update={"seed": seed, "cost_weight": 1.0, "compare_weights": ()})
        tables = make_plans(paper_means(), PAPER_UNCERTAINTY, options).tables
        plan, evmu_pct = tables["plans"].iloc[0], tables["uncertainty_value"].evmu_cost_pct[0]
        sites = " ".join(_open_sites(tables, "w1"))
        rows.append([seed, sites, _millions(plan.expected_cost), 100 * plan.overflow_probability, evmu_pct])
    show(_table(["Seed", "Plan", "Cost", "Years not served %", "EVMU of cost"], rows))
    agreeing = sum(row[1] == LEAST_COST_SITES for row in rows)
    return Row(
        f"The paper's least-cost siting, with {len(SEEDS)} seeds",
        LEAST_COST_SITES,
        f"the same with {agreeing}",
        "the same with all",
        agreeing == len(SEEDS),
    )


def _sweep(tables: Tables) -> Iterator[str]:
    plans = tables["plans"].merge(tables["uncertainty_value"]).set_index("cost_weight")
    sitings, values = [], []
    for weight, (cost, risk, sites, mean_value_sites, *evmu) in PUBLISHED_SWEEP.items():
        plan = plans.loc[weight]
        ours = " ".join(_open_sites(tables, plan.plan_id))
        figures = map(_millions, (cost, plan.expected_cost, risk, plan.expected_risk))
        sitings.append([f"{weight:g}", sites, ours, *figures])
        mean_value = " ".join(site for site in json.loads(plan.mean_value_sites) if not site.startswith("r"))
        added = " ".join(json.loads(plan.added_sites))
        pairs = (f"{one:.2f}, {other:.2f}" for one, other in (evmu, (plan.evmu_cost_pct, plan.evmu_risk_pct)))
        values.append([f"{weight:g}", mean_value_sites, mean_value, added or "none", *pairs])
    yield _table(["w", "Published plan", "Plan", "Published cost", "Cost", "Published risk", "Risk"], sitings)
    yield _table(["w", "Published mean-value plan", "Mean-value plan", "Sites added", "Published EVMU", "EVMU"], values)


def _wuhan(show: Show) -> Row:
    mean, rows, agreeing, converged = _wuhan_means(), [], 0, True
    for (weight, spread), (sites, cost, risk) in sorted(PUBLISHED_WUHAN.items(), key=lambda c: (-c[0][0], c[0][1])):
        options = SolveOptions(cost_weight=weight, compare_weights=())
        tables = make_plans(mean, Uncertainty(spread=spread), options, what_if={"published": sites}).tables
        plan, published, estimate = (tables[name].iloc[0] for name in ("plans", "what_ifs", "saa_estimates"))
        ours = _open_sites(tables, plan.plan_id)
        agreeing += set(ours) == set(sites)
        converged &= bool(estimate.converged)
        figures = map(_millions, (cost, plan.expected_cost, risk, plan.expected_risk))
        percentages = published.behind_pct, estimate.gap_upper_95_pct
        rows.append([f"{weight:g}", f"{spread:.0%}", " ".join(sites), " ".join(ours), *figures, *percentages])
    header = ["w", "Spread", "Published plan", "Plan", "Published cost", "Cost", "Published risk", "Risk"]
    show(_table([*header, "Published plan behind by %", "95% limit %"], rows))
    return Row(
        "The paper's Wuhan grid, three weights by three spreads, on our own inputs",
        "the published sitings",
        f"the same siting in {agreeing} of {len(rows)}; theirs at most {max(r[-2] for r in rows):.1f}% behind",
        "every gap within 1%",
        converged,
    )


def _wuhan_means() -> Instance:
    with TemporaryDirectory() as scratch, open_pipeline(harness.copy_of_study("wuhan", Path(scratch))) as pipeline:
        return load_instance(pipeline.runner.whole_study)


def _open_sites(tables: Tables, plan_id: str) -> list[str]:
    locations = tables["locations"]
    return list(locations.site_id[locations.is_open & (locations.plan_id == plan_id)])


def _millions(value: float | None) -> str:
    return "misprinted" if value is None else f"{value / 1e6:,.2f}"


def _table(header: list[str], rows: Iterable[list]) -> str:
    cells = [[f"{cell:z.2f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in (header, ["---"] * len(header), *cells))


def measure(only: str | None = None, show: Show = lambda _: None) -> Iterator[Row]:
    for name, part in {"experiment": _experiment, "least_cost": _least_cost, "wuhan": _wuhan}.items():
        if only in (None, name):
            yield part(show)


if __name__ == "__main__":
    harness.main(partial(measure, show=print))
