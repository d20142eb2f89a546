"""A study from Python. `hw check`, `hw run` and `hw try` call this too; docs/analyst/scripting.md describes it."""

import json
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hw_model.errors import ClusterError, InstanceError, SolverError
from hw_model.instance.user_rules import UserRules, by_name
from hw_pipeline.problems import InputError, Problem, RunError, UnreadColumn
from hw_pipeline.study.layout import Layout
from hw_pipeline.study.loading import FILE, key_path, load_settings
from hw_pipeline.study.published import PublishedFiles

if TYPE_CHECKING:
    import pandas as pd
    from networkx import MultiDiGraph

    from hw_pipeline.warehouse.reading import RunReader
    from hw_pipeline.warehouse.runs import StoredRun

log = logging.getLogger("hw")


class Study:
    """A folder with a study.toml. Each call reads the files as they are then."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).resolve()

    def __repr__(self) -> str:
        return f"Study({str(self.folder)!r})"

    def check(self) -> list[Problem]:
        """Every problem that would stop a run; none if the study is sound. It writes nothing."""
        found = self.review()
        return found.errors + found.shortfalls

    def review(self, progress: Callable[[str], None] = log.info) -> "CheckResult":
        """All that `hw check` finds, warnings too. `progress` is told of each input that could be read."""
        from hw_pipeline.workflows.review import Review

        try:
            review = Review(self.folder, progress)
            review.look_at_everything()
        except InputError as error:
            return CheckResult(error.problems, [], [])
        return CheckResult(review.problems, review.shortfalls, review.warnings, review.unread_columns)

    def run(self, *, force: bool = False) -> "Run":
        """Brings the plan, the database and the reports up to date. `force` solves again if nothing changed."""
        if not (self.folder / FILE).is_file():  # refuse before anything is written to a folder that is no study
            load_settings(self.folder)

        from hw_pipeline.warehouse.runs import stored_runs
        from hw_pipeline.workflows.pipeline import open_pipeline

        with open_pipeline(self.folder, force=force) as pipeline:
            if not pipeline.is_recorded():
                from hw_pipeline.defs.launch import materialise  # Dagster takes seconds to start

                with _environment_restored():
                    materialise(pipeline)
            elif pipeline.publish():
                log.info("hw.duckdb and reports/ rebuilt from runs/", extra={"is_step": True})
            earlier = [run for run in stored_runs(pipeline.layout.runs) if run.run_id < pipeline.run.run_id]
            return Run(pipeline.run, earlier, pipeline.layout, is_new=pipeline.unchanged_run is None)

    def trial(
        self, values: Mapping[str, Any] | None = None, rules: UserRules = (), *, source: str = "trial"
    ) -> "Trial":
        """Plans with some values changed and with further rules, and stores nothing.

        `values` has settings by their dotted keys, and cells of the sites table as "sites.ID.COLUMN". None unsets one.
        An error in them is said to be in `source`.
        """
        from hw_pipeline.warehouse.runs import stored_runs
        from hw_pipeline.workflows.trial import open_trial

        by_path = {key_path(key): _plain(value) for key, value in (values or {}).items()}
        with _as_a_run_would_fail(), open_trial(self.folder, by_path, by_name(rules), source) as pipeline:
            for name in pipeline.runner.stages:
                if output := pipeline.runner.output(name):
                    log.info("%-11s %s", name, "worked out" if output.recomputed else "reused", extra={"is_step": True})
            tables, published = pipeline.tables, pipeline.previous
        earlier = [run for run in stored_runs(pipeline.layout.runs) if published and run.run_id <= published.run_id]
        return Trial(tables, earlier)

    def road_graph(self) -> "MultiDiGraph[int]":
        """The roads that the truck may use, as an OSMnx graph in degrees. It reads only the settings and the map."""
        from hw_pipeline.geo.osmnx_graph import osmnx_graph
        from hw_pipeline.ingest.roads import read_roads
        from hw_pipeline.stages.routes.on_roads import default_kmh

        settings = load_settings(self.folder)
        if settings.roads is None:
            raise InputError(Problem(FILE, "The study has no roads.", "Give it [roads] in place of [distances]."))
        network, _ = read_roads(settings.roads, self.folder)  # its warnings are for `check` and `run` to tell
        return osmnx_graph(network, default_kmh(settings))


@dataclass(frozen=True)
class CheckResult:
    errors: list[Problem]  # input that cannot be used
    shortfalls: list[Problem]  # reasons why no plan can be feasible
    warnings: list[Problem]  # doubts that stop nothing
    unread_columns: list[UnreadColumn] = field(default_factory=list)  # of the list of hospitals


class RunOrTrial:
    """What a run and a trial both give. It stays as it is when the study runs again, and keeps no file open."""

    def __init__(self, tables: Mapping[str, "pd.DataFrame"], earlier: list["StoredRun"]) -> None:
        self._tables, self._earlier = tables, earlier
        self.study_name: str = tables["runs"].study_name.iloc[0]

    def table(self, name: str) -> "pd.DataFrame":
        """A table or view of hw.duckdb, such as "routes" or "history.plans". One with a geometry is a GeoDataFrame."""
        return self._reader.table(name)

    @cached_property
    def _reader(self) -> "RunReader":
        from hw_pipeline.warehouse.reading import RunReader  # `hw run` with nothing changed needs no DuckDB

        return RunReader(self._tables, self._earlier)

    @property
    def warnings(self) -> list[Problem]:
        rows = self._tables["warnings"].fillna({"source_row": 0}).itertuples()
        return [Problem(row.source, row.message, row.remedy, int(row.source_row) or None) for row in rows]

    @property
    def rules(self) -> list[str]:
        """The names of the user's own rules that bound the plans."""
        from hw_pipeline.study.own_rules import recorded_rules

        return list(recorded_rules(self._tables["run_versions"]))

    def _plan_in_words(self) -> list[str]:
        from hw_pipeline.report.summary import describe_plan
        from hw_pipeline.wording import own_rules_kept

        lines = describe_plan(self._tables, self._tables["runs"].currency.iloc[0])
        return [*lines, own_rules_kept(self.rules)] if self.rules else lines


