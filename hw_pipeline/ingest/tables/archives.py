"""Takes a table's files out of a .zip, .gz, .bz2 or .xz."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from hw_pipeline.ingest.tables.findings import quoted
from hw_pipeline.ingest.tables.limits import MAX_FILE_BYTES, Limits
from hw_pipeline.wording import examples

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".geojson", ".gpkg", ".shp")
_PERHAPS_TABLES = (".txt", ".json")  # as often notes on a table


def is_archive(data: bytes) -> bool:
    return data.startswith(ZIP) or any(re.match(start, data) for start in _STREAMS)


def unpack(name: str, data: bytes, wanted: str | None, folder: Path, limits: Limits) -> tuple[Path, str]:
    """Writes the table and its sidecars into `folder`. Gives its path, and its name if `wanted` chose it."""
    for start, open_stream in _STREAMS.items():
        if re.match(start, data):
            with open_stream(io.BytesIO(data)) as stream:
                content = stream.read(MAX_FILE_BYTES + 1)
            limits.check_bytes(len(content), "Unpacked, the file is")
            path = folder / f"table{Path(Path(name).stem).suffix}"
            path.write_bytes(content)
            return path, ""

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {
            PurePosixPath(member.filename): member
            for member in archive.infolist()
            if not member.is_dir() and not re.search(r"(^|/)(__MACOSX/|\.[^./]|~\$)", member.filename)
        }
        chosen, was_named = _choose(list(members), wanted, limits)
        is_shapefile = chosen.suffix.lower() == ".shp"
        parts = [p for p in members if p == chosen or (is_shapefile and p.with_suffix("") == chosen.with_suffix(""))]
        limits.check_bytes(sum(members[part].file_size for part in parts), "Unpacked, the file is")
        if any(members[part].flag_bits & 1 for part in parts):
            limits.findings.stop("The archive has a password", "Unpack it first.")
        for part in parts:  # under names of our own, so that none leads out of the folder
            (folder / f"table{_suffix(part)}").write_bytes(archive.read(members[part]))
    return folder / f"table{_suffix(chosen)}", str(chosen) if was_named else ""


def _choose(members: list[PurePosixPath], wanted: str | None, limits: Limits) -> tuple[PurePosixPath, bool]:
    """The file that `sheet` names, as "file" or "file/sheet", or else the only table."""
    for member in members:
        if wanted and f"{wanted}/".startswith(f"{member}/"):
            return member, True
    tables = [member for member in members if _suffix(member) in _TABLES]
    tables = tables or [member for member in members if _suffix(member) in _PERHAPS_TABLES]
    findings = limits.findings
    if not tables:
        findings.stop(
            f"The archive holds no kind of table that hw reads, only {examples(map(quoted, members)) or 'folders'}",
            "Unpack it, and save the table as CSV.",
        )
    if len(tables) > 1:
        findings.stop(
            f"The archive holds several tables: {examples(map(quoted, tables), 20)}",
            f"Choose one, as in {findings.setting('sheet', quoted(tables[0]))}.",
        )
    return tables[0], False


def _suffix(member: PurePosixPath) -> str:
    return re.sub(r"[^.\w]", "", member.suffix.lower())
