import pytest
from pydantic import ValidationError

from hw_pipeline.commands.inspect import inspect
from hw_pipeline.ingest.hospitals.reader import split_waste
from hw_pipeline.study.rules import contradictions
from tests.pipeline.ingest.tables.builders import hospitals, refusal, settings_for, told, write
from tests.pipeline.studies import query, replace_in, run_pipeline

STREAMS = {"burn": {"column": "Burnt"}, "steam": {"column": "Steamed"}}
MEASURED = "id,name,lon,lat,Burnt,Steamed\nA,Ash,114,30,10,30\nB,Elm,115,30,0,5\n"
RATES = {"acute": {"per_bed": 1.2}, "clinic": {"per_facility": 0.8}}
MIXED = "id,name,lon,lat,Kind,beds\nA,Ash,114,30,Acute,100\nB,Elm,115,30,CLINIC,\nC,Fir,116,30,clinic,4\n"


def by_type(folder, text, types, waste=None, **source):
    study = {"waste_types": types, "waste": waste or {}}
    frame, warnings = hospitals(folder, text, study=study, **source)
    split = split_waste(frame, settings_for(**study))
    assert list(split.groupby("hospital_id", sort=False).waste_t.sum()) == pytest.approx(list(frame.waste_t))
    return {name: list(rows.waste_t.round(9)) for name, rows in split.groupby("waste_type")}, told(warnings)


def rated(folder, text, rates=RATES, general=None, **source):
    waste = {"rates": rates, "occupancy": 0.5, "t_per_occupied_bed_year": general}
    return hospitals(folder, text, study={"waste": waste}, rate_column="Kind", **source)


def test_tonnes_by_stream_need_no_beds_and_grow(tmp_path):
    assert by_type(tmp_path, MEASURED, STREAMS, {"growth": 0.5}) == ({"burn": [15, 0], "steam": [45, 7.5]}, "")


def test_an_empty_stream_is_not_zero(tmp_path):
    message = refusal(by_type, tmp_path, MEASURED.replace(",0,5", ",,5"), STREAMS)
    assert 'row 3: The waste under "Burnt" is unknown: B (Elm)' in message
    tonnes, warnings = by_type(tmp_path, None, STREAMS, unknown_beds="skip")
    assert tonnes == {"burn": [10], "steam": [30]} and "1 hospital with 5 t a year (11.1%)" in warnings


def test_a_share_fills_the_gaps_of_a_stream(tmp_path):
    types = {"burn": {"column": "Burnt", "share": 0.25}, "steam": {"column": "Steamed", "share": 0.75}}
    text = "id,lon,lat,beds,Burnt,Steamed\nA,114,30,,10,30\nB,115,30,100,,50\n"
    tonnes, warnings = by_type(tmp_path, text, types, {"t_per_occupied_bed_year": 1, "occupancy": 0.8})
    assert tonnes == {"burn": [10, 20], "steam": [30, 50]} and "the type's share is used: B" in warnings


def test_streams_are_held_against_their_total(tmp_path):
    text = "id,lon,lat,waste_t,Burnt,Steamed\nA,114,30,40,10,30\nB,115,30,90,10,30\n"
    assert (
        "row 3: The waste types do not add up to the table's total, waste_t: B 40 t against 90"
        in by_type(tmp_path, text, STREAMS)[1]
    )


def test_a_stream_in_kilograms(tmp_path):
    types = {"burn": {"column": "Burnt (kg)"}}
    assert "scale = { burn_waste_t" in refusal(by_type, tmp_path, "id,lon,lat,Burnt (kg)\nA,114,30,2500\n", types)
    assert by_type(tmp_path, None, types, scale={"burn_waste_t": 0.001})[0] == {"burn": [2.5]}


@pytest.mark.parametrize(
    ("header", "expected"), [("Boiled", "Correct waste_types.steam.column"), ("burnt", "Several waste types take")]
)
def test_a_stream_with_the_wrong_header(tmp_path, header, expected):
    assert expected in refusal(by_type, tmp_path, MEASURED, STREAMS | {"steam": {"column": header}})


