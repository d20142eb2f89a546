"""Invented studies on which sampling can mislead. The right results are worked out here, from the files' figures."""

import json
import math
from itertools import combinations, product
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest

from hw_model import SolveOptions, Uncertainty, make_plans, read_instance
from tests.model.saa.towns import only_row, opened

CASES = Path(__file__).parents[1] / "cases"


def plan(case, uncertainty=None, **options):
    return make_plans(read_instance(CASES / f"{case}.json"), uncertainty or Uncertainty(), SolveOptions(**options))


class OnPaper:
    """A case's mean year, read without hw. It has one waste type, one technology and no recycling."""

    def __init__(self, case):
        self.file = json.loads((CASES / f"{case}.json").read_text())
        self.plants, self.landfills = self.file["treatment"], self.file["disposal"]
        self.waste_t = np.ravel(self.file["generation_t"])
        self.residue_share = 1 - self.file["technologies"][0]["treats"]["clinical"]["mass_reduction"]

    def per_tonne(self, on_roads, at_sites, *, is_risk):
        """The cost or risk of a tonne on each path, by [hospital, plant, landfill]."""
        to_plant, to_landfill = (np.array(self.file[on_roads][leg][0]) for leg in ("gt", "td"))
        at_plant, at_landfill = (np.array(self.file[at_sites][tier][0]) for tier in ("treatment", "disposal"))
        if is_risk:
            to_plant = to_plant * self.file["waste_types"][0]["risk_multiplier"]
            at_plant = at_plant * [site["risk_multiplier"] for site in self.plants]
            at_landfill = at_landfill * [site["risk_multiplier"] for site in self.landfills]
        return (to_plant + at_plant)[:, :, None] + self.residue_share * (to_landfill + at_landfill)

    def sitings(self, cost_per_unit, risk_per_unit):
        """The cost and risk of every siting. Any one site can take all, so each tonne takes its best open path."""
        assert self.waste_t.sum() < min(site["capacity_t"] for site in self.plants)
        assert self.residue_share * self.waste_t.sum() < min(site["capacity_t"] for site in self.landfills)
        cost = self.per_tonne("transport_cost", "processing_cost", is_risk=False)
        risk = self.per_tonne("route_population", "site_population", is_risk=True)
        hospitals, found = np.arange(len(self.waste_t)), {}
        for plants, landfills in product(subsets(len(self.plants)), subsets(len(self.landfills))):
            sites = [self.plants[i] for i in plants] + [self.landfills[i] for i in landfills]
            costs, risks = (paths[:, plants][:, :, landfills].reshape(len(hospitals), -1) for paths in (cost, risk))
            path = (cost_per_unit * costs + risk_per_unit * risks).argmin(axis=1)
            found[frozenset(site["id"] for site in sites)] = (
                sum(site["fixed_cost"] for site in sites) + self.waste_t @ costs[hospitals, path],
                self.waste_t @ risks[hospitals, path],
            )
        return found

    def winners(self, weights):
        """The siting with the best score at each weight, with its cost and risk."""
        least_cost = min(cost for cost, _ in self.sitings(1, 0).values())
        least_risk = min(risk for _, risk in self.sitings(0, 1).values())
        best = {}
        for weight in weights:
            factors = weight / least_cost, (1 - weight) / least_risk
            best[weight] = min(self.sitings(*factors).items(), key=lambda item: np.dot(factors, item[1]))
        return best


def subsets(count):
    return [list(chosen) for size in range(1, count + 1) for chosen in combinations(range(count), size)]


def chance_of_more_than(capacity_t, waste_t, spread, shared_spread):
    """For lognormal years. A spread of ±s has the standard deviation s / √3, and is cut at three of them."""
    log_sd = math.sqrt(math.log(1 + shared_spread**2 / 3))
    z = np.linspace(-3, 3, 601)
    density, shared = np.exp(-(z**2) / 2), np.exp(log_sd * z - log_sd**2 / 2)
    # The sum of thirty hospitals' own draws is close to normal.
    own_total = NormalDist(waste_t.sum(), spread / math.sqrt(3) * np.linalg.norm(waste_t))
    return np.average([1 - own_total.cdf(capacity_t / factor) for factor in shared], weights=density)


