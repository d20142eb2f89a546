"""One run of a study: parameters, plans, a stored run, and its publication."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from hw_pipeline.fetch import DownloadError, fetch
from hw_pipeline.problems import Problem
from hw_pipeline.stages.cache import Staged, key_of, stage, write_tables
from hw_pipeline.stages.instance import check_what_ifs
from hw_pipeline.stages.parameters import Parameters
from hw_pipeline.stages.record import provenance
from hw_pipeline.stages.results import with_geography
from hw_pipeline.study import disk
from hw_pipeline.study.inputs import signature, stamp
from hw_pipeline.study.layout import Layout
from hw_pipeline.study.loading import FILE, load_settings, with_solve_options
from hw_pipeline.study.settings import Settings
from hw_pipeline.warehouse.changes import changes
from hw_pipeline.warehouse.publish import publish
from hw_pipeline.warehouse.runs import StoredRun, next_run_id, store_run, stored_runs, to_arrow
from hw_pipeline.warehouse.schema import RELATIONS

log = logging.getLogger("hw")

_CHANGE_NO_RESULT = {"schedule", "compute", "fetch"}


@contextmanager
def open_pipeline(
    folder: Path, *, trigger: str = "cli", force: bool = False, solve: Mapping[str, float | int] | None = None
) -> Iterator["Pipeline"]:
    """Holds the study's lock, so that runs take turns. The system frees it when a process dies."""
    layout = Layout(folder)
    lock = FileLock(layout.lock)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.info("Waiting for another run on this study to finish")
        lock.acquire()
    try:
        layout.prepare()
        yield Pipeline(layout, trigger, force, solve or {})
    finally:
        lock.release()


class Pipeline:
    """Each step is done when first asked for, after whatever it needs."""

    def __init__(self, layout: Layout, trigger: str, force: bool, solve: Mapping[str, float | int]) -> None:
        self.layout, self._trigger, self._force, self._solve = layout, trigger, force, solve
        self._settings_stamp = stamp(layout.root / FILE)

    @cached_property
    def settings(self) -> Settings:
        settings = load_settings(self.layout.root)
        return with_solve_options(settings, **self._solve) if self._solve else settings

    @cached_property
    def download_warnings(self) -> list[Problem]:
        """Downloads again if the schedule asks for it. A failure is a warning: the old files still give a plan."""
        if self._trigger != "schedule" or not self.settings.fetch.on_schedule:
            return []
        try:
            downloads = fetch(self.settings, self.layout.root, progress=log.info)
        except DownloadError as error:
            return [Problem("hw fetch", str(error), "This run uses the files that were there.")]
        return [warning for download in downloads for warning in download.warnings]

    @cached_property
    def parameters(self) -> Parameters:
        _ = self.download_warnings  # downloads come before checksums
        return Parameters(self.layout, self.settings)

    @cached_property
    def unchanged_run(self) -> StoredRun | None:
        """The latest run, if it already had these inputs, settings and code."""
        latest = self._previous
        return latest if latest and latest.fingerprint == self.fingerprint and not self._force else None

    @cached_property
    def plans(self) -> Staged:
        from hw_model import make_plans  # Pyomo and Numba load only when there is something to solve

        def build(folder: Path) -> list[Problem]:
            check_what_ifs(s, tables["sites"])
            started = time.perf_counter()
            plans = make_plans(
                self.parameters.instance,
                s.uncertainty,
                s.solve,
                what_if=s.what_if,
                workers=s.compute.workers,
                dask_scheduler=s.compute.dask_scheduler,
                progress=log.info,
            )
            solver = {"solver_status": [plans.solver_status], "solve_seconds": [time.perf_counter() - started]}
            write_tables(folder, solver=pd.DataFrame(solver), **plans.tables)
            return [Problem("plans", warning) for warning in plans.warnings]

        s, tables = self.settings, self.parameters.tables
        model = s.waste_types, s.technologies, s.transport, s.exposure, s.uncertainty, s.solve, s.what_if
        key = key_of(tables["hospital_waste"], tables["sites"], tables["routes"], model)
        return stage(self.layout.staged, "plans", key, build, force=self._force)

    @cached_property
    def plan_tables(self) -> dict[str, pd.DataFrame]:
        if self.unchanged_run:
            return self.unchanged_run.tables()
        return {path.stem: self.plans.table(path.stem) for path in self.plans.folder.glob("*.parquet")}

    @cached_property
    def run(self) -> StoredRun:
        """The stored run that answers the study as it is now: a new one only if something changed."""
        if self.unchanged_run:
            return self.unchanged_run
        from hw_pipeline.report import write_reports

        parameters = self.parameters
        tables = with_geography(parameters, parameters.tables | self.plan_tables)
        warnings = self.download_warnings + parameters.warnings + self.plans.warnings
        tables |= provenance(self.settings, parameters.inputs, warnings)
        tables["runs"] = self._run_row()
        tables["changes"] = changes(self._previous.tables() if self._previous else None, tables)
        # Reports are drawn from the very values that are stored.
        tables = {name: to_arrow(tables[name], relation).to_pandas() for name, relation in RELATIONS.items()}

        def add_reports(folder: Path) -> None:
            (folder / "reports").mkdir()
            write_reports(folder / "reports", tables, roads=parameters.network, population=parameters.grid)

        return store_run(self.layout.runs / tables["runs"].run_id[0], self.fingerprint, tables, add_reports)

    def publish(self) -> bool:
        """Brings hw.duckdb and reports/ up to date. False if they already were."""
        _ = self.run
        rebuilt = publish(self.layout, stored_runs(self.layout.runs))
        seen = signature(self.parameters.stamps | {FILE: self._settings_stamp})
        disk.write_text(self.layout.last_seen, seen)
        return rebuilt

    def restore(self) -> bool:
        """Publishes the stored runs again if the database or a report is damaged, whatever state the inputs are in."""
        runs = stored_runs(self.layout.runs)
        return bool(runs) and publish(self.layout, runs)

    @cached_property
    def _previous(self) -> StoredRun | None:
        runs = stored_runs(self.layout.runs)
        return runs[-1] if runs else None

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that decides the result: the inputs, the settings and the code."""
        settings = self.settings.model_dump(mode="json", exclude=_CHANGE_NO_RESULT)
        return key_of([(file.sha256, file.source, file.licence) for file in self.parameters.inputs], settings)

    def _run_row(self) -> pd.DataFrame:
        settings, finished_at = self.settings, datetime.now(UTC).replace(tzinfo=None)
        return self.plans.table("solver").assign(
            run_id=next_run_id(self._previous, finished_at),
            finished_at=finished_at,
            trigger=self._trigger,
            study_name=settings.name,
            currency=settings.currency,
            notice=settings.notice,
            previous_run_id=self._previous.run_id if self._previous else None,
            seed=settings.solve.seed,
            corridor_m=settings.exposure.corridor_m,
            radius_m=settings.exposure.radius_m,
        )
