"""The files that a study reads, and whether they have changed."""

import hashlib
import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study import disk
from hw_pipeline.study.loading import FILE
from hw_pipeline.study.provenance import read_record
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.sidecars import raster_sidecars, source_files

Stamp = tuple[int, int, int, int]


@dataclass(frozen=True)
class InputFile:
    role: str
    path: str
    sha256: str
    size_bytes: int
    source: str | None
    licence: str | None
    fetched_at: str | None


def named_files(settings: Settings, folder: Path) -> Iterator[tuple[str, str]]:
    """The role and path of every file that the settings name."""
    tables = {
        "hospitals": settings.hospitals,
        "locations": settings.hospitals.locations,
        "sites": settings.sites,
        "distances": settings.distances,
    }
    for role, table in tables.items():
        if table:
            yield from _with_parts(role, table.path, folder)
    if settings.roads:
        yield "roads", settings.roads.path
        if settings.roads.avoid:
            yield from _with_parts("avoid", settings.roads.avoid, folder)
    for role, tiles in (("population", settings.population.path), ("land_area", settings.population.land_area)):
        for tile in [tiles] if isinstance(tiles, str) else tiles or []:
            yield role, tile
            yield from ((role, sidecar) for sidecar in raster_sidecars(tile) if (folder / sidecar).is_file())


def _with_parts(role: str, path: str, folder: Path) -> Iterator[tuple[str, str]]:
    """A shapefile is several files, and a change in any of them counts."""
    yield role, path
    for part in source_files(folder / path):
        if part.name != Path(path).name:
            yield role, Path(path).with_name(part.name).as_posix()


def missing_files(settings: Settings, folder: Path) -> dict[str, Problem]:
    """A problem for each named file that is not there, by path."""
    problems = {}
    for role, path in named_files(settings, folder):
        if not (folder / path).is_file():
            fetch = ", or download it with `hw fetch`" if role in ("roads", "population") else ""
            remedy = f"Put the {role} file there, correct its path in {FILE}{fetch}."
            problems[path] = Problem(path, "There is no such file.", remedy)
    return problems


def stamp(path: Path) -> Stamp | None:
    """Changes with any write or replacement, even one that keeps the size and the modification time."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def stamps(settings: Settings | None, folder: Path) -> dict[str, Stamp | None]:
    paths = [FILE, *(path for _, path in named_files(settings, folder))] if settings else [FILE]
    return {path: stamp(folder / path) for path in paths}


def signature(file_stamps: dict[str, Stamp | None]) -> str:
    return hashlib.sha256(json.dumps(file_stamps, sort_keys=True).encode()).hexdigest()


class Inputs:
    """One look at a study's files. Raises InputError if any is missing."""

    def __init__(self, settings: Settings, folder: Path) -> None:
        self.folder = folder
        self.stamps = stamps(settings, folder)  # before the checksums, so that a write between the two is seen
        if missing := missing_files(settings, folder):
            raise InputError(missing.values())
        self.files = [_describe(role, path, folder) for role, path in named_files(settings, folder)]

    def of(self, roles: Collection[str]) -> list[InputFile]:
        return [file for file in self.files if file.role in roles]

    def refuse_changes(self) -> None:
        for file in self.files:
            if stamp(self.folder / file.path) != self.stamps[file.path]:
                raise InputError(Problem(file.path, "It changed during the run.", "Run again."))


def _describe(role: str, path: str, folder: Path) -> InputFile:
    file = folder / path
    try:
        checksum = disk.sha256(file)
    except PermissionError:
        raise InputError(Problem(path, "It cannot be read.", "Check its permissions.")) from None
    origin = read_record(file, checksum) or {}
    return InputFile(role, path, checksum, file.stat().st_size, *map(origin.get, ("source", "licence", "fetched_at")))
