"""Opens a table's file. The format is told from the content, since names often mislead."""

import io
import zipfile
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from hw_pipeline.ingest.tables import archives, layers, workbook
from hw_pipeline.ingest.tables.cells import RawRow, RawTable
from hw_pipeline.ingest.tables.delimited import read_delimited
from hw_pipeline.ingest.tables.limits import Limits
from hw_pipeline.ingest.tables.text import decode
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.tables import TableSource
from hw_pipeline.study.sidecars import SHAPEFILE_SIDECARS, source_files

_FORMATS = "CSV, a workbook, Parquet, GeoJSON, GeoPackage or a shapefile"
_UNREAD_FORMATS = {
    b"%PDF": "a PDF",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
}


def read_raw_tables(
    path: Path, source: TableSource, header_score: Callable[[RawRow], int], limits: Limits
) -> list[RawTable]:
    """Every sheet or layer of the file."""
    findings = limits.findings
    try:
        if not path.is_file():
            findings.stop(
                "This is a folder, not a file" if path.is_dir() else "There is no such file",
                "Check the path." if findings.from_command_line else f"Check `path` under [{findings.section}].",
            )
        limits.check_bytes(sum(file.stat().st_size for file in source_files(path)), "The file is")
        data = path.read_bytes()
    except OSError as error:
        findings.stop(f"The file cannot be read ({error.strerror})", "Check its permissions, and close it elsewhere.")

    try:
        if _is_workbook(data) or not archives.is_archive(data):
            return _read_file(path, data, source, header_score, limits)
        return _read_archive(path, data, source, header_score, limits)
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file, and few are documented
        findings.stop(f"The file is damaged or incomplete ({error})", "Export or download it again.")


def _read_archive(
    path: Path, data: bytes, source: TableSource, header_score: Callable[[RawRow], int], limits: Limits
) -> list[RawTable]:
    with TemporaryDirectory(prefix="hw-table-") as folder:
        inner, named = archives.unpack(path.name, data, source.sheet, Path(folder), limits)
        data = inner.read_bytes()
        if archives.is_archive(data) and not _is_workbook(data):
            limits.findings.stop("This is an archive within an archive", "Unpack it first.")
        raw_tables = _read_file(inner, data, source, header_score, limits)
    for raw in raw_tables if named else ():
        raw.name = named if len(raw_tables) == 1 and source.sheet == named else f"{named}/{raw.name}"
    return raw_tables


def _is_workbook(data: bytes) -> bool:
    if not data.startswith(archives.ZIP):
        return data.startswith(workbook.OLD_EXCEL)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return workbook.is_workbook(archive)


def _read_file(
    path: Path, data: bytes, source: TableSource, header_score: Callable[[RawRow], int], limits: Limits
) -> list[RawTable]:
    if (raw_tables := _read_structured(path, data, source, limits)) is not None:
        return raw_tables
    text = decode(data, source.encoding, limits.findings)
    if text.lstrip().startswith("<"):
        limits.findings.stop("This is a web page or XML, not a table", f"Save it as {_FORMATS}.")
    return [read_delimited(text, source.separator, header_score, limits)]


def _read_structured(path: Path, data: bytes, source: TableSource, limits: Limits) -> list[RawTable] | None:
    """The tables of any format but delimited text."""
    findings = limits.findings
    if _is_workbook(data):
        return workbook.read_workbook(data, source.sheet, limits)
    if data.startswith(b"PAR1"):
        return [layers.read_parquet(path, limits)]
    if data.startswith(b"SQLite format 3") and data[68:70] == b"GP":
        return layers.read_geopackage(path, limits)
    if data.startswith(b"\x00\x00\x27\x0a") and path.suffix.lower() == ".shp":
        return [layers.read_shapefile(path, source_files(path), source.encoding, limits)]
    if path.suffix.lower() in SHAPEFILE_SIDECARS:
        findings.stop("This is one part of a shapefile", "Name the .shp file instead.")
    for start, kind in _UNREAD_FORMATS.items():
        if data.startswith(start):
            findings.stop(f"This is {kind}", f"Provide the table as {_FORMATS}.")
    if b"\0" * 8 in data[:200]:
        findings.stop("This is not a kind of file that hw reads", f"Provide the table as {_FORMATS}.")
    opening = data[:200].translate(None, b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    if opening.startswith((b"{", b"[{")) or (opening and path.suffix.lower() in (".json", ".geojson")):
        return [layers.read_json(decode(data, source.encoding, findings), limits)]
    return None
