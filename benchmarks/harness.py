"""What every benchmark shares: its rows, and how they are printed."""

import argparse
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path


@dataclass(frozen=True)
class Row:
    work: str
    baseline: str
    measured: str
    target: str
    met: bool
    claim: str = ""  # shared by rows that test the same claim; a row without one is a claim of its own
    strain: float = 0.0  # orders the rows of a claim: the highest is its worst case

    def __str__(self) -> str:
        return (
            f"| {self.work} | {self.baseline} | {self.measured} | {self.target} | {'yes' if self.met else '**no**'} |"
        )


def worst_of_each_claim(rows: Iterable[Row]) -> Iterator[Row]:
    """One row for each claim. A row that misses its target comes before any that meets it."""
    claims: dict[str | int, list[Row]] = {}
    for number, row in enumerate(rows):
        claims.setdefault(row.claim or number, []).append(row)
    for cases in claims.values():
        worst = max(cases, key=lambda row: (not row.met, row.strain))
        yield replace(worst, work=f"{worst.work} (worst of {len(cases)})") if len(cases) > 1 else worst


def reference_data() -> Path:
    folder = os.environ.get("HW_REFERENCE_DATA")
    if not folder:
        raise SystemExit("Set HW_REFERENCE_DATA to the folder of reference studies and benchmark sets.")
    return Path(folder).resolve()


def copy_of_study(name: str, scratch: Path) -> Path:
    """A reference study that can be written to."""
    study = shutil.copytree(reference_data() / "studies" / name, scratch / name, copy_function=shutil.copyfile)
    for folder in (study, study / "raw"):
        folder.chmod(0o755)
    return study


def main(measure: Callable[[str | None], Iterator[Row]]) -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--only", help="measure only the part of this name")
    for row in measure(parser.parse_args().only):
        print(row, flush=True)
