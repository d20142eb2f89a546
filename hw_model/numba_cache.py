"""Somewhere for Numba to keep compiled code, when the install is read-only and the user has no home."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_VARIABLE = "NUMBA_CACHE_DIR"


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
