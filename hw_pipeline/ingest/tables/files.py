"""Opens a table's file. The format is told from the content, since names often mislead."""

from collections.abc import Callable
from pathlib import Path

from hw_pipeline.ingest.tables import layers
from hw_pipeline.ingest.tables.cells import MAX_FILE_BYTES, RawRow, RawTable
from hw_pipeline.ingest.tables.delimited import read_delimited
from hw_pipeline.ingest.tables.findings import Findings
from hw_pipeline.ingest.tables.text import decode
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.tables import TableSource
from hw_pipeline.study.sidecars import SHAPEFILE_PARTS, source_files

_FORMATS = "CSV, .xlsx, Parquet, GeoJSON, GeoPackage or a shapefile"
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "a compressed file",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
}


def read_raw_tables(
    path: Path, source: TableSource, header_score: Callable[[RawRow], int], findings: Findings
) -> list[RawTable]:
    """Every sheet or layer of the file."""
    try:
        if not path.is_file():
            findings.stop(
                "This is a folder, not a file" if path.is_dir() else "There is no such file",
                "Check the path." if findings.from_command_line else f"Check `path` under [{findings.section}].",
            )
        if sum(file.stat().st_size for file in source_files(path)) > MAX_FILE_BYTES:
            findings.stop(
                f"The file is past the limit of {MAX_FILE_BYTES // 10**6} MB for a table",
                "Save a copy with only the rows and columns that the study needs.",
            )
        data = path.read_bytes()
    except OSError as error:
        findings.stop(f"The file cannot be read ({error.strerror})", "Check its permissions, and close it elsewhere.")

    try:
        raw_tables = _read_structured(path, data, source, findings)
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file, and few are documented
        findings.stop(f"The file is damaged or incomplete ({error})", "Export or download it again.")
    if raw_tables is not None:
        return raw_tables

    text = decode(data, source.encoding, findings)
    if text.lstrip().startswith("<"):
        findings.stop("This is a web page or XML, not a table", f"Save it as {_FORMATS}.")
    return [read_delimited(text, source.separator, header_score, findings)]


def _read_structured(path: Path, data: bytes, source: TableSource, findings: Findings) -> list[RawTable] | None:
    """The tables of any format but delimited text."""
    if data.startswith(b"PK\x03\x04"):
        from hw_pipeline.ingest.tables.workbook import read_workbook

        return read_workbook(data, findings)
    if data.startswith(b"PAR1"):
        return [layers.read_parquet(path, findings)]
    if data.startswith(b"SQLite format 3") and data[68:70] == b"GP":
        return layers.read_geopackage(path, findings)
    if data.startswith(b"\x00\x00\x27\x0a") and path.suffix.lower() == ".shp":
        return [layers.read_shapefile(path, source_files(path), source.encoding, findings)]
    if path.suffix.lower() in SHAPEFILE_PARTS:
        findings.stop("This is one part of a shapefile", "Name the .shp file instead.")
    for start, kind in _UNREAD_FORMATS.items():
        if data.startswith(start):
            findings.stop(f"This is {kind}", f"Provide the table as {_FORMATS}.")
    if b"\0" * 8 in data[:200]:
        findings.stop("This is not a kind of file that hw reads", f"Provide the table as {_FORMATS}.")
    opening = data[:200].translate(None, b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    if opening.startswith((b"{", b"[{")) or (opening and path.suffix.lower() in (".json", ".geojson")):
        return [layers.read_json(decode(data, source.encoding, findings), findings)]
    return None
