"""A plan with some values changed, worked out in a scratch folder so that the study's stays as it was."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory

from hw_model.instance.user_rules import UserRule, by_name, installed_rules
from hw_pipeline.engine.cache import borrow
from hw_pipeline.engine.runner import StageRunner
from hw_pipeline.engine.stage import Stage
from hw_pipeline.stages import STAGES, sites
from hw_pipeline.study.layout import Layout
from hw_pipeline.study.loading import FILE, with_values
from hw_pipeline.study.own_rules import rule_versions
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.settings.tables import PointSource
from hw_pipeline.workflows.pipeline import Pipeline

Values = Mapping[tuple[str, ...], object]


@contextmanager
def open_trial(folder: Path, values: Values, rules: Mapping[str, UserRule], source: str) -> Iterator["TrialPipeline"]:
    """`values` has settings by their path, and cells as ("sites", id, column). None unsets. It takes no lock.

    An error in the values is said to be in `source`.
    """
    layout = Layout(folder)
    layout.stored_format()
    with TemporaryDirectory(prefix="hw-try-") as scratch:
        yield TrialPipeline(layout, values, rules, source, Path(scratch))


class TrialPipeline(Pipeline):
    """Read `tables`. It is never stored or published."""

    def __init__(
        self, layout: Layout, values: Values, rules: Mapping[str, UserRule], source: str, scratch: Path
    ) -> None:
        super().__init__(layout, "cli", force=False, solve={})
        self._values = {key: value for key, value in values.items() if not _is_cell(key)}
        self._cells = {(".".join(key[1:-1]), key[-1]): value for key, value in values.items() if _is_cell(key)}
        self._rules, self._source, self._scratch = rules, source, scratch

    @cached_property
    def settings(self) -> Settings:
        return with_values(self._written_settings, self._values, self._source)

    @cached_property
    def rule_versions(self) -> dict[str, str]:
        named_in = self._source if any(key[0] == "solve" and key[-1] == "rules" for key in self._values) else FILE
        installed = rule_versions(self.settings.solve.rules, named_in)
        names = by_name(installed_rules(installed), self._rules)  # as the model numbers two rules of one name
        return {name: installed.get(name, "a function handed to this trial") for name in names}

    @cached_property
    def runner(self) -> StageRunner:
        _ = self.rule_versions  # an unknown rule is refused before any long work
        edited = replace(sites.STAGE, build=partial(sites.build, cells=self._cells))
        stages = STAGES | {edited.name: edited}
        return StageRunner(stages, self.settings, self.inputs, self._scratch, known=self._borrow, rules=self._rules)

    def _borrow(self, stage: Stage) -> None:
        if not (self._cells and stage.name == sites.STAGE.name):  # the cells are not in its key
            borrow(self.layout.staged / stage.name, self._scratch / stage.name)


def _is_cell(key: tuple[str, ...]) -> bool:
    return key[0] == "sites" and len(key) > 2 and key[1] not in PointSource.model_fields
