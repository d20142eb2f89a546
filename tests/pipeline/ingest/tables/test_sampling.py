import pytest

from hw_pipeline.ingest.hospitals import table as hospital_table
from hw_pipeline.ingest.tables import sampling
from hw_pipeline.ingest.tables.cells import RawRow, RawTable
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.tables import HospitalSource


@pytest.fixture(autouse=True)
def _small_samples(monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLE_ROWS", (400, 4000))


@pytest.mark.parametrize("is_kept", [lambda n: n < 1000, lambda n: n >= 11_000, lambda n: n % 12 == 0])
def test_a_list_at_the_limit_is_never_refused_however_it_is_sorted(is_kept):
    raw = RawTable([RawRow(number, []) for number in range(12_000)])

    def count(sample):
        return sum(is_kept(row.number) for row in sample.rows)

    assert sampling.estimate_past_limit(raw, count, 1000) is None
    assert sampling.estimate_past_limit(raw, count, 400) == pytest.approx(1000, rel=0.4)


@pytest.mark.parametrize(("where", "area"), [({"region": "0"}, None), ({}, (9.5, 49, 10.5, 51))])
def test_a_filter_that_leaves_too_many_is_refused_from_a_sample(tmp_path, monkeypatch, where, area):
    monkeypatch.setattr(hospital_table, "MAX_UNFILTERED_ROWS", 500)
    monkeypatch.setattr(hospital_table, "MAX_HOSPITALS", 50)
    rows = "".join(f"H{n},{n % 2},{10 + n % 2},50,9\n" for n in range(1000))
    (tmp_path / "list.csv").write_text("id,region,lon,lat,beds\n" + rows)
    with pytest.raises(InputError, match=r"There are about [45]\d0 hospitals"):
        hospital_table.HospitalTable(HospitalSource(path="list.csv", where=where), tmp_path, area=area)
