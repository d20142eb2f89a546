"""Which plots are offered, on a plain where a tonne costs its distance."""

from itertools import combinations

import numpy as np
import pytest

from hw_pipeline.proposals.choice import PlotRates, choose_plots


def plain(hospitals, plots, neighbours, *, fixed_cost, size_t=1e9, weights=(0.5,), **more):
    km = np.linalg.norm(np.array(hospitals, float)[:, None] - np.array(plots, float), axis=-1)
    pairs = np.stack([km, km + neighbours])[:, None]
    sizes = np.array([fixed_cost]), np.array([size_t])
    return PlotRates(
        np.ones(len(km)), pairs, np.empty((2, len(km), 0)), *sizes, np.array(plots, float), weights, **more
    )


def test_the_best_on_balance_cost_and_risk_come_first_and_the_next_lies_apart():
    plots = [(1, 0), (1.1, 0), (3, 0), (3.1, 0), (9, 0), (0, 6)]
    rates = plain([(0, 0)], plots, np.array([500, 500, 20, 20, 0, 40]), fixed_cost=1)
    assert choose_plots(rates, 4) == {2: "balance", 0: "cost", 4: "risk", 5: "spread"}
    assert sorted(choose_plots(rates, 100)) == list(range(6))


@pytest.mark.parametrize("seed", range(5))
def test_the_plots_hold_a_near_best_set_of_the_plants_that_capacity_needs(seed):
    random = np.random.default_rng(seed)
    hospitals, plots = random.uniform(0, 100, (30, 2)), random.uniform(0, 100, (25, 2))
    rates = plain(hospitals, plots, np.zeros(25), fixed_cost=1e4, size_t=12.5, weights=(1,))

    def least_km(offered):
        return min(rates.plots[0, 0][:, three].min(axis=1).sum() for three in combinations(offered, 3))

    assert least_km(choose_plots(rates, 4)) <= 1.01 * least_km(range(25))


def test_a_hospital_that_only_a_poor_plot_can_reach_gets_that_plot():
    rates = plain([(0, 0), (50, 0)], [(0, 1), (1, 1), (2, 1), (60, 0)], np.array([0, 0, 0, 900]), fixed_cost=1e3)
    rates.plots[:, :, 1, :3] = np.inf
    rates.plots[:, :, 0, 3] = np.inf
    assert sorted(choose_plots(rates, 2)) == [0, 3]
