from itertools import product

import numpy as np
import pytest

from hw_model import Backup, SolveOptions, Uncertainty
from hw_model.instance import LEAST_COST, LEAST_RISK
from hw_model.parallel.workers import Workers
from hw_model.planning import Planner
from hw_model.uncertainty.brief import Brief
from tests.model.asking import assigner_of
from tests.model.builders import CHAIN_COST, CHAIN_RISK, chain, ids, plant, tiny


def two_plants(tonnes, near_t):
    rates = [[1, 3], [1, 2], [1, 5]][: len(tonnes)]
    return tiny(tonnes, [plant("near", near_t), plant("far", 70)], transport_cost={"gt": rates})


def test_one_plant_each_costs_more_than_splitting():
    assigner = assigner_of(two_plants([30, 50, 20], near_t=90), ids("near far"), LEAST_COST)
    assert (assigner.split.cost, assigner.split.splits) == (pytest.approx(100 + 10 * 1), 1)
    single = assigner.single()
    assert (single.cost, single.splits) == (pytest.approx(100 + 50 * 1), 0)
    assert single.waste_t[..., 0].tolist() == [[30, 0], [0, 50], [20, 0]]


def test_only_a_hospital_that_fits_no_plant_is_split():
    single = assigner_of(two_plants([100, 30], near_t=80), ids("near far"), LEAST_COST).single()
    assert single.waste_t[..., 0] == pytest.approx(np.array([[80, 20], [0, 30]]))


@pytest.mark.parametrize("objective", [LEAST_COST, LEAST_RISK])
def test_every_leg_counts(objective):
    assigner = assigner_of(chain(), ids("t r d"), objective)
    for found in (assigner.single(), assigner.given(np.array([[[80.0]]]))):
        assert (found.cost, found.risk, found.haulage_cost) == pytest.approx((CHAIN_COST, CHAIN_RISK, 80))


@pytest.mark.parametrize("seed", range(8))
def test_it_equals_trying_every_assignment(seed):
    random = np.random.default_rng(seed)
    tonnes, rates = random.integers(5, 30, 6), random.uniform(1, 9, (6, 3))
    room_t = 0.42 * tonnes.sum()
    plants = [plant(name, room_t, min_utilisation=0.5) for name in "abc"]
    loads = {choice: np.bincount(choice, tonnes, 3) for choice in product(range(3), repeat=6)}
    costs = [tonnes @ rates[range(6), c] for c, t in loads.items() if t.max() <= room_t and t.min() >= room_t / 2]
    single = assigner_of(tiny(tonnes, plants, transport_cost={"gt": rates}), ids("a b c"), LEAST_COST).single(gap=0)
    assert (single.cost, single.splits) == (pytest.approx(min(costs)), 0)


def test_a_plant_that_is_full_but_for_rounding_takes_it_all():
    single = assigner_of(tiny([60, 40], [plant("p", 100 - 5e-9)]), ids("p"), LEAST_COST).single()
    assert single.waste_t.ravel() == pytest.approx([60, 40])


def test_a_backup_is_named_as_such():
    mean = tiny([30, 50], [plant("only", 60)], transport_cost={"gt": [[1], [1]]})
    certain, backups = Uncertainty(spread=0), {"kiln": Backup(cost_per_t=10)}
    brief = Brief.of(mean, certain, SolveOptions(cost_weight=1, compare_weights=()), backups=backups)
    tables = Planner(Workers(1, None)).with_assignments(brief).tables
    assert tables["assignments"].fillna("").to_numpy().tolist() == [
        ["g1", "clinical", "", "kiln", 30],
        ["g2", "clinical", "only", "", 50],
    ]
    assert tables["assignment_summary"][["cost", "split_cost"]].to_numpy()[0] == pytest.approx([350, 260])
