"""Finished runs under runs/: the record from which everything else can be rebuilt."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study import disk, layout
from hw_pipeline.warehouse.migrations import ARROW_TYPES, Tables, migrate
from hw_pipeline.warehouse.schema import RELATIONS, Relation

MANIFEST = "run.json"
_RUN_ID = re.compile(r"\d{5}-\d{8}T\d{6}Z")


@dataclass(frozen=True)
class StoredRun:
    folder: Path
    format: int
    fingerprint: str  # of the inputs, the settings and the code
    checksums: dict[str, str]

    @property
    def run_id(self) -> str:
        return self.folder.name

    def arrow_tables(self) -> Tables:
        """Every table, in today's format."""
        expected = {name: checksum for name, checksum in self.checksums.items() if name.startswith("tables/")}
        if damaged := disk.damaged_files(self.folder, expected):
            raise _damage(self.folder, damaged[0])
        tables = {Path(name).stem: pq.ParquetFile(self.folder / name).read() for name in expected}
        return migrate(tables, self.format, layout.FORMAT)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: table.to_pandas() for name, table in self.arrow_tables().items()}

    def reports(self) -> Path:
        """The folder of its reports, once they are known to be as they were written."""
        expected = {name: checksum for name, checksum in self.checksums.items() if name.startswith("reports/")}
        if damaged := disk.damaged_files(self.folder, expected):
            raise _damage(self.folder, damaged[0])
        return self.folder / "reports"


def stored_runs(runs: Path) -> list[StoredRun]:
    """Oldest first."""
    return [open_run(folder) for folder in sorted(runs.glob("*")) if _RUN_ID.fullmatch(folder.name)]


def next_run_id(previous: StoredRun | None, finished_at: datetime) -> str:
    """Numbered, so that runs keep their order when the clock is set back."""
    number = int(previous.run_id.partition("-")[0]) + 1 if previous else 1
    return f"{number:05}-{finished_at:%Y%m%dT%H%M%S}Z"


def store_run(
    folder: Path, fingerprint: str, tables: Mapping[str, pd.DataFrame], add_files: Callable[[Path], None]
) -> StoredRun:
    with disk.new_folder(folder) as partial:
        (partial / "tables").mkdir()
        for name, relation in RELATIONS.items():
            pq.write_table(to_arrow(tables[name], relation), partial / "tables" / f"{name}.parquet", compression="zstd")
        add_files(partial)
        manifest = {"format": layout.FORMAT, "fingerprint": fingerprint, "checksums": disk.checksums(partial)}
        (partial / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", "utf-8")
    return open_run(folder)


def to_arrow(table: pd.DataFrame, relation: Relation) -> pa.Table:
    """The relation's columns in their declared types. A gap in a required column raises."""
    columns = {}
    for column in relation.columns:
        values, kind = table[column.name], ARROW_TYPES[column.type]
        missing = values.isna()
        if column.required and missing.any():
            raise ValueError(f"{relation.name}.{column.name} has missing values.")
        # pandas gives a column that holds nothing an arbitrary type.
        columns[column.name] = (
            pa.nulls(len(values), kind) if missing.all() else pa.array(values, kind, from_pandas=True)
        )
    return pa.table(columns)


def open_run(folder: Path) -> StoredRun:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        layout.refuse_newer(manifest["format"], f"runs/{folder.name}")
        return StoredRun(folder, manifest["format"], manifest["fingerprint"], manifest["checksums"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        raise _damage(folder, MANIFEST) from None


def _damage(folder: Path, name: str) -> InputError:
    remedy = "Restore it from a backup, or move that run's folder out of runs/ to go on without it."
    return InputError(Problem(f"runs/{folder.name}/{name}", "It is missing or has changed since the run.", remedy))
