"""The files that are read along with the one that a setting names."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from hw_pipeline.study import disk
from hw_pipeline.study.layout import Layout

SHAPEFILE_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
SQLITE_LOGS = ("-wal", "-journal")  # a GIS keeps saved edits in the first until it closes the file
# A population file with one of these is a table, whatever GDAL could make of it.
TABLE_SUFFIXES = (".csv", ".tsv", ".json", ".geojson", ".shp", ".parquet", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

Stamp = tuple[int, int, int, int]

# By a raster's path: the files that GDAL listed, and the state of the disk for which that holds.
_gdal_lists: dict[str, tuple[list[str], str]] = {}


def stamp(path: Path) -> Stamp | None:
    """Changes with any write or replacement, even one that keeps the size and the modification time."""
    try:
        status = path.stat()
    except OSError:
        return None
    changed_ns = 0 if path.name.endswith(SQLITE_LOGS) else status.st_ctime_ns  # SQLite sets a log's owner on reading
    return status.st_size, status.st_mtime_ns, changed_ns, status.st_ino


def source_files(path: Path) -> list[Path]:
    """A table or a layer, and the files that its format reads with it."""
    if path.suffix.lower() == ".shp" and path.parent.is_dir():
        beside = (file for file in path.parent.iterdir() if file.stem == path.stem)
        return [path, *sorted(file for file in beside if file.suffix.lower() in SHAPEFILE_SIDECARS)]
    # SQLite follows links, and a mere reader leaves an empty log behind.
    logs = (Path(os.path.realpath(path) + ending) for ending in SQLITE_LOGS)
    return [path, *(log for log in logs if (stamp(log) or [0])[0])]


def population_files(path: Path, folder: Path) -> list[Path]:
    """A raster or a table, and the files that are read with it, some of which may be missing.

    GDAL is asked only when one of them, or the names beside them, changed since it was last asked.
    """
    if path.suffix.lower() in TABLE_SUFFIXES or not path.exists():
        return source_files(path)
    key = str(path.absolute())
    if key not in _gdal_lists:
        with suppress(OSError, ValueError, KeyError, TypeError):
            names, state = json.loads(Layout(folder).raster_files.read_bytes())[key]
            _gdal_lists[key] = list(map(str, names)), state
    names, state = _gdal_lists.get(key, ([], ""))
    for _ in range(3):  # the state is taken before asking, so a new list needs a second look
        now = _state([key, *names])
        if now == state:
            break
        from hw_pipeline.study.raster_files import raster_files

        names, state = list(map(str, raster_files(path))), now
        _gdal_lists[key] = names, state
    return list(dict.fromkeys([*source_files(path), *map(Path, names)]))


def remember_raster_files(paths: Iterable[Path], folder: Path) -> None:
    """Spares the next run, which may have nothing else to do, from loading GDAL."""
    keys = [str(path.absolute()) for path in paths]
    text = json.dumps({key: _gdal_lists[key] for key in keys if key in _gdal_lists})
    file = Layout(folder).raster_files
    if not file.is_file() or file.read_bytes() != text.encode():
        disk.write_text(file, text)


def raster_sidecars(name: str) -> list[str]:
    """The files that would override a new GeoTIFF's place, nodata value and mask, if they were left beside it."""
    return [f"{name}.aux.xml", f"{name}.msk", f"{name.rpartition('.')[0]}.tfw"]


def _state(names: list[str]) -> str:
    paths = list(map(Path, names))
    folders = sorted({path.parent for path in paths} | {Path(os.path.realpath(names[0])).parent})
    beside = [sorted(file.name for file in folder.iterdir()) for folder in folders if os.access(folder, os.R_OK)]
    return hashlib.sha256(json.dumps([list(map(stamp, paths)), beside]).encode()).hexdigest()