def test_each_kind_of_facility_takes_its_own_rate(tmp_path):
    frame, warnings = rated(tmp_path, MIXED)
    assert (list(frame.waste_t), list(frame.occupancy.isna()), warnings) == ([60, 0.8, 0.8], [False, True, True], [])


def test_a_list_of_clinics_needs_no_beds(tmp_path):
    frame, warnings = rated(tmp_path, "id,lon,lat,Kind\nA,114,30,clinic\n")
    assert list(frame.waste_t) == [0.8] and "No hospital takes this rate: waste.rates.acute" in told(warnings)


def test_a_kind_with_no_rate(tmp_path):
    text = MIXED + "D,Oak,117,30,Hospice,20\n"
    assert 'row 5: [waste.rates] has nothing for "Hospice": D (Oak)' in refusal(rated, tmp_path, text)
    frame, warnings = rated(tmp_path, text, general=0.3)
    assert frame.waste_t[3] == 3 and "so the rate of [waste] is used: D (Oak)" in told(warnings)


def test_beds_are_imputed_from_the_same_kind(tmp_path):
    frame, _ = rated(tmp_path, MIXED + "D,Oak,117,30,acute,\n", unknown_beds="impute")
    assert list(frame.beds.fillna(-1)) == [100, -1, 4, 100]


@pytest.mark.parametrize(
    ("rate", "is_doubted"),
    [({"per_bed": t}, False) for t in (0.073, 0.216, 1.93)]
    + [({"per_bed": 0.0216}, True), ({"per_bed": 3.3}, True), ({"per_facility": 800}, True)],
)
def test_rates_far_outside_the_published_ones(tmp_path, rate, is_doubted):
    assert ("waste.rates.acute" in told(rated(tmp_path, MIXED, RATES | {"acute": rate})[1])) == is_doubted


def test_settings_that_contradict_each_other():
    for sections in ({"waste_types": {"a": {}}}, {"waste": {"rates": {"a": {"per_bed": 1, "per_facility": 1}}}}):
        with pytest.raises(ValidationError):
            settings_for(**sections)
    assert "rate_column" in str(list(contradictions(settings_for(waste={"rates": RATES}))))
    assert list(contradictions(settings_for(waste_types={"clinical": {"column": "t"}}))) == []


def test_inspect_shows_streams_and_kinds(tmp_path, capsys):
    write(tmp_path / "h.csv", MEASURED)
    inspect(tmp_path / "h.csv", waste_type=["burn=Burnt", "steam=Steamed"], rate_column="name")
    printed = capsys.readouterr()
    assert printed.out.splitlines()[0].endswith("beds,burn_t,steam_t") and printed.out.endswith(",0,5\n")
    assert "Measured steam: 35 t" in printed.err and '"Ash" (1), "Elm" (1)' in printed.err


@pytest.mark.slow
def test_streams_and_rates_reach_the_database_and_the_report(tiny):
    write(tiny / "raw/hospitals.csv", "id,lon,lat,Kind,beds,Sharps\nA,10,0,acute,100,3\nB,10.02,0,clinic,,1\n")
    settings = tiny / "study.toml"
    replace_in(settings, "t_per_occupied_bed_year = 0.5", "rates = { acute.per_bed = 1.2, clinic.per_facility = 0.8 }")
    replace_in(
        settings,
        "0.75 } }",
        "0.75 }, treats.sharps.mass_reduction = 0.5 }\n"
        'waste_types.sharps.column = "Sharps"\nhospitals.rate_column = "Kind"',
    )
    run_pipeline(tiny)
    tonnes = query(tiny, "SELECT waste_t FROM hospital_waste ORDER BY hospital_id, waste_type")
    assert [t for (t,) in tonnes] == pytest.approx([96, 3, 0.8, 1])
    page = (tiny / "reports/report.html").read_text()
    assert "each occupied bed are 1.2 for acute" in page and "own figures give the tonnes of sharps" in page
