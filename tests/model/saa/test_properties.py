"""What must hold of the service level and the outlets, on seeded studies with all three tiers and limits that bind."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks import instances
from hw_model.instance import ANY_OBJECTIVE, TIERS, Objective
from hw_model.instance.options import Backup, Event, Uncertainty
from hw_model.planning import make_plans
from hw_model.solving.model import Model
from hw_model.uncertainty.outlets import Outlets
from hw_model.uncertainty.recourse import Recourse
from hw_model.uncertainty.required import WasteRange
from hw_model.uncertainty.scenarios import Batch, ScenarioDistribution
from tests.model.asking import price
from tests.model.saa.towns import plant, quick, town

SEEDS = range(3)
FLU = {"flu": Event(probability=0.1, generation=4, days=90, required=False)}


def tight_town(seed):
    rng = np.random.default_rng(seed)
    plants = [plant(f"t{n}", rng.uniform(60, 200), rng.uniform(500, 1500)) for n in range(6)]
    return town(plants, waste_t=rng.uniform(20, 80, 5), haul=rng.uniform(1, 9, (5, 6)), people=rng.uniform(1, 9, 6))


def least_cost(study, uncertainty, **more):
    options = quick(cost_weight=1, reference_size=200, runners_up=0)
    return make_plans(study, uncertainty, options, **more).tables["plans"].iloc[0]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_copy_of_a_site_that_is_never_full_changes_no_figure(seed):
    study = instances.city(6, 4, 2, scenarios=1, seed=seed)
    roomy = tuple(replace(site, capacity_t=1e7, min_utilisation=0.0) for site in study.network.treatment)
    study = replace(study, network=replace(study.network, treatment=roomy))
    twice = [*range(len(roomy))] * 2
    arrays = {
        family: {
            part: array.take(twice, {"gt": 2}.get(part, 1)) if part in ("gt", "tr", "td", "treatment") else array
            for part, array in getattr(study, family).items()
        }
        for family in ("processing_cost", "site_population", "transport_cost", "route_population")
    }
    twins = roomy + tuple(replace(site, id=f"{site.id} twin") for site in roomy)
    doubled = replace(study, network=replace(study.network, treatment=twins), **arrays)
    options = quick(compare_weights=(0, 0.1, 1), reference_size=20)
    one, other = (make_plans(each, Uncertainty(), options).tables["plans"] for each in (study, doubled))
    pd.testing.assert_frame_equal(one, other, rtol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_higher_service_level_never_lowers_the_least_cost(seed):
    # The level changes the strata, and so the years drawn. Plain sampling keeps them the same.
    options = quick(cost_weight=1, sampling="random", runners_up=0)
    costs = [
        make_plans(tight_town(seed), Uncertainty(shared_spread=0.5, service_level=level), options)
        .tables["plans"]
        .reference_cost[0]
        for level in (0.55, 0.8, 0.999)
    ]
    assert costs == sorted(costs)
    assert costs[0] < costs[-1]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_backup_never_raises_the_least_cost(seed):
    uncertainty = Uncertainty(shared_spread=0.5, events=FLU)
    alone = least_cost(tight_town(seed), uncertainty)
    cheap, dear = (
        least_cost(tight_town(seed), uncertainty, backups={"kiln": Backup(cost_per_t=cost)}) for cost in (12, 1e6)
    )
    assert alone.unserved_t > 0
    assert cheap.expected_cost < alone.expected_cost
    assert dear.expected_cost <= alone.expected_cost * (1 + 1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_in_every_year_the_waste_made_is_collected_backed_up_or_unserved(seed):
    distribution = ScenarioDistribution(instances.full(6, 5, 3, scenarios=1, seed=seed), Uncertainty(events=FLU))
    network = distribution.base.network
    backup = Backup(cost_per_t=1e3, capacity_t=0.1 * distribution.base.generation_t.sum())
    recourse = Recourse(
        Model.of(distribution.base),
        distribution,
        Outlets.of(distribution, {"kiln": backup}),
        WasteRange(0, np.inf, np.inf),
    )
    siting = frozenset(site.id for tier in TIERS for site in getattr(network, tier)[:2])
    drawn = distribution.draw(Batch((seed,), 6))
    for year in range(6):
        alone = replace(drawn, year_probability=np.eye(6)[year] + 1e-14)
        flows = recourse.evaluate(alone, siting, Objective(1.0, 1e-3))
        collected_t = flows.flows["gt"][0].sum() + flows.flows["gr"][0].sum()
        made_t = (drawn.generation_t.sum((1, 2)) * drawn.share_of_year)[drawn.year == year].sum()
        assert collected_t + flows.backup_t[year].sum() + flows.unserved_t[year] == pytest.approx(made_t)
    assert flows.unserved_t.any()
    assert flows.backup_t.any()
    assert recourse.price(drawn, siting, Objective(1.0, 1e-3)).cost == pytest.approx(flows.cost)


@pytest.mark.parametrize("solver", ["auto", "extensive"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_shortcut_finds_the_same_unserved_years_as_solving_each(seed, solver):
    uncertainty = Uncertainty(spread=0.4, shared_spread=0.9, spreads={"transport_cost": 0})
    distribution = ScenarioDistribution(instances.full(6, 5, 3, scenarios=1, seed=seed), uncertainty)
    drawn = distribution.draw(Batch((seed,), 400))
    years = distribution.instance(replace(drawn, factors={}))
    rng, mixed = np.random.default_rng(seed), 0
    for _ in range(12):
        siting = frozenset(site.id for site in years.network.facilities if rng.random() < 0.7)
        expected = ~price(years, siting, ANY_OBJECTIVE).feasible
        assert (Model.of(years, solver).missed(years, siting) == expected).all()
        mixed += 0.05 < expected.mean() < 0.95
    assert mixed


def test_with_one_source_the_years_served_are_a_range():
    study = town([plant("a", 110, min_utilisation=0.8)])
    tonnes = np.random.default_rng(0).uniform(80, 120, 500)
    missed = Model.of(study).missed(replace(study, generation_t=tonnes[:, None, None]), frozenset("a"))
    assert (missed == ((tonnes < 88) | (tonnes > 110))).all()
