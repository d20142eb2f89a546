"""Stand-ins that refuse, on Linux, what Windows refuses. Python loads them if this folder is on PYTHONPATH.

HW_TEST_READER holds the id of another process whose open files count as well.
"""

import errno
import fcntl
import os
import sys
from contextlib import suppress
from pathlib import Path

_fsync = os.fsync


def _fsync_if_writable(descriptor):
    if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "Bad file descriptor")
    _fsync(descriptor)


def _refuse_if_open(name):
    """A folder cannot be renamed while a file in it is open."""
    path = Path(os.fsdecode(name)).absolute()
    if "lock" in path.name:  # filelock has other code for Windows
        return
    for process in {"self", os.environ.get("HW_TEST_READER", "self")}:
        for link in Path("/proc", process, "fd").iterdir():
            opened = Path()
            with suppress(FileNotFoundError):
                opened = link.readlink()
            if opened.is_relative_to(path) and opened.is_file():
                raise PermissionError(errno.EACCES, "The file is being used by another process", str(path))


def _refuse(event, arguments):
    if event == "os.symlink":
        raise OSError(errno.EINVAL, "A required privilege is not held by the client")
    if event == "os.rename":
        _refuse_if_open(arguments[0])
        _refuse_if_open(arguments[1])
    elif event == "os.remove":
        _refuse_if_open(arguments[0])
    elif event == "open" and not isinstance(arguments[0], int):
        path = Path(os.fsdecode(arguments[0]))
        if path.is_relative_to("/dev/fd"):
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", str(path))
        _, mode, flags = arguments
        if path.is_dir() and mode is None and flags & os.O_TMPFILE != os.O_TMPFILE:  # tempfile has other code there too
            raise PermissionError(errno.EACCES, "Permission denied", str(path))


os.fsync = _fsync_if_writable
os.supports_dir_fd = set()  # so that shutil deletes folders as it does on Windows, without opening them
for _stream in (sys.stdout, sys.stderr):
    _stream.reconfigure(encoding="cp1252", errors=_stream.errors)
sys.addaudithook(_refuse)
