"""Keeps each stage's output under staged/, keyed on everything that went into it."""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from pydantic import BaseModel

import hw_model
from hw_pipeline.problems import Place, Problem
from hw_pipeline.resources import SQL
from hw_pipeline.study import disk

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")

_MANIFEST = "stage.json"
_SOURCE = {".py", ".sql", ".html", ".css", ".js"}
_LIBRARIES = "hw dagster duckdb highspy numba numpy osmium pandas pyomo pyproj pyvrp rasterio scipy shapely"


@dataclass(frozen=True)
class StageOutput:
    folder: Path
    key: str
    checksums: dict[str, str]  # of its files
    warnings: list[Problem]
    recomputed: bool
    _loaded: dict[Callable[[Path], Any], Any] = field(default_factory=dict, init=False, repr=False)

    def table(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        return pd.read_parquet(self.folder / f"{name}.parquet")

    def checksums_of(self, part: str) -> dict[str, str]:
        """Those of one table or one subfolder."""
        found = {
            path: checksum
            for path, checksum in self.checksums.items()
            if path == f"{part}.parquet" or path.startswith(f"{part}/")
        }
        if not found:
            raise LookupError(f"The stage {self.folder.name} has no output {part}.")
        return found

    def load(self, read: Callable[[Path], T]) -> T:
        """What `read` makes of the folder. It is read once, and shared by all who ask."""
        if read not in self._loaded:
            self._loaded[read] = read(self.folder)
        return cast(T, self._loaded[read])


def kept_or_built(
    folder: Path, key: str, build: Callable[[Path], Iterable[Problem]], *, force: bool = False
) -> StageOutput:
    """`build` fills a folder and returns its warnings. It runs only if no whole copy is kept under this key."""
    kept = None if force else _kept(folder, key)
    manifest = kept or _built(folder, key, build)
    warnings = [
        Problem(**warning | {"places": tuple(Place(*place) for place in warning["places"])})
        for warning in manifest["warnings"]
    ]
    return StageOutput(folder, key, manifest["checksums"], warnings, recomputed=kept is None)


def borrow(kept: Path, copy: Path) -> None:
    """Copies a stage's kept output. Its key and checksums are checked later, so a stale or torn copy is built anew."""
    with suppress(OSError):
        for path in filter(Path.is_file, kept.rglob("*")):
            target = copy / path.relative_to(kept)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)


def _built(folder: Path, key: str, build: Callable[[Path], Iterable[Problem]]) -> dict[str, Any]:
    disk.remove(folder)
    with disk.new_folder(folder) as partial:
        warnings = [vars(warning) for warning in build(partial)]
        # hw 0.2 fails on a manifest with no `key`, and can open this folder.
        manifest: dict[str, Any] = {"key": key, "warnings": warnings, "checksums": disk.checksums(partial)}
        manifest["seal"] = _seal(key, manifest)
        (partial / _MANIFEST).write_text(json.dumps(manifest, default=int), "utf-8")
    return manifest


def _kept(folder: Path, key: str) -> dict[str, Any] | None:
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        is_whole = manifest["seal"] == _seal(key, manifest) and not disk.damaged_files(folder, manifest["checksums"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    return manifest if is_whole else None


def _seal(key: str, manifest: dict[str, Any]) -> str:
    """Fits only this key and this manifest, so a damaged one counts as that of other inputs."""
    content = json.dumps([key, manifest["warnings"], manifest["checksums"]], default=int)
    return hashlib.sha256(content.encode()).hexdigest()


def write_tables(folder: Path, **tables: "pd.DataFrame") -> None:
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)


def key_of(*parts: object) -> str:
    """A digest of settings and plain values, and of the code that will work on them."""
    return hashlib.sha256(json.dumps([code_version(), parts], default=_content).encode()).hexdigest()


def _content(part: object) -> object:
    if isinstance(part, BaseModel):
        return part.model_dump(mode="json")
    raise TypeError(f"{type(part).__name__} cannot be part of a key.")


def library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES.split()}


@cache
def code_version() -> str:
    """A digest of the source itself: a version number that nobody raised would keep a corrected result stale."""
    digest = hashlib.sha256(json.dumps(library_versions()).encode())
    for folder in (Path(hw_model.__path__[0]), Path(__file__).parents[1], SQL):
        for path in sorted(path for path in folder.rglob("*.*") if path.suffix in _SOURCE):
            digest.update(path.read_bytes())
    return digest.hexdigest()
