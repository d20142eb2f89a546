"""The files that a study reads, and whether they have changed."""

import hashlib
import json
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study import disk
from hw_pipeline.study.loading import FILE
from hw_pipeline.study.provenance import read_record, record_path
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.sidecars import Stamp, population_files, remember_raster_files, source_files, stamp

_MAY_BE_RASTERS = ("population", "land_area")


@dataclass(frozen=True)
class InputFile:
    role: str
    path: str
    sha256: str
    size_bytes: int
    source: str | None
    licence: str | None
    fetched_at: str | None


def named_files(settings: Settings) -> Iterator[tuple[str, str]]:
    """The role and path of every file that the settings name."""
    tables = {
        "hospitals": settings.hospitals,
        "locations": settings.hospitals.locations,
        "sites": settings.sites,
        "distances": settings.distances,
    }
    for role, table in tables.items():
        if table:
            yield role, table.path
    if settings.districts and settings.districts.path:
        yield "districts", settings.districts.path
    if settings.proposals and settings.proposals.land:
        yield "land", settings.proposals.land
    if settings.roads:
        yield "roads", settings.roads.path
        if settings.roads.avoid:
            yield "avoid", settings.roads.avoid
    for role, tiles in (("population", settings.population.path), ("land_area", settings.population.land_area)):
        yield from ((role, tile) for tile in ([tiles] if isinstance(tiles, str) else tiles or []))


def opened_files(settings: Settings, folder: Path) -> Iterator[tuple[str, str]]:
    """Each named file, and then the others that its reader opens."""
    for role, path in named_files(settings):
        file = folder / path
        _, *others = population_files(file, folder) if role in _MAY_BE_RASTERS else source_files(file)
        yield role, path
        yield from ((role, _name(other, path, folder)) for other in others)


def _name(file: Path, named: str, folder: Path) -> str:
    """The path from the study's folder to a file that is read with the `named` one."""
    parent = file.parent.resolve()
    if parent == (folder / named).parent.resolve():
        return Path(named).with_name(file.name).as_posix()
    return os.path.relpath(parent / file.name, folder.resolve())


def missing_files(settings: Settings, folder: Path) -> dict[str, Problem]:
    """A problem for each named file that is not there, by path."""
    problems = {}
    for role, path in named_files(settings):
        is_folder_of_raster = role in _MAY_BE_RASTERS and (folder / path).is_dir()
        if not ((folder / path).is_file() or is_folder_of_raster):
            fetch = ", or download it with `hw fetch`" if role in ("roads", "population") else ""
            remedy = f"Put the {role} file there, correct its path in {FILE}{fetch}."
            problems[path] = Problem(path, "There is no such file.", remedy)
    return problems


def stamps(settings: Settings | None, folder: Path) -> dict[str, Stamp | None]:
    """The state of all that a run would read. The sensor watches this, and a run takes its files from it."""
    return _stamps(list(opened_files(settings, folder)) if settings else [], folder)


def _stamps(opened: list[tuple[str, str]], folder: Path) -> dict[str, Stamp | None]:
    paths = [path for _, path in opened]
    records = [record_path(Path(path)).as_posix() for path in paths if Path(path).name]  # they credit the sources
    return {path: stamp(folder / path) for path in (FILE, *paths, *records)}


def signature(file_stamps: dict[str, Stamp | None], rule_versions: dict[str, str]) -> str:
    return hashlib.sha256(json.dumps([file_stamps, rule_versions], sort_keys=True).encode()).hexdigest()


class Inputs:
    """One look at a study's files.

    One that is missing or cannot be read raises InputError: at once, or with `go_on` only when it is asked for.
    """

    def __init__(self, settings: Settings, folder: Path, *, go_on: bool = False) -> None:
        self.folder, self._settings = folder, settings
        self.faults = missing_files(settings, folder)  # by path
        if self.faults and not go_on:
            raise InputError(self.faults.values())
        opened = list(dict.fromkeys(opened_files(settings, folder)))
        self.stamps = _stamps(opened, folder)  # before the checksums, so that a write between the two is seen
        self._opened = opened
        self.files: list[InputFile] = []
        for role, path in opened:
            if self.stamps[path] and path not in self.faults:
                try:
                    self.files.append(_describe(role, path, folder))
                except PermissionError:
                    self.faults[path] = Problem(path, "It cannot be read.", "Check its permissions.")
        if self.faults and not go_on:
            raise InputError(self.faults.values())

    def of(self, roles: Collection[str]) -> list[InputFile]:
        if faults := [self.faults[path] for role, path in self._opened if role in roles and path in self.faults]:
            raise InputError(faults)
        return [file for file in self.files if file.role in roles]

    def refuse_changes(self) -> None:
        """A log or a side file that has appeared since is a change too."""
        paths = [*(file.path for file in self.files), *(path for _, path in opened_files(self._settings, self.folder))]
        for path in paths:
            if stamp(self.folder / path) != self.stamps.get(path):
                raise InputError(Problem(path, "It changed during the run.", "Run again."))

    def remember(self) -> None:
        remember_raster_files((self.folder / path for _, path in named_files(self._settings)), self.folder)


def _describe(role: str, path: str, folder: Path) -> InputFile:
    file = folder / path
    if file.is_dir():  # its files follow, each with a checksum of its own
        return InputFile(role, path, hashlib.sha256().hexdigest(), 0, None, None, None)
    checksum = disk.sha256(file)
    origin = read_record(file, checksum) or {}
    return InputFile(role, path, checksum, file.stat().st_size, *map(origin.get, ("source", "licence", "fetched_at")))
