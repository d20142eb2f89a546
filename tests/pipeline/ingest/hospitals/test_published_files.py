import pytest

from hw_pipeline.ingest.hospitals.reader import read_hospitals, split_waste
from hw_pipeline.ingest.hospitals.table import HospitalTable
from hw_pipeline.ingest.sites import read_sites
from hw_pipeline.study import load_settings
from hw_pipeline.study.settings.tables import HospitalSource
from tests.pipeline.ingest.tables.builders import settings_for, told


@pytest.fixture
def published(reference_data):
    def read(path, **source):
        table = HospitalTable(HospitalSource(path=path, **source), reference_data / "hospital_tables", preview=True)
        assert table.errors == []
        return table.hospitals

    return read


def test_texas(published):
    every = published("us_hifld_texas.csv", closed="keep")
    assert (len(every), sum(hospital.beds is None for hospital in every)) == (798, 27)
    assert len(published("us_hifld_texas.csv")) == 798 - 59
    usable = published("us_hifld_texas.csv", unknown_beds="skip")
    assert (len(usable), sum(hospital.beds for hospital in usable)) == (720, 87_559)


def test_rio_grande_do_sul(published):
    hospitals = published("br_cnes_rio_grande_do_sul.csv")
    assert (len(hospitals), sum(hospital.beds for hospital in hospitals), hospitals[0].id) == (330, 33_643, "0113352")


@pytest.mark.parametrize("columns", [{}, {"beds": "Total"}])
def test_england_adds_up_to_its_own_total_row(published, columns):
    hospitals = published("uk_nhs_KH03_Q3_2019-20.xlsx", columns=columns)
    assert sum(hospital.beds for hospital in hospitals) == pytest.approx(128_328.967)
    assert sum(hospital.beds * (hospital.occupancy or 0) for hospital in hospitals) == pytest.approx(114_767.239)


@pytest.mark.parametrize(
    ("study", "count", "beds", "waste_t", "site_count"),
    [("wuhan", 30, 35_769, 9292, 8), ("las_palmas", 11, 2751, 2751 * 0.75 * 0.216, 9)],
)
def test_studies(reference_data, study, count, beds, waste_t, site_count):
    folder = reference_data / "studies" / study
    hospitals, warnings, _ = read_hospitals(load_settings(folder), folder)
    sites, site_warnings = read_sites(load_settings(folder), folder)
    if study == "wuhan":
        assert 'does not read: "position"' in site_warnings.pop().message
    doubts = [warning for warning in warnings + site_warnings if not warning.left_out]
    assert (len(hospitals), hospitals.beds.sum(), len(sites), doubts) == (count, beds, site_count, [])
    assert hospitals.waste_t.sum() == pytest.approx(waste_t, abs=0.5)


def test_england_by_stream(reference_data):
    types = {"burn": {"column": "incineration_t"}, "other": {"column": "alt_treatment_t"}}

    def read(**source):
        settings = settings_for(hospitals={"path": "england_eric_2021_22.csv", **source}, waste_types=types)
        hospitals, warnings, _ = read_hospitals(settings, reference_data / "hospital_tables")
        return hospitals, split_waste(hospitals, settings).groupby("waste_type").waste_t.sum(), warnings

    hospitals, tonnes, warnings = read(where={"suspect": False})
    assert "scale" not in told(warnings)
    assert (len(hospitals), (hospitals.waste_t < 10).sum()) == (1677, 1234)
    assert tonnes.round().to_dict() == {"burn": 43_081, "other": 72_528}

    # The four largest of those that paid too little for their tonnes.
    doubted = {place.id for warning in read()[2] if "out of line" in warning.gist for place in warning.places}
    assert doubted >= {"RWEAA", "RH5K6", "A2K4Z", "RY644"} and len(doubted) < 10


def test_the_bbox_of_porto_alegre_says_what_it_drops(reference_data):
    folder = reference_data / "studies" / "porto_alegre"
    assert "bbox: 2 hospitals with 714 beds (8.5%" in told(read_hospitals(load_settings(folder), folder)[1])
