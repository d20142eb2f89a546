"""The files that users open, and hw's record of them.

They are real files, each replaced in one step and never written to. A new one first stands beside the old, as
hw.new-1a2b3c4d.duckdb. It waits there if the old one cannot be replaced, as on Windows while a program has it open.
"""

import logging
import secrets
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path

from pydantic import BaseModel, ValidationError

from hw_pipeline.problems import Problem
from hw_pipeline.study import disk
from hw_pipeline.study.layout import Layout

log = logging.getLogger("hw")

_VERSIONS_KNOWN = 50  # of each file; an older one that is still there is set aside, not deleted


class PublicationRecord(BaseModel):
    runs: list[str] = []  # those in hw.duckdb
    planned_from: str = ""  # the signature of the inputs that the last of them answers
    checksums: dict[str, list[str]] = {}  # of the versions that hw wrote of each file, newest first


class PublishedFiles:
    """A file's name is its path in the study, such as reports/plan.xlsx. Whoever changes one holds the study's lock."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._aside_prefix = f"{date.today()}-{secrets.token_hex(3)}-"
        try:
            self.record = PublicationRecord.model_validate_json(layout.publication.read_bytes())
        except (FileNotFoundError, ValidationError):
            self.record = PublicationRecord()

    def save(self) -> None:
        disk.write_text(self._layout.publication, self.record.model_dump_json())

    def checksum(self, name: str) -> str | None:
        """That of the newest version."""
        return next(iter(self.record.checksums.get(name, [])), None)

    def newest(self, name: str) -> Path:
        return self._waiting().get(name, self._layout.root / name)

    def has(self, name: str, checksum: str | None) -> bool:
        """Whether this is the newest version, and whole."""
        path = self.newest(name)
        if checksum is None or checksum != self.checksum(name) or path.is_symlink() or not path.is_file():
            return False
        try:
            return disk.sha256(path) == checksum and not _duckdb_log(path).exists()
        except PermissionError:  # on Windows, a program that may write to it keeps even readers out
            return True

    def adopt(self, checksums: Mapping[str, str]) -> None:
        """Notes further versions as hw's own, which it may delete."""
        for name, checksum in checksums.items():
            self.record.checksums[name] = list(dict.fromkeys([*self.record.checksums.get(name, []), checksum]))

    def announce(self, drafts: Mapping[str, Path]) -> None:
        """Records the next versions before `put` shows them, so that a killed run leaves no file unaccounted for."""
        for name, draft in drafts.items():
            disk.flush(draft)
            versions = dict.fromkeys([disk.sha256(draft), *self.record.checksums.get(name, [])])
            self.record.checksums[name] = list(versions)[:_VERSIONS_KNOWN]
        self.save()

    def put(self, drafts: Mapping[str, Path]) -> None:
        for name, draft in drafts.items():
            disk.replace(draft, self._beside(name, self.record.checksums[name][0]))
        self.settle()

    def settle(self) -> None:
        """Puts each waiting file in its place, if that is free."""
        root, free = self._layout.root, {}
        for name, waiting in self._waiting().items():
            with suppress(PermissionError):
                if (root / name).exists() and not self._is_ours(root / name, name):
                    self.set_aside(root / name, name)
                disk.remove(_duckdb_log(root / name))
                free[root / name] = waiting
        for target, waiting in free.items():  # nothing slow comes between these, so that the files change together
            with suppress(PermissionError):
                disk.replace(waiting, target)
        for folder in {target.parent for target in free}:
            disk.flush(folder)
        for name, checksums in self.record.checksums.items():
            for outdated in checksums[1:]:
                if self._beside(name, outdated).exists():
                    self.retire(self._beside(name, outdated), name)

    def warnings(self) -> list[Problem]:
        """One for each file that could not be replaced."""
        remedy = "Close it. The next run, or `hw ui` if it is on, then puts the new one in its place."
        return [
            Problem(name, f"It is out of date, since it is open or read-only. The new one is {waiting.name}.", remedy)
            for name, waiting in self._waiting().items()
        ]

    def keep_only(self, folder: Path, names: Collection[str]) -> None:
        """Makes the folder if need be, and retires all else that is in it."""
        if folder.is_file():
            self.set_aside(folder, folder.name)
        folder.mkdir(exist_ok=True)
        versions = {self._beside(name, checksum) for name in names for checksum in self.record.checksums[name]}
        for path in sorted(folder.iterdir()):
            name = f"{folder.name}/{path.name}"
            if name not in names and path not in versions:
                self.retire(path, name)

    def retire(self, path: Path, name: str) -> None:
        """Deletes a version that hw wrote. Anything else, such as a workbook saved beside the reports, is set aside."""
        with suppress(PermissionError):  # it is open, and stays until the next time
            if self._is_ours(path, name):
                path.unlink()
            else:
                self.set_aside(path, name)

    def set_aside(self, path: Path, name: str) -> None:
        kept = self._layout.set_aside / f"{self._aside_prefix}{name}"
        if kept.exists():  # another version of it
            kept = kept.with_stem(f"{kept.stem}-{secrets.token_hex(3)}")
        kept.parent.mkdir(parents=True, exist_ok=True)
        path.rename(kept)
        log.info("%s was not as hw wrote it. It is now %s", name, kept, extra={"is_step": True})

    def _is_ours(self, path: Path, name: str) -> bool:
        return path.is_file() and disk.sha256(path) in self.record.checksums.get(name, [])

    def _beside(self, name: str, checksum: str) -> Path:
        target = self._layout.root / name
        return target.with_stem(f"{target.stem}.new-{checksum[:8]}")

    def _waiting(self) -> dict[str, Path]:
        newest = {name: self._beside(name, versions[0]) for name, versions in self.record.checksums.items() if versions}
        return {name: path for name, path in newest.items() if path.is_file()}


def _duckdb_log(path: Path) -> Path:
    """An analyst's connection that writes leaves one, and DuckDB would apply it to any file of that name."""
    return path.with_name(f"{path.name}.wal")
