from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks import instances
from hw_model.instance.options import Event, SolveOptions, Spreads, Uncertainty
from hw_model.uncertainty.scenarios import Batch, ScenarioDistribution, factor_at
from tests.model.saa.towns import plant, town

MIDPOINTS = (np.arange(200_000) + 0.5) / 200_000
EPIDEMIC = {"epidemic": Event(probability=0.001, generation=5)}


def draw(uncertainty, size=4000, mean=None, latin_hypercube=True, seed=0):
    mean = mean or town([plant("a"), plant("b")], waste_t=[100] * 30, haul=[1, 2], people=[10, 20])
    years = ScenarioDistribution(mean, uncertainty)
    return years.instance(years.draw(Batch((seed,), size, latin_hypercube)))


@pytest.mark.parametrize(
    ("distribution", "std_dev"), [("uniform", 0.3 / 3**0.5), ("triangular", 0.3 / 6**0.5), ("lognormal", 0.3 / 3**0.5)]
)
def test_a_factor_has_mean_one_and_its_textbook_spread(distribution, std_dev):
    factors = factor_at(MIDPOINTS, 0.3, distribution)
    assert factors.mean() == pytest.approx(1, abs=1e-7)
    assert factors.std() == pytest.approx(std_dev, rel=0.02)


def test_factors_are_bounded():
    ends = np.array([0.0, 1.0])
    assert factor_at(ends, 0.3, "uniform") == pytest.approx([0.7, 1.3])
    assert factor_at(ends, 0.3, "triangular") == pytest.approx([0.7, 1.3])
    low, high = factor_at(ends, 0.3, "lognormal")
    assert np.log(high / low) == pytest.approx(6 * np.log(1.03) ** 0.5)


def test_independent_hospitals_barely_move_the_total_but_a_shared_factor_does():
    def relative_spread_of_total(**settings):
        return draw(Uncertainty(**settings)).generation_t.sum((1, 2)).std() / 3000

    assert relative_spread_of_total(spread=0.3) == pytest.approx(0.3 / (3 * 30) ** 0.5, rel=0.05)
    assert relative_spread_of_total(spread=0, shared_spread=0.3) == pytest.approx(0.3 / 3**0.5, rel=0.01)


def test_a_latin_hypercube_puts_one_value_in_each_slice():
    tonnes = draw(Uncertainty(spread=0.2), size=40).generation_t[:, :, 0]
    assert (np.sort(np.floor(tonnes - 80), axis=0) == np.arange(40)[:, None]).all()
    at_random = draw(Uncertainty(spread=0.2), size=40, latin_hypercube=False).generation_t[:, 0, 0]
    assert len(set(np.floor(at_random))) < 40


def test_each_family_and_leg_takes_its_own_spread_and_leaves_other_draws_alone():
    plain = draw(Uncertainty(spread=0.1))
    varied = draw(Uncertainty(spread=0.1, spreads=Spreads(transport_cost={"gt": 0.5}, site_population=0)))
    assert np.ptp(varied.transport_cost["gt"][:, 0, 0]) == pytest.approx(1.0, abs=0.001)
    assert np.ptp(plain.transport_cost["gt"][:, 0, 0]) == pytest.approx(0.2, abs=0.001)
    assert (varied.site_population["treatment"] == [10, 20]).all()
    assert (varied.generation_t == plain.generation_t).all()


@pytest.mark.parametrize("size", [1, 2, 60])
def test_a_rare_event_is_in_every_sample_at_its_true_weight(size):
    sample = draw(Uncertainty(spread=0, events=EPIDEMIC), size)
    total_t = sample.generation_t.sum((1, 2))
    assert sample.probability[total_t == 15_000].sum() == pytest.approx(0.001)
    assert sample.probability @ total_t == pytest.approx(3000 * 1.004)


def test_the_expected_year_includes_events_and_the_ordinary_one_does_not():
    years = ScenarioDistribution(town([plant("a")], waste_t=[100]), Uncertainty(events=EPIDEMIC))
    assert years.expected.generation_t.sum() == pytest.approx(100.4)
    assert years.ordinary.generation_t.sum() == 100


@pytest.mark.parametrize("distribution", ["uniform", "lognormal"])
def test_a_fraction_near_one_keeps_its_mean_and_never_passes_one(distribution):
    mean = replace(town([plant("a")]), recyclable_fraction=np.array([[0.9]]))
    fraction = draw(Uncertainty(spread=0.5, distribution=distribution), mean=mean).recyclable_fraction
    assert fraction.mean() == pytest.approx(0.9, abs=1e-4)
    assert 0.99 < fraction.max() < 1


def test_listed_scenarios_are_drawn_by_their_probability():
    mean = replace(
        town([plant("a")]), generation_t=np.array([[[1.0]], [[2.0]], [[3.0]]]), probability=np.array([0.25, 0, 0.75])
    )
    tonnes = draw(Uncertainty(spread=0), size=100, mean=mean).generation_t.ravel()
    assert np.bincount(tonnes.astype(int)).tolist() == [0, 25, 0, 75]


def test_linked_prices_share_one_draw_and_keep_their_own_spreads():
    mean = replace(
        instances.full(4, 4, 2, scenarios=1, seed=0),
        route_population={"gt": np.ones((1, 4, 4)), "td": np.ones((1, 4, 2))},
    )
    years = draw(Uncertainty(spread=0.1, spreads=Spreads(transport_cost={"td": 0.3})), size=50, mean=mean)

    def changes(family, part):
        return (getattr(years, family)[part] / getattr(mean, family)[part] - 1).reshape(50, -1)

    haulage, people = np.nanmean(changes("transport_cost", "gt"), 1), changes("route_population", "gt")[:, 0]
    assert np.nanmax(abs(changes("transport_cost", "td") - 3 * haulage[:, None])) < 1e-12
    assert abs(changes("site_population", "disposal") - people[:, None]).max() < 1e-12
    assert abs(np.corrcoef(haulage, people)[0, 1]) < 0.5
    technologies = {site.technology for site in mean.network.treatment}
    assert len(np.unique(changes("processing_cost", "treatment")[0].round(12))) == len(technologies) > 1


def test_independent_prices_differ_from_route_to_route():
    assert len(np.unique(draw(Uncertainty(draws="independent"), size=1).transport_cost["gt"])) == 60


def test_events_cannot_add_up_to_more_than_a_year():
    with pytest.raises(ValidationError, match=r"add up to 1\.2"):
        Uncertainty(events={"a": Event(probability=0.6), "b": Event(probability=0.6)})


@pytest.mark.parametrize("size", ["sample_size", "replications", "reference_size", "max_doublings"])
def test_absurd_sizes_are_refused(size):
    with pytest.raises(ValidationError, match=size):
        SolveOptions(**{size: 10**9})


def test_batches_drawn_together_are_those_drawn_apart_and_count_by_their_size():
    years, batches = (
        ScenarioDistribution(town([plant("a")]), Uncertainty(events=EPIDEMIC)),
        (Batch((0, 0), 3), Batch((0, 1), 9)),
    )
    together, first, second = (years.instance(years.draw(*some)) for some in (batches, batches[:1], batches[1:]))
    assert together.transport_cost["gt"].tolist() == [
        *first.transport_cost["gt"].tolist(),
        *second.transport_cost["gt"].tolist(),
    ]
    assert together.probability == pytest.approx([*first.probability / 4, *second.probability * 3 / 4])
