"""Checksums, and files and folders that appear whole or not at all."""

import hashlib
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PARTIAL = ".partial-"
_WAITS_S = (0.05, 0.1, 0.2)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksums(folder: Path) -> dict[str, str]:
    return {path.relative_to(folder).as_posix(): sha256(path) for path in sorted(folder.rglob("*")) if path.is_file()}


def damaged_files(folder: Path, expected: dict[str, str]) -> list[str]:
    """The files that are missing or no longer have their checksum."""
    return [name for name, sum_ in expected.items() if not (folder / name).is_file() or sha256(folder / name) != sum_]


def _partial_in(folder: Path) -> Path:
    return folder / f"{PARTIAL}{secrets.token_hex(4)}"


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yields an empty folder, whose files can be renamed into `parent`. The rest are deleted."""
    partial = _partial_in(parent)
    partial.mkdir(parents=True)
    try:
        yield partial
    finally:
        remove(partial)


@contextmanager
def new_folder(target: Path) -> Iterator[Path]:
    """Yields an empty folder, which takes the name `target` once it is complete and on disk."""
    with scratch_folder(target.parent) as partial:
        yield partial
        for path in (*partial.rglob("*"), partial):
            flush(path)
        replace(partial, target)
        flush(target.parent)


@contextmanager
def new_file(target: Path) -> Iterator[Path]:
    """Yields a path to write, which replaces `target` in one step once it is complete and on disk."""
    partial = _partial_in(target.parent)
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield partial
        flush(partial)
        replace(partial, target)
    finally:
        remove(partial)


def write_text(target: Path, text: str) -> None:
    with new_file(target) as partial:
        partial.write_text(text, "utf-8")


def replace(source: Path, target: Path) -> None:
    """Renames in one step. Windows refuses that while either is open, as a virus scanner has it for a moment."""
    for wait_s in _WAITS_S:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(wait_s)
    source.replace(target)


def flush(path: Path) -> None:
    """Without this, a power cut can keep a rename and lose the content."""
    if not path.is_dir():
        _sync(path, os.O_RDWR)  # Windows flushes only what is open for writing
        return
    with suppress(PermissionError):  # and it cannot open a folder
        _sync(path, os.O_RDONLY)


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