class Run(RunOrTrial):
    """A stored and published run. Printed, it gives what `hw run` prints."""

    def __init__(self, stored: "StoredRun", earlier: list["StoredRun"], layout: Layout, *, is_new: bool) -> None:
        super().__init__(stored.tables(), earlier)
        self.run_id = stored.run_id
        self.is_new = is_new  # false if nothing had changed since this run
        files = PublishedFiles(layout)
        self.report = files.newest("reports/report.html")
        self.database = files.newest(layout.database.name)
        self._not_replaced = files.warnings()

    @property
    def warnings(self) -> list[Problem]:
        return super().warnings + self._not_replaced

    def __str__(self) -> str:
        from hw_pipeline.report.summary import describe_confidence

        facts = self._tables["runs"].iloc[0]
        lines = [self.study_name]
        if facts.notice:
            lines.append(facts.notice)
        if not self.is_new:
            lines.append(f"Nothing changed since run {self.run_id}, so no new run was stored. `--force` solves again.")
        lines += ["", *self._plan_in_words(), "", *describe_confidence(self._tables, facts.currency), ""]
        if doubts := self._tables["warnings"].headline.dropna().unique().tolist():
            lines += ["Before you rely on it", *(f"  - {doubt}" for doubt in doubts), ""]
        return "\n".join([*lines, f"Report    {self.report}", f"Database  {self.database}"])


class Trial(RunOrTrial):
    """A plan that was not stored. Its table `changes` compares it with the published one."""

    @property
    def new_warnings(self) -> list[Problem]:
        """Those that the published plan does not have."""
        known = set(self._earlier[-1].tables()["warnings"].message) if self._earlier else set()
        return [warning for warning in self.warnings if warning.message not in known]

    def __str__(self) -> str:
        from hw_pipeline.report.changes import describe_trial
        from hw_pipeline.report.reported_run import ReportedRun

        run = ReportedRun(self._tables)
        lines = [run.info.notice] if run.info.notice else []
        lines += ["", *self._plan_in_words(), ""]
        if self._earlier:
            lines += [*describe_trial(run), ""]
        else:
            lines.append("There is no published plan to compare with: `hw run` makes one.")
        return "\n".join([*lines, "Nothing was stored or published."])


def _plain(value: object) -> object:
    """As study.toml would hold it: a NumPy number or array becomes Python's, and a path becomes text."""
    return json.loads(json.dumps(value, default=lambda part: part.tolist() if hasattr(part, "tolist") else str(part)))


@contextmanager
def _as_a_run_would_fail() -> Iterator[None]:
    """The model's errors become the pipeline's, so that a script catches the same ones from a run and a trial."""
    try:
        yield
    except InstanceError as error:
        raise InputError(Problem("study", str(error))) from error
    except (SolverError, ClusterError) as error:
        raise RunError(str(error)) from error


@contextmanager
def _environment_restored() -> Iterator[None]:
    """A run points the process at the study's Dagster instance. The caller may have one of its own."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
