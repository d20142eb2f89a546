"""A new study around the user's own list of hospitals."""

import shutil
from pathlib import Path

from hw_pipeline.ingest.hospitals.table import HospitalTable
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.starter.settings_text import settings_text
from hw_pipeline.study.loading import FILE
from hw_pipeline.study.marks import unfilled
from hw_pipeline.study.new_study import new_study
from hw_pipeline.study.provenance import record_path
from hw_pipeline.study.sidecars import population_files, source_files

__all__ = ["write_starter"]


def write_starter(folder: Path, read: HospitalTable, roads: Path | None, population: Path | None) -> int:
    """Copies the files in and writes study.toml, overwriting nothing. Returns the number of marks to fill in."""
    if not read.hospitals:
        raise InputError(Problem(read.source.path, "No hospital is left in it.", "Check the flags that drop rows."))
    locations = read.source.locations and Path(read.source.locations.path)
    given = {"hospitals": Path(read.source.path), "locations": locations, "roads": roads, "population": population}
    files = {role: file for role, file in given.items() if file}
    if absent := [
        role for role, file in files.items() if not (file.is_file() or (file == population and file.is_dir()))
    ]:
        raise InputError(Problem(str(files[role]), "There is no such file.", f"Correct --{role}.") for role in absent)

    paths: dict[str, str] = {}
    copies: dict[Path, Path] = {}  # the originals, by their place in the study
    for role, file in files.items():
        parts = population_files(file, folder) if role == "population" else source_files(file)
        parts = [part for part in (*parts, record_path(file)) if part.exists()]
        whole = file.parent.resolve() / file.name
        if whole.is_relative_to(folder.resolve()):
            paths[role] = whole.relative_to(folder.resolve()).as_posix()
        elif file.is_dir() or any(part.parent.resolve() != whole.parent for part in parts):
            paths[role] = whole.as_posix()  # a mosaic finds its tiles by where it lies
        else:
            home = Path("raw", role) if any(Path("raw", part.name) in copies for part in parts) else Path("raw")
            paths[role] = (home / file.name).as_posix()
            copies |= {home / part.name: part for part in parts}

    text = settings_text(folder.resolve().name, read, paths)
    with new_study(folder, [*copies, Path(FILE)]) as draft:
        for place, original in copies.items():
            shutil.copyfile(original, draft / place)
        (draft / FILE).write_text(text, "utf-8")
    return len(unfilled(text, FILE))
