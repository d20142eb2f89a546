import pytest

from hw_pipeline.ingest.tables import limits
from tests.pipeline.ingest.tables.builders import HEADER, NO_MAP, ROWS, as_csv, hospitals, refusal, told, understood

CLEAN = as_csv([HEADER, *ROWS])
HEAD, *LINES = CLEAN.splitlines(keepends=True)
BODY = "".join(LINES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"])
def test_encodings(tmp_path, encoding):
    frame, warnings = hospitals(tmp_path, CLEAN.encode(encoding))
    assert understood(frame) == ROWS
    assert ("encoding" in told(warnings)) == (encoding == "latin-1")


def test_chinese_headers_in_gb18030(tmp_path):
    text = "编号,医院名称,经度,纬度,床位数（张）,病床使用率\n01,协和医院,114.27,30.58,5000,92.5%\n合计,,,,5000,\n"
    frame, _ = hospitals(tmp_path, text.encode("gb18030"))
    assert understood(frame) == [["01", "协和医院", 114.27, 30.58, 5000]]
    assert frame.occupancy[0] == 0.925


def test_portuguese_that_is_also_valid_gb18030(tmp_path):
    frame, _ = hospitals(tmp_path, "name,lon,lat,beds\nFUNDAÇÃO,-51,-30,9\n".encode("latin-1"))
    assert frame.name[0] == "FUNDAÇÃO"


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Городская больница", "cp1251"),
        ("서울 병원", "cp949"),
        ("さくら病院", "cp932"),
        ("臺大醫院", "big5"),
        ("Wałbrzych", "cp1250"),
    ],
)
def test_other_code_pages_are_asked_for(tmp_path, name, encoding):
    data = f"name,lon,lat,beds\n{name},30,50,9\n".encode(encoding)
    assert f'{encoding} gives "{name}"' in refusal(hospitals, tmp_path, data)
    assert hospitals(tmp_path, encoding=encoding)[0].name[0] == name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_one_foreign_byte_in_utf8_is_named_by_line(tmp_path, encoding):
    data = CLEAN.encode(encoding).replace("í".encode(), b"\xed")
    assert "row 4: The text is UTF-8 but" in refusal(hospitals, tmp_path, data)


@pytest.mark.parametrize("encoding", ["klingon", "hex", "ascii"])
def test_wrong_declared_encoding(tmp_path, encoding):
    assert "`encoding =" in refusal(hospitals, tmp_path, CLEAN, encoding=encoding)


