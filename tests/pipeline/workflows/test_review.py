"""`hw check` runs the real stages, and goes on after a fault."""

import pytest

from hw_pipeline import InputError, Study
from hw_pipeline.ingest import roads
from hw_pipeline.study import disk
from hw_pipeline.workflows.review import Review
from tests.pipeline.studies import replace_in, run_pipeline


def reviewed(folder, say=print):
    review = Review(folder, say)
    review.look_at_everything()
    return review


def test_it_borrows_the_last_runs_work_and_stops_before_the_solve(planned, monkeypatch):
    monkeypatch.delattr(roads, "read_roads")
    replace_in(planned / "raw/hospitals.csv", "200", "400")
    before, lines = disk.checksums(planned), []
    assert reviewed(planned, lines.append).problems == []
    assert "hospitals   2 hospitals, 200 t a year" in lines
    assert not any(line.startswith("plans") for line in lines)
    assert disk.checksums(planned) == before


@pytest.mark.parametrize("broken", ["raw/roads.osm", "raw/population.tif"])
def test_a_broken_file_is_told_once_and_hides_neither_too_little_capacity_nor_a_wrong_what_if(tiny, broken):
    (tiny / broken).write_text("<html>")
    replace_in(tiny / "raw/hospitals.csv", "200", "9900")
    replace_in(tiny / "study.toml", "[solve]", 'what_if.today = ["nowhere"]\n[solve]')
    review = reviewed(tiny)
    assert sorted(problem.source for problem in review.problems) == [broken, "study.toml"]
    (shortfall,) = review.shortfalls
    assert "4,000 t" in shortfall.message


def test_it_gives_the_warnings_that_a_run_gives_before_its_solve(tiny):
    replace_in(tiny / "raw/sites.csv", "10.10,0", "10.10,0.04")  # 1.1 km from the raster's edge
    warnings = reviewed(tiny).warnings
    assert any("beyond the raster" in warning.message for warning in warnings)
    assert set(warnings) == {warning for warning in run_pipeline(tiny).runner.warnings if warning.source != "plans"}


@pytest.mark.parametrize(
    ("file", "old", "new", "told"),
    [
        ("study.toml", "cost_per_t_km = 2", "cost_per_t_km = 1e12", "transport_cost.gt"),
        ("raw/sites.csv", "10000,10,", "10000,-200,", "least cost is below zero"),  # 120 t earn 24,000
    ],
)
def test_it_refuses_what_only_the_model_would(tiny, file, old, new, told):
    replace_in(tiny / file, old, new)
    with pytest.raises(InputError, match=told) as caught:
        Study(tiny).trial()
    assert reviewed(tiny).problems == caught.value.problems


def test_it_passes_an_income_that_leaves_a_cost(tiny):
    replace_in(tiny / "raw/sites.csv", "10000,10,", "10000,-100,")  # 12,000 against fixed costs of 15,000
    assert reviewed(tiny).problems == []
