"""Puts a run before users: its folder in runs/, and then hw.duckdb and reports/.

All is written aside first, so a run that fails has changed nothing. It counts as published from the moment that its
folder is in runs/. Only renames follow, and the next run makes up for any that a kill prevented.
"""

import json
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from hw_pipeline.study import disk
from hw_pipeline.study.layout import Layout
from hw_pipeline.study.published import PublishedFiles
from hw_pipeline.warehouse.runs import StoredRun

_EDITIONS, _EDITION_MANIFEST = "[0-9]*-*T*Z-*", "edition.json"


def publish(layout: Layout, runs: Sequence[StoredRun], last_check: Callable[[], None] = lambda: None) -> bool:
    """Makes sure that users see these runs, of which the last may still be a draft. False if they already did.

    `last_check` may raise, and then nothing is published.
    """
    files = PublishedFiles(layout)
    _take_over_links(layout, files)
    latest, run_ids, database = runs[-1], [run.run_id for run in runs], layout.database.name
    reports = _reports_of(latest)
    stale_reports = [name for name, checksum in reports.items() if not files.has(name, checksum)]
    has_database = files.record.runs == run_ids and files.has(database, files.checksum(database))
    if has_database and not stale_reports:
        files.settle()
        return False

    with disk.scratch_folder(layout.root) as scratch:
        source = latest.reports()
        drafts = {name: scratch / Path(name).name for name in stale_reports}
        for draft in drafts.values():
            shutil.copyfile(source / draft.name, draft)
        if not has_database:
            from hw_pipeline.warehouse.database import build_database  # a run with nothing changed needs no DuckDB

            drafts[database] = scratch / database
            build_database(drafts[database], runs)
        last_check()

        for run in runs[-2:]:  # in case the record was lost
            files.adopt(_reports_of(run))
        if files.record.runs != run_ids:
            files.record.runs, files.record.planned_from = run_ids, ""
        files.announce(drafts)
        if latest.folder.parent == layout.draft:
            disk.replace(latest.folder, layout.runs / latest.run_id)
            disk.flush(layout.runs)
        files.keep_only(layout.reports, reports)
        files.put(drafts)
    return True


def publish_file(layout: Layout, source: Path) -> None:
    """Puts a copy of a stage's file in the study's folder, unless it is there already."""
    files = PublishedFiles(layout)
    if not files.has(source.name, disk.sha256(source)):
        with disk.scratch_folder(layout.root) as scratch:
            drafts = {source.name: scratch / source.name}
            shutil.copyfile(source, drafts[source.name])
            files.announce(drafts)
            files.put(drafts)


def _reports_of(run: StoredRun) -> dict[str, str]:
    return {name: checksum for name, checksum in run.checksums.items() if name.startswith("reports/")}


def _take_over_links(layout: Layout, files: PublishedFiles) -> None:
    """In hw 0.2 and before, hw.duckdb and reports were links to an edition under published/. Its files move up."""
    editions = sorted(layout.editions.glob(_EDITIONS))
    for edition in editions:
        with suppress(OSError, ValueError, KeyError, TypeError):
            files.adopt(json.loads((edition / _EDITION_MANIFEST).read_bytes())["checksums"])
            files.save()
    for link in (layout.database, layout.reports):
        if link.is_symlink():
            real = link.resolve()
            is_in_edition = real.exists() and real.is_relative_to(layout.editions.resolve())
            if real.is_dir() or not is_in_edition:  # a file can take the link's place in one step
                link.unlink()
            if is_in_edition:
                real.replace(link)
    if not editions:
        return
    for folder in (layout.editions / "current", *editions):  # a copy that followed links made a folder of the first
        if folder.is_dir() and not folder.is_symlink():
            for name in disk.checksums(folder).keys() - {_EDITION_MANIFEST}:
                files.retire(folder / name, name)
        disk.remove(folder)
    if not any(layout.editions.iterdir()):
        layout.editions.rmdir()
