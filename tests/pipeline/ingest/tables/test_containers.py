"""Workbooks other than .xlsx, compressed files, and the limits on each."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile

import pytest
import xlsxwriter

from hw_pipeline.ingest.tables import limits
from tests.pipeline.ingest.tables.builders import (
    HEADER,
    ROWS,
    SITES,
    as_csv,
    hospitals,
    refusal,
    sites,
    told,
    understood,
)

CSV = as_csv([HEADER, *ROWS]).encode()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def xlsx(change=None, **sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        for name, rows in (sheets or {"H": [HEADER, *ROWS]}).items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        if change:
            change(sheet)
    return content.getvalue()


def ods(rows, row_attributes=""):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    body = "".join(f"<table:table-row {row_attributes}>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    sheet = f'<table:table table:name="H">{body}</table:table>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{sheet}</office:document-content>",
        }
    )


def xlsb(rows):
    """The few records of [MS-XLSB] that a sheet of values needs."""

    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1)) + record(145)
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I", number) + bytes(13))
        for index, value in enumerate(row):
            kind, body = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
            sheet += record(kind, struct.pack("<II", index, 0) + body)
    return zipped(
        {
            "_rels/.rels": '<Relationships><Relationship Id="a" Type="http://schemas.openxmlformats.org/officeDocument/'
            '2006/relationships/officeDocument" Target="xl/workbook.bin"/></Relationships>',
            "xl/workbook.bin": record(156, struct.pack("<II", 0, 1) + text("a") + text("H"))
            + record(144)
            + record(132),
            "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="a" Type="http://schemas.openxmlformats.org/'
            'officeDocument/2006/relationships/worksheet" Target="worksheets/1.bin"/></Relationships>',
            "xl/worksheets/1.bin": sheet + record(146),
        }
    )


CONTAINERS = {
    "h.ods": lambda: ods([HEADER, *ROWS]),
    "h.xlsb": lambda: xlsb([HEADER, *ROWS]),
    "h.csv.gz": lambda: gzip.compress(CSV),
    "h.csv.bz2": lambda: bz2.compress(CSV),
    "h.csv.xz": lambda: lzma.compress(CSV),
    "h.xlsx.gz": lambda: gzip.compress(xlsx()),
    "mac.zip": lambda: zipped(
        {"d/h.csv": CSV, "__MACOSX/d/._h.csv": b"\0", "d/README.txt": "Invented", "d/.x.csv": ""}
    ),
    "book.zip": lambda: zipped({"h.xlsx": xlsx(), "licence.pdf": b"%PDF"}),
    "dotted.zip": lambda: zipped({"../h.csv": CSV}),
}


@pytest.mark.parametrize("path", CONTAINERS)
def test_containers(tmp_path, path):
    frame, warnings = hospitals(tmp_path, CONTAINERS[path](), path=path)
    assert (understood(frame), warnings) == (ROWS, [])


def test_sheet_chooses_among_the_files_of_a_zip(tmp_path):
    content = zipped({"a/h.xlsx": xlsx(Y1=[HEADER, ROWS[0]], Y2=[HEADER, *ROWS]), "s.csv": SITES})
    assert 'several tables: "a/h.xlsx", "s.csv"' in refusal(hospitals, tmp_path, content, path="all.zip")
    assert list(sites(tmp_path, path="all.zip", sheet="s.csv")[0].site_id) == ["T1", "D1"]
    assert '"a/h.xlsx/Y1", "a/h.xlsx/Y2"' in refusal(hospitals, tmp_path, path="all.zip", sheet="a/h.xlsx")
    assert understood(hospitals(tmp_path, path="all.zip", sheet="a/h.xlsx/Y2")[0]) == ROWS


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (zipped({"map.kml": "<kml/>"}), 'no kind of table that hw reads, only "map.kml"'),
        (gzip.compress(gzip.compress(CSV)), "archive within an archive"),
        (gzip.compress(CSV)[:-12], "damaged"),
        (xlsx()[:-900], "damaged"),
    ],
    ids=["no table", "nested", "cut gzip", "cut workbook"],
)
def test_archives_that_are_refused(tmp_path, content, expected):
    assert expected in refusal(hospitals, tmp_path, content)


def test_an_error_in_a_cell_is_not_an_empty_cell(tmp_path):
    content = xlsx(lambda sheet: sheet.write_formula("E3", "=1/0", None, "#DIV/0!"))
    assert 'row 3: The value of beds is not a number: "#DIV/0!"' in refusal(
        hospitals, tmp_path, content, unknown_beds="skip"
    )


def test_rows_keep_their_numbers_below_an_empty_top(tmp_path):
    content = xlsx(H=[[], [], ["", *HEADER], ["", *ROWS[0][:4], "lots"]])
    assert "row 4: The value of beds" in refusal(hospitals, tmp_path, content)


def test_what_an_ods_file_hides_is_told(tmp_path):
    assert "has hidden rows" in told(hospitals(tmp_path, ods([HEADER, *ROWS], 'table:visibility="filter"'))[1])


@pytest.mark.parametrize("corner", ["XFD1048576", "XFD700"])
def test_a_stray_cell_far_away_is_refused_without_a_crash(tmp_path, corner):
    assert "10,000,000 cells" in refusal(hospitals, tmp_path, xlsx(lambda sheet: sheet.write(corner, "x")))


def test_another_sheet_may_be_of_any_size(tmp_path):
    content = xlsx(lambda sheet: sheet.write("XFD1048576", "x"), H=[HEADER, *ROWS], Notes=[["x"]])
    assert understood(hospitals(tmp_path, content, sheet="H")[0]) == ROWS


@pytest.mark.parametrize("pack", [lambda data: zipped({"h.csv": data}), lambda data: gzip.compress(data, 1)])
def test_unpacked_size(tmp_path, pack):
    assert "Unpacked, the file is past the limit of 100 MB" in refusal(
        hospitals, tmp_path, pack(bytes(limits.MAX_FILE_BYTES + 1))
    )


def test_column_limit(tmp_path):
    assert "16,385 columns, past the limit" in refusal(hospitals, tmp_path, "id,lon,lat,beds" + ",x" * 16_381 + "\n")


def test_a_long_list_needs_a_filter(tmp_path, monkeypatch):
    monkeypatch.setattr("hw_pipeline.ingest.hospitals.table.MAX_UNFILTERED_ROWS", 3)
    assert "limit of 3 rows for one that no filter narrows" in refusal(hospitals, tmp_path, CSV)
    assert len(hospitals(tmp_path, where={"id": "H3"})[0]) == 1
