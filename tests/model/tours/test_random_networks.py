"""Networks with every tier and limit. The flows and the tours are rechecked as they are made."""

import numpy as np
import pytest

from hw_model.instance import Outlet
from hw_model.instance.arrays import Arrays
from hw_model.instance.changes import select
from hw_model.solving.model import Model
from hw_model.tours.fleet import Fleet
from hw_model.tours.haulage import Haulage
from hw_model.tours.touring import toured
from hw_model.tours.year import with_haulage
from tests.model.asking import assigner_of, price
from tests.model.fast.random_instances import random_case


def served_case(random):
    """The first whose sites, all open, serve its first year."""
    while True:
        instance, objective = random_case(int(random.integers(10**6)))
        year, net = select(instance, [0]), Arrays(instance).net
        if (prices := price(year, net.siting(~net.excluded), objective)).serves_all:
            return year, net.siting(~net.excluded), objective, prices.value(objective)


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 60))])
def test_split_flows_equal_the_plans_and_tours_split_no_more_than_assignments(seed):
    random = np.random.default_rng(seed)
    year, siting, objective, value = served_case(random)
    assigner = assigner_of(year, siting, objective)
    split, single = assigner.split, assigner.single()
    assert objective.per_cost * split.cost + objective.per_risk * split.risk == pytest.approx(value, rel=1e-4, abs=1e-6)
    assert single.splits <= split.splits
    assert single.waste_t.sum(1) == pytest.approx(split.waste_t.sum(1))

    hospitals = len(year.network.generators)
    count = hospitals + sum(not isinstance(site, Outlet) for site in year.network.treatment)
    km = random.uniform(1, 100, (count, count))  # neither symmetric nor triangular
    payload_t = random.uniform(0.02, 1) * year.generation_t.sum() / 52 or 1.0
    fleet = Fleet(payload_t=min(payload_t, 1e6), cost_per_km=1, cost_per_truck_year=500, shift_hours=4.2)
    haulage = Haulage(fleet, km, km, random.choice([2.0, 7.0], hospitals))
    year = with_haulage(year, haulage.prices(year))
    trial = toured(Model.of(year), year, haulage, siting, objective, seed)
    finished = toured(Model.of(year), year, haulage, siting, objective, seed, trial)
    assert finished.assignment.splits <= single.splits
    assert (finished.assignment.splits, finished.score(objective)) <= (trial.assignment.splits, trial.score(objective))
