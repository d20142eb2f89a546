"""The installed rules that `solve.rules` names, and which version of each would bind a plan."""

import hashlib
import importlib
import sys
from collections.abc import Iterable
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING

from hw_model.errors import InstanceError
from hw_model.instance.user_rules import ENTRY_POINT_GROUP, installed_rules
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study import disk
from hw_pipeline.study.loading import FILE

if TYPE_CHECKING:
    import pandas as pd

RULE_PREFIX = "rule "  # of a rule's row in run_versions

_imported_digests: dict[str, str] = {}  # by top-level package, as it was when this process last loaded a rule from it


def rule_versions(names: Iterable[str], source: str = FILE) -> dict[str, str]:
    """For each rule, its package's version and a digest of its code. Raises InputError if any cannot be used."""
    versions, problems = {}, []
    for name in names:
        try:
            versions[name] = _version(name)
        except InstanceError as error:
            problems.append(Problem(source, str(error)))
    if problems:
        raise InputError(problems)
    return versions


def recorded_rules(run_versions: "pd.DataFrame") -> dict[str, str]:
    """The version of each rule that bound a run, by name."""
    rows = zip(run_versions.package, run_versions.version, strict=True)
    return {package.removeprefix(RULE_PREFIX): version for package, version in rows if package.startswith(RULE_PREFIX)}


def _version(name: str) -> str:
    """A version number alone would not do: nobody raises it while working on a rule."""
    installed_rules([name])  # refuses one that is missing, ambiguous or broken
    point = next(iter(entry_points(group=ENTRY_POINT_GROUP, name=name)))
    package = point.module.partition(".")[0]
    digest = _digest(package)
    if _imported_digests.get(package, digest) != digest:
        _forget(package)  # or a notebook would store the old code's plan under the new code's key
        installed_rules([name])
    _imported_digests[package] = digest
    release = f"{point.dist.name} {point.dist.version}, " if point.dist else ""
    return f"{release}{point.value}, source {digest[:16]}"


def _digest(package: str) -> str:
    """Of all its files, since a rule may take its figures from another module or from a table beside it."""
    module = sys.modules[package]
    if hasattr(module, "__path__"):
        files = sorted(path for folder in module.__path__ for path in Path(folder).rglob("[!.]*"))
    else:
        files = [Path(module.__file__ or "")]
    checksums = [disk.sha256(path) for path in files if path.is_file() and path.parent.name != "__pycache__"]
    return hashlib.sha256("".join(checksums).encode()).hexdigest()


def _forget(package: str) -> None:
    """The next import reads its files again."""
    for module in list(sys.modules):
        if module.partition(".")[0] == package:
            del sys.modules[module]
    importlib.invalidate_caches()
