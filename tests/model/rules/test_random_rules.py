"""Seeded instances with seeded linear rules, solved with the fast solver and without it."""

import math
from dataclasses import replace
from functools import cache
from itertools import count, product
from types import SimpleNamespace

import numpy as np
import pytest

from hw_model.instance.arrays import Arrays
from hw_model.instance.changes import select
from hw_model.solving.model import Model
from hw_model.solving.recheck import broken_rules
from tests.model.asking import evaluate, minimise
from tests.model.fast.random_instances import random_case

SEEDS = [*range(40), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(40, 200))]


def random_rules(instance, best, seed):
    """Each rule gives its two sides, so that the test can also work them out on plain numbers.

    Most are aimed at the plant and the hospital that matter most in `best`, the flows of the best siting without them.
    """
    rng, network = np.random.default_rng([seed, 1]), instance.network
    sites, tonnes_by_plant = [site.id for site in network.facilities], best.flows["gt"].tonnes.sum((0, 2))
    busiest = tonnes_by_plant.argmax()
    plant, hospital = sites[busiest], network.generators[best.flows["gt"].tonnes[:, busiest].sum(1).argmax()]

    def one():
        a, b = (str(rng.choice(sites)) for _ in range(2))
        tonnes, factor = rng.uniform(0.4, 1) * float(tonnes_by_plant[busiest]), rng.uniform(-1, 1)
        share = tonnes / float(instance.generation_t.sum((1, 2)).mean() or 1)
        kinds = [
            lambda y: (y.intake[plant], share * y.waste_t),
            lambda y: (y.intake[a], tonnes),
            lambda y: (0.2 * tonnes, y.intake[a]),
            lambda y: (0.5 * share * y.waste_t * y.open[a], y.intake[a]),
            lambda y: (y.intake[plant] + factor * y.intake[b], share * y.waste_t),
            lambda y: (y.flow(hospital, plant), 0.1 * tonnes),
            lambda y: (y.open[a], y.open[b]),
            lambda y: (y.intake[plant], tonnes + tonnes * y.open[b]),
            lambda y: (y.intake[plant], max(tonnes, share * y.waste_t)),
        ]
        return kinds[rng.integers(len(kinds))]

    return [one() for _ in range(rng.integers(1, 3))]


def both_models(instance, sides):
    rules = [lambda year, pair=pair: [pair(year)[0] <= pair(year)[1]] for pair in sides]
    return [Model.of(instance, solver, rules) for solver in ("auto", "extensive")]


@cache
def case(seed):
    """The first of this seed's instances that has a plan without rules, and plants to choose from."""
    for attempt in count():
        instance, objective = random_case(1000 * seed + attempt, most_sites=(5, 1, 2))
        costs = {tier: abs(cost) for tier, cost in instance.processing_cost.items()}
        instance = replace(instance, processing_cost=costs)
        if len(instance.network.treatment) > 2 and (siting := minimise(instance, objective).siting):
            return instance, objective, random_rules(instance, evaluate(instance, siting, objective), seed)
    raise AssertionError


@pytest.mark.parametrize("seed", SEEDS)
def test_both_paths_find_the_same_value_and_keep_the_rules(seed):
    instance, objective, sides = case(seed)
    fast, plain = both_models(instance, sides)
    found, reference = (model.minimise(instance, objective, gap=1e-8, ties=False) for model in (fast, plain))
    assert (found.status, found.value) == (reference.status, pytest.approx(reference.value, rel=1e-5, abs=1e-6))
    assert found.bound <= reference.value * (1 + 1e-5) + 1e-6
    if found.siting is None:
        return
    network = instance.network
    for scenario in range(len(instance.generation_t)):
        one = select(instance, [scenario])
        flows = fast.flows(one, found.siting, objective, confirmed=True)
        year = SimpleNamespace(
            waste_t=one.generation_t.sum(),
            intake={site.id: tonnes for site, tonnes in zip(network.facilities, flows.intake_t[0], strict=True)},
            open={site.id: site.id in found.siting for site in network.facilities},
            flow=lambda g, t, gt=flows.flows["gt"].tonnes: gt[
                network.generators.index(g), network.ids("treatment").index(t)
            ].sum(),
        )
        assert all(less <= more + 1e-6 for less, more in (pair(year) for pair in sides))


@pytest.mark.parametrize("seed", SEEDS[:8] + SEEDS[40:70])
def test_every_way_to_price_a_siting_agrees_and_the_best_is_found(seed):
    instance, objective, sides = case(seed)
    (fast, plain), net = both_models(instance, sides), Arrays(instance).net
    valuers, least = [model.valuer(instance, objective) for model in (fast, plain)], math.inf
    for mask in map(np.array, product([False, True], repeat=len(net.ids))):
        siting = net.siting(mask)
        if broken_rules(instance.network, siting):
            continue
        expected = plain.price(instance, siting, objective).value(objective)
        values = [fast.price(instance, siting, objective).value(objective)]
        values += [valuer.fixed_score @ mask + valuer.value(mask).cost for valuer in valuers]
        assert values == pytest.approx([expected] * 3, rel=1e-5, abs=1e-6)
        least = min(least, expected)
        no_duals = np.zeros((1, len(instance.generation_t), len(mask)))
        fast_bound, plain_bound = (valuer.lower_bounds(mask[None], no_duals, no_duals[0])[0] for valuer in valuers)
        assert fast_bound == pytest.approx(plain_bound) or expected == math.inf
        assert plain_bound <= expected * (1 + 1e-6) + 1e-6
    assert fast.minimise(instance, objective, gap=1e-8).value == pytest.approx(least, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS[:8] + SEEDS[40:70])
def test_bunches_of_years_are_served_as_each_is_alone(seed):
    instance, objective, sides = case(seed)
    rng, (fast, _), year = np.random.default_rng(seed), both_models(instance, sides), select(instance, [0])
    factors = rng.uniform(0.3, 1.5, (60, 1, 1)) * rng.uniform(0.7, 1.3, (60, *year.generation_t.shape[1:]))
    years = replace(year, generation_t=year.generation_t * factors)
    for _ in range(4):
        siting = frozenset(site.id for site in instance.network.facilities if rng.random() < 0.8)
        assert (fast.missed(years, siting) == ~fast.price(years, siting, objective).feasible).all()


def test_the_rules_often_bind():
    def values(seed):
        instance, objective, sides = case(seed)
        return [m.minimise(instance, objective).value for m in (Model.of(instance), both_models(instance, sides)[0])]

    assert sum(without * 1.001 < within < math.inf for without, within in map(values, range(40))) >= 12
