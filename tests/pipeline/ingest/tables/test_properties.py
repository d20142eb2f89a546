"""Whatever way a table is saved or damaged, the reader gives the right reading or a clear error."""

import csv
import io

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from hw_pipeline.problems import InputError
from tests.pipeline.ingest.tables.builders import HEADER, ROWS, SITES, as_csv, hospitals, sites, told

thorough = settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])

NAMES = {
    "latin-1": ["Hôpital Général", "São João; Anexo", "FUNDAÇÃO", 'St "Mary", West', "Total Care", "NA", "# 3 Clinic"],
    "gb18030": ["协和医院", "武汉市第一医院（东院）", "Tongji", "同济医院，光谷"],
}
HEADERS = {
    "id": ["id", "Hospital ID", "编号"],
    "name": ["name", "HOSPITAL_NAME", "医院名称"],
    "lon": ["lon", "Longitude", "经度"],
    "lat": ["lat", "LAT ", "纬度"],
    "beds": ["beds", "Number of beds", "床位数"],
    "occupancy": ["occupancy", "Occupancy (%)", "病床使用率"],
    "waste_t": ["waste_t", "Waste (t/year)", "医疗废物量（吨/年）"],
}
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\xa0")]


def written(value, decimals, marks):
    return f"{value:,.{decimals}f}".translate({ord("."): marks[0], ord(","): marks[1]})


@st.composite
def saved_tables(draw):
    """The true rows, the bytes of a file that holds them, and its decimal mark."""
    script = draw(st.sampled_from(list(NAMES)))
    marks = draw(st.sampled_from(MARKS))
    degree_marks = draw(st.sampled_from([marks, (".", "")]))
    decimals, scale = draw(st.integers(0, 4)), draw(st.sampled_from([(1, 3, ""), (100, 1, ""), (100, 1, "%")]))
    truth, rows = [], []
    for number in range(draw(st.integers(1, 6))):
        true = {
            "id": f"{number:03}",
            "name": draw(st.sampled_from(NAMES[script])),
            "lon": draw(st.integers(113_000, 115_000)) / 1000,
            "lat": draw(st.integers(-31_000, -30_000)) / 1000,
            "beds": draw(st.integers(1, 9000)),
            "occupancy": draw(st.integers(20, 1200)) / 1000,
            "waste_t": draw(st.none() | st.integers(1, 5000 * 10**decimals).map(lambda n: n / 10**decimals)),
        }
        cells = {axis: written(true[axis], 3, degree_marks) for axis in ("lon", "lat")}
        cells["beds"] = written(true["beds"], 0, marks)
        cells["occupancy"] = written(true["occupancy"] * scale[0], scale[1], marks) + scale[2]
        cells["waste_t"] = written(true["waste_t"], decimals, marks) if true["waste_t"] else ""
        truth.append(true)
        rows.append(true | cells)
    if draw(st.booleans()):
        total = written(sum(true["beds"] for true in truth), 0, marks)
        rows.insert(draw(st.sampled_from([0, len(rows)])), {"name": "Total", "beds": total})
    if draw(st.booleans()):
        rows.insert(draw(st.integers(0, len(rows))), {})

    order = draw(st.permutations(list(HEADERS)))
    header = [draw(st.sampled_from(HEADERS[key][: 3 if script == "gb18030" else 2])) for key in order]
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t|")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows(
        [
            *draw(st.lists(st.sampled_from([[], ["Beds"], ["Year", "2020"], ["Hospitals; all, by name"]]), max_size=3)),
            header,
            *([row.get(key, "") for key in order] for row in rows),
        ]
    )
    return truth, text.getvalue().encode(draw(st.sampled_from([script, "utf-8", "utf-8-sig", "utf-16"]))), marks[0]


@thorough
@given(saved_tables())
def test_a_saved_table_reads_right_or_asks_for_the_setting_that_makes_it_so(tmp_path, case):
    truth, data, mark = case
    try:
        frame, _ = hospitals(tmp_path, data)
    except InputError as error:
        assert all("`decimal =" in problem.remedy and problem.row for problem in error.problems)
        frame, _ = hospitals(tmp_path, decimal=mark)
    assert frame[["hospital_id", "name", "lon", "lat", "beds"]].to_numpy().tolist() == [
        [true[key] for key in HEADER] for true in truth
    ]
    tonnes = [true["waste_t"] or true["beds"] * true["occupancy"] * 0.2 for true in truth]
    assert list(frame.waste_t) == pytest.approx(tonnes)


@thorough
@given(st.data())
def test_damage_to_the_separators_and_quotes_loses_no_row_unseen(tmp_path, data):
    text = as_csv([HEADER, *ROWS])
    place = data.draw(st.integers(text.index("\n") + 1, len(text) - 1))
    text = text[:place] + data.draw(st.sampled_from([",", '"', "\n", '""', ",,"])) + text[place:]
    try:
        frame, warnings = hospitals(tmp_path, text)
    except InputError as error:
        assert all(problem.remedy for problem in error.problems)
    else:
        assert list(frame.beds) == [row[4] for row in ROWS], told(warnings)


@thorough
@given(st.sampled_from([(hospitals, as_csv([HEADER, *ROWS])), (sites, SITES)]), st.data())
def test_arbitrary_damage_never_crashes(tmp_path, case, data):
    read, content = case[0], bytearray(case[1].encode())
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(content)))
        noise = st.binary(max_size=4) | st.text('.,;"-e%0 \n({', max_size=4).map(str.encode)
        content[start : start + data.draw(st.integers(0, 12))] = data.draw(noise)
    try:
        frame, _ = read(tmp_path, bytes(content))
    except InputError as error:
        assert error.problems and all(problem.remedy for problem in error.problems)
    else:
        assert frame.lon.between(-180, 180).all() and frame.lat.between(-90, 90).all()
        assert (frame["waste_t" if read is hospitals else "capacity_t"] >= 0).all()
