"""One run of a study: its stages, the stored run, and its publication."""

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cached_property, partial
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from hw_pipeline.engine.cache import StageOutput, key_of
from hw_pipeline.engine.runner import StageRunner
from hw_pipeline.engine.stage import Stage, solves_or_follows
from hw_pipeline.fetch import DownloadError, fetch
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.stages import STAGES
from hw_pipeline.study import disk
from hw_pipeline.study.inputs import Inputs, signature
from hw_pipeline.study.layout import Layout
from hw_pipeline.study.loading import FILE, load_settings, with_values
from hw_pipeline.study.own_rules import rule_versions
from hw_pipeline.study.published import PublishedFiles
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.sidecars import stamp
from hw_pipeline.warehouse.changes import changes
from hw_pipeline.warehouse.publish import publish, publish_file
from hw_pipeline.warehouse.runs import StoredRun, next_run_id, open_run, store_run, stored_runs, to_arrow
from hw_pipeline.warehouse.schema import RELATIONS
from hw_pipeline.workflows.warnings import warnings_table

log = logging.getLogger("hw")

_CHANGE_NO_RESULT = {"schedule", "ui", "compute", "fetch"}


@contextmanager
def open_pipeline(
    folder: Path, *, trigger: str = "cli", force: bool = False, solve: Mapping[str, float | int] | None = None
) -> Iterator["Pipeline"]:
    """Holds the study's lock, so that runs take turns. The system frees it when a process dies."""
    layout = Layout(folder)
    layout.stored_format()  # refuses a newer one before anything is written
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
        self.layout, self._trigger, self.force, self._solve = layout, trigger, force, solve
        self._settings_stamp = stamp(layout.root / FILE)

    @cached_property
    def _written_settings(self) -> Settings:
        return load_settings(self.layout.root)

    @cached_property
    def settings(self) -> Settings:
        values: dict[tuple[str, ...], object] = {("solve", key): value for key, value in self._launchpad_values.items()}
        return with_values(self._written_settings, values, "run configuration") if values else self._written_settings

    @cached_property
    def _launchpad_values(self) -> dict[str, float | int]:
        """Those that differ from study.toml."""
        return {key: value for key, value in self._solve.items() if value != getattr(self._written_settings.solve, key)}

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
    def inputs(self) -> Inputs:
        _ = self.download_warnings  # downloads come before checksums
        return Inputs(self.settings, self.layout.root)

    @cached_property
    def rule_versions(self) -> dict[str, str]:
        """Of the user's own rules that bind the plans, by name."""
        return rule_versions(self.settings.solve.rules)

    @cached_property
    def runner(self) -> StageRunner:
        _ = self.rule_versions  # an unknown rule is refused before any long work
        return StageRunner(
            STAGES,
            self.settings,
            self.inputs,
            self.layout.staged,
            force=self.force,
            known=self._stored_output,
            publish=partial(publish_file, self.layout),
        )

    @cached_property
    def unchanged_run(self) -> StoredRun | None:
        """The latest run, if it already had these inputs, settings and code."""
        latest = self.previous
        return latest if latest and latest.fingerprint == self.fingerprint and not self.force else None

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Those of a new run, not yet stored."""
        from hw_pipeline.workflows.results import provenance, result_tables, road_warnings

        tables = result_tables(self.runner)
        tables |= provenance(self.settings, self.inputs.files, self.rule_versions)
        warnings = self.download_warnings + self.runner.warnings + road_warnings(self.runner.whole_study, tables)
        tables["warnings"] = warnings_table(warnings, tables)
        tables["runs"] = self._run_row()
        tables["changes"] = changes(self.previous.tables() if self.previous else None, tables)
        # Reports are drawn from the very values that are stored.
        return {name: to_arrow(tables[name], relation).to_pandas() for name, relation in RELATIONS.items()}

    @cached_property
    def run(self) -> StoredRun:
        """The run that answers the study as it is now. If something changed it is new, and a draft until published."""
        if self.unchanged_run:
            return self.unchanged_run
        from hw_pipeline.geo.burden import BurdenMap
        from hw_pipeline.geo.grid import PopulationGrid
        from hw_pipeline.geo.network import RoadNetwork
        from hw_pipeline.report import write_reports

        tables = self.tables

        def add_reports(folder: Path) -> None:
            (folder / "reports").mkdir()
            study = self.runner.whole_study
            roads, population = study.load("roads", RoadNetwork.load), study.load("population", PopulationGrid.load)
            landmarks, burden = study.table("landmarks.landmarks"), study.load("burden", BurdenMap.load)
            write_reports(
                folder / "reports", tables, roads=roads, population=population, landmarks=landmarks, burden=burden
            )

        disk.remove(self.layout.draft)
        return store_run(self.layout.draft / tables["runs"].run_id[0], self.fingerprint, tables, add_reports)

    def publish(self) -> bool:
        """Brings hw.duckdb and reports/ up to date. False if they already were."""
        run = self.run
        self.runner.output("parameters")  # with nothing changed, this alone restores parameters.duckdb
        earlier = [stored for stored in stored_runs(self.layout.runs) if stored.run_id != run.run_id]
        rebuilt = publish(self.layout, [*earlier, run], self._refuse_edits)
        self.run = open_run(self.layout.runs / run.run_id)
        disk.remove(self.layout.draft)

        files = PublishedFiles(self.layout)
        planned_from = signature(self.inputs.stamps | {FILE: self._settings_stamp}, self.rule_versions)
        if files.record.planned_from != planned_from:
            files.record.planned_from = planned_from
            files.save()
        self.inputs.remember()
        return rebuilt

    def _refuse_edits(self) -> None:
        """A plan must not be published over an edit that it has not seen. One that changes no result may pass."""
        self.inputs.refuse_changes()
        if stamp(self.layout.root / FILE) == self._settings_stamp:
            return
        with suppress(InputError):  # the next run tells what is wrong with it
            if _deciding(load_settings(self.layout.root)) == _deciding(self._written_settings):
                return
        remedy = "Run again; the work that the edit does not touch is kept."
        raise InputError(Problem(FILE, "It changed during the run, so that plan was not published.", remedy))

    def is_recorded(self) -> bool:
        """Whether nothing has changed since a run that the UI's history already shows as its last."""
        note = self.layout.last_recorded
        try:
            run = self.unchanged_run if note.is_file() else None
        except InputError:  # the run that follows reports it, in the history too
            return False
        return run is not None and note.read_bytes() == run.run_id.encode()

    def restore(self) -> bool:
        """Publishes the stored runs again if the database or a report is damaged, whatever state the inputs are in."""
        runs = stored_runs(self.layout.runs)
        return bool(runs) and publish(self.layout, runs)

    @cached_property
    def previous(self) -> StoredRun | None:
        runs = stored_runs(self.layout.runs)
        return runs[-1] if runs else None

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that decides the result: the inputs, the settings, the rules and the code."""
        files = [(file.sha256, file.source, file.licence) for file in self.inputs.files]
        # The launchpad's values count apart, since the report tells where a value came from.
        return key_of(files, _deciding(self.settings), self._launchpad_values, self.rule_versions)

    def _stored_output(self, stage: Stage) -> StageOutput | None:
        """With nothing changed, the plans are the stored run's, even if staged/ has lost them or holds others."""
        if not (self.unchanged_run and solves_or_follows(stage, STAGES)):
            return None
        self.unchanged_run.arrow_tables()  # refuses damaged ones
        return StageOutput(self.unchanged_run.folder / "tables", self.fingerprint, {}, [], recomputed=False)

    def _run_row(self) -> pd.DataFrame:
        settings, finished_at = self.settings, datetime.now(UTC).replace(tzinfo=None)
        launched = {f"solve.{key}": value for key, value in self._launchpad_values.items()}
        return self.runner.whole_study.table("plans.solver").assign(
            run_id=next_run_id(self.previous, finished_at),
            finished_at=finished_at,
            trigger=self._trigger,
            study_name=settings.name,
            currency=settings.currency,
            notice=settings.notice,
            previous_run_id=self.previous.run_id if self.previous else None,
            seed=settings.solve.seed,
            corridor_m=settings.exposure.corridor_m,
            radius_m=settings.exposure.radius_m,
            launchpad_values=json.dumps(launched) if launched else None,
        )


def _deciding(settings: Settings) -> dict[str, object]:
    """The settings that can change a result."""
    return settings.model_dump(mode="json", exclude=_CHANGE_NO_RESULT)
