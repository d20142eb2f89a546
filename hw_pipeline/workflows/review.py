"""`hw check`: the stages before the solve, run in a scratch folder, and going on after a fault."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from hw_model.errors import InfeasibleError, InstanceError
from hw_pipeline.engine.cache import borrow
from hw_pipeline.engine.runner import StageRunner
from hw_pipeline.engine.stage import Stage, solves_or_follows
from hw_pipeline.fetch.targets import choose_targets
from hw_pipeline.problems import InputError, Problem, UnreadColumn
from hw_pipeline.stages import STAGES
from hw_pipeline.study.inputs import Inputs
from hw_pipeline.study.layout import Layout
from hw_pipeline.study.loading import FILE, salvage_settings
from hw_pipeline.study.own_rules import rule_versions


class Review:
    """Gathers a study's problems, warnings and shortfalls. It writes nothing in the study, and takes no lock."""

    def __init__(self, folder: Path, say: Callable[[str], None]) -> None:
        self._layout = Layout(folder)
        self._layout.stored_format()
        settings, self.problems = salvage_settings(folder)
        if settings is None:
            unchecked = Problem(FILE, "The input files were not checked.", "Mend the settings, and check again.")
            raise InputError([*self.problems, unchecked])
        self.warnings: list[Problem] = []
        self.shortfalls: list[Problem] = []  # why no plan is feasible
        self.unread_columns: list[UnreadColumn] = []
        self._settings, self._say = settings, say

    def look_at_everything(self) -> None:
        settings, layout = self._settings, self._layout
        inputs = Inputs(settings, layout.root, go_on=True)
        self.problems += inputs.faults.values()
        with self._noting_problems():
            rule_versions(settings.solve.rules)
        if settings.fetch.on_schedule:
            with self._noting_problems():
                choose_targets(settings, layout.root, None)
        with TemporaryDirectory(prefix="hw-check-") as scratch:

            def borrow_kept(stage: Stage) -> None:
                borrow(layout.staged / stage.name, Path(scratch, stage.name))

            runner = StageRunner(STAGES, settings, inputs, Path(scratch), known=borrow_kept)
            for stage in STAGES.values():
                if solves_or_follows(stage, STAGES) or not self._builds(stage, runner):
                    self._check_instead(stage, runner)
        # A reader's own word on a file that is not there would only repeat the first.
        self.problems = [p for p in dict.fromkeys(self.problems) if inputs.faults.get(p.source, p) == p]
        self.warnings = list(dict.fromkeys(self.warnings))

    def _builds(self, stage: Stage, runner: StageRunner) -> bool:
        """False if a fault, its own or an earlier stage's, is in the way."""
        try:
            output = runner.output(stage.name)
        except InputError as error:
            self.problems += error.problems
            return False
        if output:
            study = runner.study_for(stage)
            summary = stage.summarise(study)
            self._tell(stage.name, summary.text)
            self.unread_columns += summary.unread_columns
            self.warnings += output.warnings
            if stage.check_feasible:
                with self._noting_problems():
                    stage.check_feasible(study)
        return True

    def _check_instead(self, stage: Stage, runner: StageRunner) -> None:
        for check in stage.checks:
            with self._noting_problems():
                checked = check(runner.study_for(stage))
                self.warnings += checked.warnings
                for subject, text in checked.lines.items():
                    self._tell(subject, text)

    def _tell(self, subject: str, text: str) -> None:
        self._say(f"{subject:<11} {text}")

    @contextmanager
    def _noting_problems(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += error.problems
        except InstanceError as error:
            self.problems.append(Problem("study", str(error)))
        except InfeasibleError as error:
            self.shortfalls += [Problem(self._settings.sites_source, reason) for reason in str(error).splitlines()]
