"""Writes the first files of a study, all or none, and never over anything."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from hw_pipeline.problems import InputError, Problem


@contextmanager
def new_study(folder: Path, names: Sequence[Path]) -> Iterator[Path]:
    """Yields a folder in which to write these files. They are then moved into `folder`, which need not exist."""
    parents = list(dict.fromkeys([Path(), Path("raw"), *(name.parent for name in names)]))
    taken = [(folder / name).name for name in parents if _is_taken(folder / name) and not (folder / name).is_dir()]
    taken += [name.as_posix() for name in names if _is_taken(folder / name)]
    if taken:
        remedy = "Name a new or empty folder: `hw init` overwrites nothing."
        raise InputError(Problem(str(folder), f"Already there: {', '.join(taken)}.", remedy))
    try:
        for parent in parents:
            (folder / parent).mkdir(parents=True, exist_ok=True)
        # Made aside, so that an interruption leaves no half of a study to block the next attempt.
        with TemporaryDirectory(dir=folder, prefix=".new-") as draft:
            for parent in parents:
                (draft / parent).mkdir(parents=True, exist_ok=True)
            yield Path(draft)
            for name in names:
                shutil.move(draft / name, folder / name)
    except (PermissionError, NotADirectoryError) as error:
        place = Path(error.filename or folder)
        if not place.absolute().is_relative_to(folder.absolute()) and place.is_file():
            raise InputError(Problem(str(place), "It cannot be read.", "Check its permissions.")) from error
        raise InputError(Problem(str(folder), f"{error.strerror}.", "Name a folder that you can write to.")) from error


def _is_taken(path: Path) -> bool:
    return path.is_symlink() or path.exists()