LAYOUTS = {
    **{f"separator {mark!r}": as_csv([HEADER, *ROWS], mark) for mark in ";\t|"},
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "separator line": "sep=;\r\n" + as_csv([HEADER, *ROWS], ";"),
    "title rows": "Beds\n\nSource: invented; 2020, all\n" + CLEAN,
    "headers as words": " Hospital ID ,HOSPITAL NAME,Longitude (°),LAT,No. of Beds\n" + BODY,
    "empty rows": HEAD + ",,,,\n   \n".join(LINES) + "\n\n",
    "group headings": ",,Place,,\n" + CLEAN,
    "header over two rows": "id,name,Place,,beds\n,,lon,lat,\n" + BODY,
    "units row": HEAD + "-,-,deg,deg,beds\n" + BODY,
    "a rule under the header": HEAD + "---,---,---,---,---\n" + BODY,
    "header repeated": HEAD + HEAD.join(LINES),
    "trailing separators": HEAD + BODY.replace("\n", ",\n"),
    "ids kept as text": CLEAN.replace("007", '="007"'),
    "spaces and invisible marks": CLEAN.replace("H3,", "\u200bH3\xa0, "),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_read_alike_and_quietly(tmp_path, layout):
    frame, warnings = hospitals(tmp_path, LAYOUTS[layout])
    assert (understood(frame), warnings) == (ROWS, [])


@pytest.mark.parametrize(
    "extra",
    [
        "Total,,,,1745",
        "TOTAL:,1745",
        ",Subtotal north,,,1330",
        "Total,,342.96,91.65,1745",
        ",Hubei,,,1745",
        "Source: invented",
    ],
)
def test_totals_and_notes_are_left_out_and_told(tmp_path, extra):
    frame, warnings = hospitals(tmp_path, f"{CLEAN}{extra}\n")
    assert understood(frame) == ROWS
    assert "row 5: Left out as" in told(warnings)


@pytest.mark.parametrize("row", ["H4,Total,114.3,30.5,12", "H4,Total Care,114.3,30.5,12", "H4,Large,114.3,30.5,1745"])
def test_a_hospital_that_resembles_a_total_is_kept(tmp_path, row):
    assert len(hospitals(tmp_path, f"{CLEAN}{row}\n")[0]) == 4


def test_subtotals_in_a_table_with_only_names(tmp_path):
    text = "name,beds,density\nA,10,1\nB,20,1\nTotal north,30,\nTotal Care,7,1\nC,5,1\nSouth total,12,\nTotal,42,\n"
    assert list(hospitals(tmp_path, text, study=NO_MAP)[0].name) == ["A", "B", "Total Care", "C"]


def test_an_unquoted_thousands_comma_cannot_hide_under_an_empty_header(tmp_path):
    assert "row 2: A number runs past" in refusal(
        hospitals, tmp_path, "id,lon,lat,beds,\nA,114,30,1,250\nB,114,31,80,\n"
    )


@pytest.mark.parametrize("header", ["id,lon,lat,Beds 2019,Beds 2020", "id,lon,lat,Beds,\n,,,2019,2020"])
def test_a_column_for_each_year(tmp_path, header):
    assert "Several columns could be beds" in refusal(hospitals, tmp_path, f"{header}\nA,114,30,10,20\n")
    assert hospitals(tmp_path, columns={"beds": "Beds 2020"})[0].beds[0] == 20


def test_a_subheading_is_asked_about(tmp_path):
    assert "`skip_rows" in refusal(hospitals, tmp_path, HEAD + "Northern district\n" + BODY)
    assert understood(hospitals(tmp_path, skip_rows=[2])[0]) == ROWS


def test_every_damaged_row_is_named_at_once(tmp_path):
    extra = 'H4,"Two\nlines",114.3,30.5,9\nH5,Smith, Jones,114.3,30.5,9\nH6,114.3,30.5,9\nH3,Again,114.3,30.5,lots\n'
    message = refusal(hospitals, tmp_path, CLEAN + extra)
    assert '"H5" has 6 (row 7), "H6" has 4 (row 8)' in message
    assert 'row 9: The id is repeated: "H3" as in row 4' in message
    assert 'row 9: The value of beds is not a number: "lots"' in message


def test_stray_quotes_do_not_swallow_a_row(tmp_path):
    text = HEAD + 'A,"North,114.3,30.5,10\nB,South",114.4,30.5,20\n'
    assert "row 2: A quotation mark" in refusal(hospitals, tmp_path, text)


def test_rival_columns_are_left_to_the_user(tmp_path):
    text = "id,lon,lat,Licensed beds,Staffed beds\nA,114,30,100,80\n"
    assert "Several columns could be beds" in refusal(hospitals, tmp_path, text)
    assert hospitals(tmp_path, columns={"beds": "staffed_beds"})[0].beds[0] == 80
    assert hospitals(tmp_path, columns={"beds": "#4"})[0].beds[0] == 100


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ({"columns": {"beds": "Betten"}}, 'no column "Betten"'),
        ({"columns": {"bed": "beds"}}, "Did you mean beds?"),
        ({"where": {"city": "Wuhan"}}, "not a column"),
        ({"where": {"id": "H9"}}, "`where` keeps no row"),
        ({"header_row": 9}, "`header_row`"),
    ],
)
def test_settings_that_do_not_fit_the_file(tmp_path, source, expected):
    assert expected in refusal(hospitals, tmp_path, CLEAN, **source)


def test_where_ignores_case_and_leading_zeros(tmp_path):
    assert list(hospitals(tmp_path, CLEAN, where={"ID": [7, "h3"]})[0].hospital_id) == ["007", "H3"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (None, "no such file"),
        ("", "empty"),
        (HEAD, "no rows"),
        (BODY, "Add a header row"),
        ("<html></html>", "web page"),
        (b"\xd0\xcf\x11\xe0", "damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"PAR1 cut short", "damaged"),
        ('{"features": [', "not valid JSON"),
    ],
)
def test_files_that_hold_no_table(tmp_path, content, expected):
    assert expected in refusal(hospitals, tmp_path, content)


def test_file_limit(tmp_path):
    with (tmp_path / "hospitals.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert "limit of 100 MB" in refusal(hospitals, tmp_path)


def test_row_limit(tmp_path):
    assert "limit of 1,000,000 rows" in refusal(hospitals, tmp_path, HEAD + "a,b\n" * limits.MAX_ROWS)
