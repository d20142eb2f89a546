"""Puts the database and the reports before users in one step.

`hw.duckdb` and `reports` are links into `published/current`, itself a link to one complete edition. Replacing that
one link switches both, so they cannot disagree, and no file that an analyst has open is ever written to.
"""

import json
import logging
import secrets
import shutil
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

from hw_pipeline.problems import RunError
from hw_pipeline.study import disk
from hw_pipeline.study.layout import Layout
from hw_pipeline.warehouse.runs import StoredRun

log = logging.getLogger("hw")

_MANIFEST = "edition.json"
_EDITIONS = "[0-9]*-*T*Z-*"


def publish(layout: Layout, runs: Sequence[StoredRun]) -> bool:
    """Makes sure that users see these runs. False if they already did."""
    current = layout.published / "current"
    run_ids = [run.run_id for run in runs]
    is_stale = not _is_intact(layout, current, run_ids)
    if is_stale:
        from hw_pipeline.warehouse.database import build_database  # a run with nothing changed needs no DuckDB

        edition = layout.published / f"{run_ids[-1]}-{secrets.token_hex(3)}"
        with disk.new_folder(edition) as partial:
            build_database(partial / layout.database.name, runs)
            (partial / layout.reports.name).mkdir()
            for report in runs[-1].reports().iterdir():
                shutil.copyfile(report, partial / layout.reports.name / report.name)
            manifest = {"runs": run_ids, "checksums": disk.checksums(partial)}
            (partial / _MANIFEST).write_text(json.dumps(manifest), "utf-8")
        # DuckDB 1.5 keeps its log beside the link, and would apply an analyst's old one to the new file.
        disk.remove(layout.database.with_name(f"{layout.database.name}.wal"))
        links = {current: Path(edition.name)}
        links |= {path: current.relative_to(layout.root) / path.name for path in (layout.database, layout.reports)}
        for link, target in links.items():
            if link.exists() and not link.is_symlink():  # the user's own, or a copy of the study that followed links
                _retire(link, layout, runs)
            _link(link, target)
    for old in layout.published.glob(_EDITIONS):
        if old.name != current.readlink().name:
            _retire(old / layout.reports.name, layout, runs)
            disk.remove(old)
    return is_stale


def publish_file(layout: Layout, source: Path) -> bool:
    """Puts a copy of a database in the study's folder, in one step. False if it was there already.

    Whoever has the old file open goes on reading that one.
    """
    target = layout.root / source.name
    note = layout.root / f".{source.name}.sha256"  # tells hw's own file from one that an analyst has changed
    wanted = disk.sha256(source)
    found = disk.sha256(target) if target.is_file() else None
    if found == wanted and not target.is_symlink():
        return False
    ours = note.read_text("utf-8", "replace").split() if note.is_file() else []
    if found and found in ours:
        disk.write_text(note, f"{found}\n{wanted}\n")  # both, in case the copy fails
    else:
        if target.exists():
            _set_aside(target, layout)
        disk.write_text(note, f"{wanted}\n")
    disk.remove(target.with_name(f"{target.name}.wal"))  # DuckDB would apply an analyst's old log to the new file
    with disk.new_file(target) as partial:
        shutil.copyfile(source, partial)
    return True


def _retire(path: Path, layout: Layout, runs: Sequence[StoredRun]) -> None:
    """Deletes what hw can write again. Anything else, such as a workbook saved beside the reports, is set aside."""
    ours = {checksum for run in runs for checksum in run.checksums.values()}
    for manifest in layout.published.glob(f"{_EDITIONS}/{_MANIFEST}"):
        ours |= {disk.sha256(manifest), *_manifest(manifest.parent).get("checksums", {}).values()}
    if ours.issuperset([disk.sha256(path)] if path.is_file() else disk.checksums(path).values()):
        disk.remove(path)
    else:
        _set_aside(path, layout)


def _set_aside(path: Path, layout: Layout) -> None:
    layout.set_aside.mkdir(exist_ok=True)
    kept = path.rename(layout.set_aside / f"{date.today()}-{secrets.token_hex(3)}-{path.name}")
    log.info("%s held files that hw did not write. They are now in %s", path.name, kept, extra={"is_step": True})


def _manifest(edition: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((edition / _MANIFEST).read_bytes()))
    except (OSError, ValueError):
        return {}


def _is_intact(layout: Layout, current: Path, run_ids: list[str]) -> bool:
    manifest = _manifest(current)
    return (
        manifest.get("runs") == run_ids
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
    partial.replace(link)
    disk.flush(link.parent)