def test_a_twin_of_a_plant_lowers_no_risk():
    by_siting = OnPaper("twin_plant_lowers_risk").sitings(0, 1)
    least_risk = min(risk for _, risk in by_siting.values())
    assert by_siting[frozenset({"twin", "lf-changshankou"})][1] == pytest.approx(least_risk)  # two sites are enough

    plans = plan("twin_plant_lowers_risk", cost_weight=0, compare_weights=(0.1, 0.2))
    assert [len(opened(plans, name)) for name in ("w0", "w0.1", "w0.2")] == [2, 2, 2]
    # With one path for each hospital, risk is a sum of products of independent draws: its mean is the mean year's.
    assert plans.tables["plans"].expected_risk.tolist() == pytest.approx([least_risk] * 3, rel=2e-3)


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 11))])
def test_the_seed_opens_no_second_plant(seed):
    paper = OnPaper("seed_flips_plan")
    best, _ = paper.winners([0.7])[0.7]
    overflow = chance_of_more_than(paper.plants[0]["capacity_t"], paper.waste_t, spread=0.2, shared_spread=0.09)
    assert len(best) == 2 and overflow < 0.01  # so one plant keeps the service level of 99%

    uncertainty = Uncertainty(shared_spread=0.09, distribution="lognormal")
    plans = plan("seed_flips_plan", uncertainty, cost_weight=0.7, compare_weights=(), seed=seed)
    assert opened(plans, "w0.7") == best
    one_year_of_its_sample = 1 / 2000
    assert only_row(plans, "plans").overflow_probability == pytest.approx(overflow, abs=one_year_of_its_sample)


@pytest.mark.slow
def test_years_that_no_siting_serves_still_count():
    plans = plan("heavy_years_first", Uncertainty(shared_spread=0.25), compare_weights=())
    row, flows = only_row(plans, "plans"), plans.tables["allocations"]
    mean_waste_t = OnPaper("heavy_years_first").waste_t.sum()
    assert flows.expected_t[flows.leg == "gt"].sum() + row.unserved_t == pytest.approx(mean_waste_t, rel=2e-3)
    assert not only_row(plans, "saa_estimates").converged
    assert any(f"serves {row.service_level_reached:.1%} of years" in warning for warning in plans.warnings)


def test_sitings_that_win_only_between_the_weights_are_found():
    winners = OnPaper("pareto_missed").winners([percent / 100 for percent in range(100, 0, -1)])
    in_order = list(dict.fromkeys(siting for siting, _ in winners.values()))
    at_tenths = {winners[tenth / 10][0] for tenth in range(1, 11)}
    assert len(at_tenths) < len(in_order)

    frontier = plan("pareto_missed").tables["frontier"]
    sitings = [frozenset(json.loads(sites)) for sites in frontier.open_sites]
    assert sitings == in_order
    assert frontier.plan_id.notna().tolist() == [siting in at_tenths for siting in in_order]
    for siting, row in zip(sitings, frontier.itertuples(), strict=True):
        nearest = min((w for w in winners if winners[w][0] == siting), key=lambda w: abs(w - row.cost_weight))
        assert row.cost_weight == pytest.approx(nearest, abs=0.01)
        assert (row.expected_cost, row.expected_risk) == pytest.approx(winners[nearest][1], rel=2e-3)


@pytest.mark.slow
def test_size_options_meet_the_target():
    assert plan("size_options_stall").tables["saa_estimates"].converged.all()


@pytest.mark.slow
def test_a_spent_budget_still_gives_plans_with_their_limits():
    plans = plan("plans_ignore_time_limits", Uncertainty(shared_spread=0.25), solver_time_limit_s=2, time_budget_s=10)
    assert len(plans.tables["plans"]) == 11
    assert plans.tables["saa_estimates"].gap_upper_95_pct.between(0, 100).all()
