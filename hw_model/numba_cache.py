"""Numba's cache of compiled code: a place for it when the install is read-only, and what to do when it is damaged."""

import atexit
import hashlib
import os
import pickle
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_VARIABLE = "NUMBA_CACHE_DIR"
_CHECKSUM_MARK = b"\nhw-sha256:"


@cache
def recompile_if_damaged() -> None:
    """Numba trusts its files: a torn one fails every run, and altered machine code could do anything.

    Each gets a checksum after its pickle, where Numba's own reader does not look.
    """
    from numba.core.caching import IndexDataCacheFile

    files: Any = IndexDataCacheFile
    dump, load_index = files._dump, files._load_index

    def dump_with_checksum(self: Any, value: object) -> bytes:
        content: bytes = dump(self, value)
        return content + _CHECKSUM_MARK + hashlib.sha256(content).digest()

    def index_or_empty(self: Any) -> Any:
        try:
            return load_index(self)
        except Exception:  # a damaged pickle can raise anything
            return {}

    def code_or_none(self: Any, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        content, is_marked, checksum = stored.rpartition(_CHECKSUM_MARK)
        if is_marked and hashlib.sha256(content).digest() != checksum:
            return None
        try:
            return pickle.loads(stored)
        except Exception:
            return None

    files._dump, files._load_index, files._load_data = dump_with_checksum, index_or_empty, code_or_none


def ensure_cache_folder(package: str) -> None:
    """Leaves the choice to Numba wherever it has one. Workers inherit the variable, and so share the folder."""
    if os.name != "posix" or any(map(_can_write_in, _shared_choices())):
        return
    if all(_can_write_in(init.with_name("__pycache__")) for init in Path(package).rglob("__init__.py")):
        return
    os.environ[_VARIABLE] = str(_private_folder())
    if numba := sys.modules.get("numba"):
        numba.config.reload_config()


def _shared_choices() -> list[Path]:
    """Where Numba looks, other than beside the source."""
    home = Path(os.path.expanduser("~"))  # noqa: PTH111, since Path.home() raises where there is none
    caches = home / "Library/Caches" if sys.platform == "darwin" else os.environ.get("XDG_CACHE_HOME", home / ".cache")
    choices = [Path(caches, "numba")] if Path(caches).is_absolute() else []
    if chosen := os.environ.get(_VARIABLE):
        choices.append(Path(chosen).absolute())
    return choices


def _can_write_in(folder: Path) -> bool:
    """Whether it is writable, or could be made."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    return os.access(nearest, os.W_OK | os.X_OK) and nearest.is_dir()


def _private_folder() -> Path:
    """Numba runs what it finds there, so nobody else may have made the folder or be able to write in it."""
    folder = Path(tempfile.gettempdir(), f"hw-numba-{os.geteuid()}")
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_mode & ~stat.S_ISGID == stat.S_IFDIR | 0o700 and status.st_uid == os.geteuid():
            return folder
    folder = Path(tempfile.mkdtemp(prefix="hw-numba-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
