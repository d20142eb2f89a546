"""A real study with an epidemic, whose two plants overflow in about one year of a thousand."""

import pytest

from hw_model import Backup, Event, SolveOptions, Uncertainty, make_plans
from hw_pipeline.stages.parameters.instance import load_instance
from hw_pipeline.workflows.pipeline import open_pipeline
from tests.model.saa.towns import only_row, opened
from tests.pipeline.studies import copy_study

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def study(tmp_path_factory, reference_data):
    folder = copy_study(reference_data / "studies/porto_alegre", tmp_path_factory.mktemp("real") / "study")
    with open_pipeline(folder) as pipeline:
        return load_instance(pipeline.runner.whole_study), pipeline.settings.uncertainty


def plants(instance, plans, plan_id):
    return [plant for plant in instance.network.treatment if plant.id in opened(plans, plan_id)]


def test_two_plants_open_with_every_seed(study):
    instance, uncertainty = study
    for seed in range(1, 6):
        plans = make_plans(instance, uncertainty, SolveOptions(seed=seed, compare_weights=()))
        assert len(plants(instance, plans, "w0.5")) == 2
        assert 0 < only_row(plans, "plans").overflow_probability < 0.01


def test_a_backup_takes_what_a_short_surge_leaves_over(study):
    instance, _ = study
    uncertainty = Uncertainty(shared_spread=0.1, events={"epidemic": Event(probability=0.05, generation=5, days=60)})
    options = SolveOptions(cost_weight=1, compare_weights=())
    plans = make_plans(instance, uncertainty, options, backups={"units": Backup(cost_per_t=6000, events=["epidemic"])})
    over_t = 5 * instance.generation_t.sum() - sum(plant.capacity_t for plant in plants(instance, plans, "w1"))
    assert over_t > 2000  # so that every epidemic overflows, and the mean is linear
    assert only_row(plans, "backup_use").expected_t == pytest.approx(0.05 * 60 / 365 * over_t, rel=0.01)
    assert only_row(plans, "plans").unserved_t == 0
