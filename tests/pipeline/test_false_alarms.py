"""Sound input raises no warning, and input that falls short still does."""

import pandas as pd
import pytest

from hw_pipeline import Study
from hw_pipeline.defs.step import NO_WARNINGS, _verdict
from hw_pipeline.geo.exposure import UNCOUNTED, site_population
from hw_pipeline.geo.projection import local_crs
from hw_pipeline.ingest.population.window import population_window
from hw_pipeline.problems import Problem
from hw_pipeline.study import load_settings
from hw_pipeline.workflows.pipeline import open_pipeline
from tests.pipeline.studies import copy_study, replace_in, run_pipeline


def sites_said_to_lack_people(folder, **csv_format):
    sites = pd.read_csv(folder / "raw/sites.csv", **csv_format)
    grid, _ = population_window(load_settings(folder), folder, sites, None)
    _, warnings = site_population(grid, sites, local_crs(sites.lon, sites.lat).to_wkt(), 3000)
    return {place.id for warning in warnings if warning.gist == UNCOUNTED for place in warning.places}


@pytest.mark.slow
def test_finlands_grid_of_inhabited_cells_lacks_nobody(reference_data):
    assert sites_said_to_lack_people(reference_data / "studies/finland") == set()


@pytest.mark.slow
def test_porto_alegres_grid_stops_short_of_its_sites_in_every_form(reference_data, tmp_path):
    folder = copy_study(reference_data / "studies/porto_alegre", tmp_path / "study")

    def count():
        return len(sites_said_to_lack_people(folder, sep=";", decimal=",", encoding="latin-1"))

    assert count() == 8
    replace_in(folder / "study.toml", "population.tif", "hexagons.csv")
    assert count() == 8
    pd.read_csv(folder / "raw/hexagons.csv").query("population > 0").to_csv(folder / "raw/hexagons.csv", index=False)
    assert count() == 8


@pytest.mark.slow
def test_maltas_roads_and_proposals_pass_their_checks(reference_data, tmp_path):
    with open_pipeline(copy_study(reference_data / "studies/malta_master_plan", tmp_path / "study")) as pipeline:
        for stage in ("roads", "proposals"):
            verdict = _verdict(NO_WARNINGS, pipeline.runner.output(stage).warnings)
            assert verdict.passed and len(verdict.metadata["problems"].records) == 1


def test_a_warning_beside_a_note_fails_the_check():
    verdict = _verdict(NO_WARNINGS, [Problem.note("map", "Cut."), Problem("map", "Far.", "Move it.")])
    assert (verdict.passed, verdict.description.strip("` ")) == (False, "map: Far. Move it.")


def test_a_note_is_still_one_in_the_stored_run_and_on_the_page(planned):
    replace_in(planned / "raw/roads.osm", '<tag k="highway"', '<nd ref="99"/><tag k="highway"')
    run_pipeline(planned)
    page = (planned / "reports/report.html").read_text("utf-8")
    assert "<summary>1 note</summary>" in page and ">1 warning in full<" in page  # that the town is sparse
    lines = [warning.line[:20] for warning in Study(planned).trial().warnings]
    assert lines == ["Warning: raw/populat", "Note: raw/roads.osm:"]
