"""Checksums, and files and folders that appear whole or not at all."""

import hashlib
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL = ".partial-"


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksums(folder: Path) -> dict[str, str]:
    return {path.relative_to(folder).as_posix(): sha256(path) for path in sorted(folder.rglob("*")) if path.is_file()}


def damaged_files(folder: Path, expected: dict[str, str]) -> list[str]:
    """The files that are missing or no longer have their checksum."""
    return [name for name, sum_ in expected.items() if not (folder / name).is_file() or sha256(folder / name) != sum_]


def partial_beside(target: Path) -> Path:
    return target.with_name(f"{PARTIAL}{secrets.token_hex(4)}")


@contextmanager
def new_folder(target: Path) -> Iterator[Path]:
    """Yields an empty folder, which takes the name `target` once it is complete and on disk."""
    partial = partial_beside(target)
    partial.mkdir(parents=True)
    try:
        yield partial
        for path in (*partial.rglob("*"), partial):
            flush(path)
        partial.rename(target)
        flush(target.parent)
    finally:
        remove(partial)


@contextmanager
def new_file(target: Path) -> Iterator[Path]:
    """Yields a path to write, which replaces `target` in one step once it is complete and on disk."""
    partial = partial_beside(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield partial
        flush(partial)
        partial.replace(target)
    finally:
        remove(partial)


def write_text(target: Path, text: str) -> None:
    with new_file(target) as partial:
        partial.write_text(text, "utf-8")


def flush(path: Path) -> None:
    """Without this, a power cut can keep a rename and lose the content."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
