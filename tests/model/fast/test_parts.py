"""Each part of the search against a slower method of its own."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from hw_model.fast.expected import cheapest_flows, scenario_flows
from hw_model.fast.search import cover
from hw_model.fast.search.ascent import Ascent, Point
from hw_model.fast.search.requirements import Choices, Requirements
from hw_model.fast.search.twins import merge_generators
from hw_model.fast.weighted import weigh
from hw_model.instance import Objective
from hw_model.instance.arrays import Arrays
from hw_model.solving.recheck import broken_rules
from tests.model.asking import evaluate
from tests.model.builders import plant, tiny
from tests.model.fast.random_instances import random_case


def all_choices(count):
    return np.array(list(itertools.product([False, True], repeat=count)))


@pytest.mark.parametrize("seed", range(60))
def test_the_simplex_agrees_with_the_formulation(seed):
    instance, objective = random_case(seed, (10, 4, 4))
    arrays, rng = Arrays(instance), np.random.default_rng(seed)
    weighted = weigh(arrays, objective)
    for share_open in (0.5, 0.8):
        siting = rng.random(len(weighted.fixed_cost)) < share_open
        expected = evaluate(instance, arrays.net.siting(siting), objective).value(objective)
        fixed_cost = weighted.fixed_cost @ siting
        flows = cheapest_flows(weighted, siting, siting)
        assert fixed_cost + flows.cost == pytest.approx(expected, rel=1e-5)
        assert flows.complete == (expected < math.inf)
        if flows.complete and flows.cost:
            guess = replace(flows, site_price=rng.normal(0, 30, flows.site_price.shape))
            assert cheapest_flows(weighted, siting, siting, like=guess).cost == pytest.approx(flows.cost, rel=1e-9)
            hair = 1e-4 * abs(flows.cost)
            assert cheapest_flows(weighted, siting, siting, flows.cost + hair).complete
            cut_short = cheapest_flows(weighted, siting, siting, flows.cost - hair)
            assert not cut_short.complete
            assert flows.cost - 2 * hair <= cut_short.cost <= flows.cost + 1e-5 * hair


@pytest.mark.parametrize("seed", range(30))
def test_the_flows_of_each_scenario_add_up_to_its_cost(seed):
    instance, objective = random_case(seed)
    arrays = Arrays(instance)
    weighted = weigh(arrays, objective)
    cost, entry_t, onward_t = scenario_flows(weighted)
    served = np.isfinite(cost)
    assert served.sum() == evaluate(instance, frozenset(arrays.net.ids), objective).feasible.sum()
    entering = np.einsum("sie,sei->s", entry_t, np.nan_to_num(weighted.entry_cost))
    onward = np.einsum("seo,seo->s", onward_t[:, :, weighted.plants :], np.nan_to_num(weighted.onward_cost))
    assert (entering + onward)[served] == pytest.approx(cost[served])
    assert entry_t.sum(2)[served] == pytest.approx(weighted.tonnes[served])


@pytest.mark.parametrize("seed", range(40))
def test_the_cover_and_its_penalties_match_enumeration(seed):
    rng, count = np.random.default_rng(seed), 7
    group, units, values = np.sort(rng.integers(0, 6, count)), rng.integers(1, 9, count), rng.normal(1, 2, count)
    starts = np.flatnonzero(np.diff(group, prepend=-1, append=-2))
    required, most = rng.random(len(starts) - 1) < 0.2, int(rng.choice([cover.ANY_NUMBER, 2, 3]))
    tier = cover.Cover(np.arange(count), units, starts, required, int(rng.integers(0, 16)), most)
    choices = all_choices(count)
    in_groups = np.add.reduceat(choices, starts[:-1], 1)
    valid = (choices @ units >= tier.needed_units) & ((required <= in_groups) & (in_groups <= 1)).all(1)
    valid &= (most == cover.ANY_NUMBER) | (choices.sum(1) <= most)
    totals = np.where(valid, choices @ values, np.inf)

    chosen, (if_open, if_closed) = np.zeros(count, bool), np.zeros((2, count))
    assert cover.choose(tier, values, chosen) == pytest.approx(totals.min())
    if any(valid):
        assert (chosen == choices[totals.argmin()]).all()
        cover.find_penalties(tier, values, if_open, if_closed)
        assert totals.min() + if_open == pytest.approx([totals[column].min() for column in choices.T])
        assert totals.min() + if_closed == pytest.approx([totals[~column].min() for column in choices.T])


def test_a_failed_siting_shows_a_need_that_no_single_hospital_has():
    # Along a road, each hospital reaches the two plants beside it. The first two bring 30 t to plants a, b and c.
    routes = np.where(np.eye(3, 4) + np.eye(3, 4, 1), 1.0, np.nan)
    plants = [plant(name, size) for name, size in zip("abcd", (10, 15, 10, 50), strict=True)]
    arrays = Arrays(tiny([15, 15, 1], plants, transport_cost={"gt": routes}))
    needs = Requirements(weigh(arrays, Objective(1.0, 0.0)), arrays.net).needs
    without_c = np.array([True, True, False, True])
    assert (needs.shares @ without_c >= 1).all()
    needs.learn_from(without_c)
    assert (needs.shares @ without_c).min() < 1 <= needs.shares.sum(1).min()


def test_a_need_is_rounded_to_whole_sites():
    # The island's 110 t take both small plants or the large one. One small plant and most of the other will not do.
    plants = [plant("a", 100), plant("b", 100), plant("large", 200), plant("mainland")]
    arrays = Arrays(tiny([110, 5], plants, transport_cost={"gt": [[1, 1, 1, np.nan], [np.nan, np.nan, np.nan, 1]]}))
    shares = Requirements(weigh(arrays, Objective(1.0, 0.0)), arrays.net).needs.shares
    met = [(shares @ openness >= 1).all() for openness in ([1, 1, 0, 1], [0, 0, 1, 1], [1, 0.9, 0, 1])]
    assert met == [True, True, False]


def test_only_hospitals_with_all_costs_alike_are_merged():
    rates = np.ones((40, 3, 2))
    rates[39, 2, 1] = 2  # beyond a first glance
    weighted = weigh(
        Arrays(tiny([[1, 2, 4]] * 40, [plant("a"), plant("b")], transport_cost={"gt": rates})), Objective(1, 0)
    )
    assert merge_generators(weighted).tonnes[0].tolist() == [3, 4]


@pytest.mark.parametrize("seed", range(40))
def test_no_bound_exceeds_the_best_siting_that_it_covers(seed):
    """Under random multipliers, and all the way up the ascent from there, where the bounds get close."""
    instance, objective = random_case(seed, (4, 2, 2))
    weighted, net, rng = weigh(Arrays(instance), objective), Arrays(instance).net, np.random.default_rng(seed)
    count = len(weighted.fixed_cost)
    sitings, allowed = all_choices(count), ~net.excluded
    values = np.array([weighted.fixed_cost @ s + cheapest_flows(weighted, s, s).cost for s in sitings])
    values += 1e-9 * abs(values)
    values[[bool(broken_rules(instance.network, net.siting(siting))) for siting in sitings]] = math.inf
    requirements = Requirements(weighted, net)
    if (choices := requirements.narrow(Choices(net.existing, allowed, np.zeros(count, bool)))) is None:
        assert values.min() == math.inf
        return
    best, allowed, undecided = values.min(), choices.allowed, choices.allowed & ~choices.opened
    values[~((choices.opened <= sitings) & (sitings <= allowed)).all(1) | ~requirements.canonical(sitings, choices)] = (
        math.inf
    )
    assert values.min() == pytest.approx(best)
    shape = np.count_nonzero(weighted.probability), 1 + allowed[weighted.plants :].sum(), weighted.tonnes.shape[1] + 2
    start = Point(allowed[weighted.plants :], rng.uniform(0, 30, shape), -math.inf, np.zeros(count), np.zeros(count))
    ascent = Ascent(requirements, choices, start)

    reach = min(abs(values.min()), weighted.ceiling) / 2 + 1
    for turn in range(30):
        point, if_open, if_closed = ascent.prove()
        assert point.bound <= values.min() + 1e-6
        assert (if_open <= [values[column].min() + 1e-6 for column in sitings.T])[undecided].all()
        assert (if_closed <= [values[~column].min() + 1e-6 for column in sitings.T])[undecided].all()
        if point.bound == math.inf:
            break
        ascent.climb(np.full(10, reach * 0.8**turn))
    if 0 < values.min() < math.inf and not Arrays(instance).floor(objective):
        assert point.bound >= 0.6 * values.min()  # or the checks above would be idle
