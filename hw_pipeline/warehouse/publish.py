"""Puts the database and the reports before users in one step.

`hw.duckdb` and `reports` are links into `published/current`, itself a link to one complete edition. Replacing that
one link switches both, so they cannot disagree, and no file that an analyst has open is ever written to.
"""

import json
import secrets
import shutil
from collections.abc import Sequence
from pathlib import Path

from hw_pipeline.problems import RunError
from hw_pipeline.study import disk
from hw_pipeline.study.layout import Layout
from hw_pipeline.warehouse.database import build_database
from hw_pipeline.warehouse.runs import StoredRun

_MANIFEST = "edition.json"


def publish(layout: Layout, runs: Sequence[StoredRun]) -> bool:
    """Makes sure that users see these runs. False if they already did."""
    current = layout.published / "current"
    run_ids = [run.run_id for run in runs]
    is_stale = not _is_intact(layout, current, run_ids)
    if is_stale:
        edition = layout.published / f"{run_ids[-1]}-{secrets.token_hex(3)}"
        with disk.new_folder(edition) as partial:
            build_database(partial / layout.database.name, runs)
            shutil.copytree(runs[-1].reports(), partial / layout.reports.name, copy_function=shutil.copyfile)
            manifest = {"runs": run_ids, "checksums": disk.checksums(partial)}
            (partial / _MANIFEST).write_text(json.dumps(manifest), "utf-8")
        # DuckDB 1.5 keeps its log beside the link, and would apply an analyst's old one to the new file.
        disk.remove(layout.database.with_name(f"{layout.database.name}.wal"))
        _link(current, Path(edition.name))
        for path in (layout.database, layout.reports):
            _link(path, current.relative_to(layout.root) / path.name)
    for path in layout.published.iterdir():
        if path.name not in (current.name, current.readlink().name):
            disk.remove(path)
    return is_stale


def _is_intact(layout: Layout, current: Path, run_ids: list[str]) -> bool:
    try:
        manifest = json.loads((current / _MANIFEST).read_bytes())
    except (OSError, ValueError):
        return False
    return (
        manifest["runs"] == run_ids
        and all(path.is_symlink() for path in (current, layout.database, layout.reports))
        and not disk.damaged_files(layout.root, manifest["checksums"])
    )


def _link(link: Path, target: Path) -> None:
    if link.is_symlink() and link.readlink() == target:
        return
    partial = disk.partial_beside(link)
    try:
        partial.symlink_to(target)
    except PermissionError as error:
        raise RunError(f"{link.parent} takes no symbolic links. Move the study to a disk that does.") from error
    if link.is_dir() and not link.is_symlink():  # a copy of the study that followed the links
        disk.remove(link)
    partial.replace(link)
    disk.flush(link.parent)
