import numpy as np
import pytest

from hw_model.instance.options import Event, Uncertainty
from hw_model.saa.statistics import (
    Estimate,
    chance_upper_limit,
    estimate_batched,
    estimate_independent,
    lead_of_the_best,
    percentiles_5_95,
)
from hw_model.uncertainty.samples import Design
from hw_model.uncertainty.scenarios import ScenarioDistribution
from tests.model.saa.towns import plant, quick, town


def test_the_spread_of_values_and_the_error_of_their_mean_are_different_figures():
    assert estimate_independent([1, 2, 3, 6]) == Estimate(
        3, pytest.approx((14 / 3) ** 0.5), pytest.approx((14 / 12) ** 0.5), 3
    )


def test_the_standard_error_comes_from_batch_means():
    estimate = estimate_batched(np.array([1.0, 3, 2, 6]), np.full(4, 0.25), np.array([0, 0, 1, 1]))
    assert estimate == Estimate(3, pytest.approx((14 / 3) ** 0.5), pytest.approx(1), 1)  # the means are 2 and 4


def test_percentiles_go_by_probability():
    assert percentiles_5_95(np.array([1.0, 2, 3, 100]), np.array([0.1, 0.5, 0.39, 0.01])) == (1, 3)


def test_the_limit_uses_students_t():
    t_95_with_9 = 1.833
    assert Estimate(2, 0, 1, 9).upper_95 == pytest.approx(2 + t_95_with_9, abs=1e-3)


def test_a_rival_that_is_behind_could_still_be_the_best():
    t_95_with_3, equal, scores, apart = 2.353, np.full(4, 0.25), np.zeros(4), np.arange(4)
    near, far = np.array([-1.0, 3, -1, 3]), np.full(4, 50.0)  # `near` is 1 behind, with a standard error of 2 / √3
    assert lead_of_the_best(scores, [near, far], equal, apart) == pytest.approx(-1 + t_95_with_3 * 2 / 3**0.5, abs=1e-3)
    assert lead_of_the_best(scores, [far], equal, apart) == 0


@pytest.mark.parametrize(("rivals", "dunnett"), [(1, 1.64), (2, 1.92), (3, 2.06), (9, 2.42)])
def test_several_rivals_take_dunnetts_one_sided_constant(rivals, dunnett):
    rival = np.tile([-100.0, 100.0], 5000)  # level on average, with a standard error of 1
    limit = lead_of_the_best(np.zeros(10_000), [rival] * rivals, np.full(10_000, 1e-4), np.arange(10_000))
    assert limit == pytest.approx(dunnett, abs=0.006)


def test_batches_narrow_the_limit_only_where_their_means_agree():
    t_95_with_3, t_95_with_7, equal, scores = 2.353, 1.895, np.full(8, 1 / 8), np.zeros(8)
    rival = np.array([-9.0, 11, -9, 11, -11, 9, -11, 9])
    level_pairs = np.array([0, 0, 1, 1, 2, 2, 3, 3])  # their means are 1, 1, -1 and -1
    assert lead_of_the_best(scores, [rival], equal, level_pairs) == pytest.approx(t_95_with_3 / 3**0.5, abs=1e-3)
    as_independent = pytest.approx(t_95_with_7 * (101 / 7) ** 0.5, abs=1e-2)
    for batch in ([0, 1, 0, 1, 2, 3, 2, 3], [0] * 8, [0] * 7 + [1]):
        assert lead_of_the_best(scores, [rival], equal, np.array(batch)) == as_independent


def test_no_overflow_in_500_years_still_allows_a_small_chance():
    limit = chance_upper_limit(np.zeros(500, bool), np.full(500, 1 / 500), np.zeros(500, int))
    assert limit == pytest.approx(1 - 0.05 ** (1 / 500))


@pytest.mark.parametrize("sampling", ["latin_hypercube", "random"])
def test_the_standard_error_matches_the_real_scatter_of_stratified_samples(sampling):
    uncertainty = Uncertainty(shared_spread=0.3, events={"flu": Event(probability=0.05, generation=3)})
    years, estimates = ScenarioDistribution(town([plant("a")], waste_t=[100, 200]), uncertainty), []
    for seed in range(150):
        sample = Design(years, quick(sampling=sampling, seed=seed, reference_size=103)).fresh()
        tonnes = years.draw(*sample.batches).generation_t.sum((1, 2))
        estimates.append(estimate_batched(tonnes, sample.probability, sample.batch))
    errors = np.array([estimate.mean - 300 * 1.1 for estimate in estimates])
    claimed = np.sqrt(np.mean([estimate.standard_error**2 for estimate in estimates]))
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(claimed, rel=0.2)
