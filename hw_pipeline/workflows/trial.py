"""A plan with some values changed, worked out in a scratch folder so that the study's stays as it was."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from tempfile import TemporaryDirectory

from hw_pipeline.engine.cache import borrow
from hw_pipeline.engine.runner import StageRunner
from hw_pipeline.engine.stage import Stage
from hw_pipeline.stages import STAGES, sites
from hw_pipeline.study.layout import Layout
from hw_pipeline.study.loading import with_values
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.settings.tables import PointSource
from hw_pipeline.workflows.pipeline import Pipeline

SOURCE = "--set"


@contextmanager
def open_trial(folder: Path, values: Mapping[tuple[str, ...], object]) -> Iterator["Trial"]:
    """`values` has settings by their path, and cells as ("sites", id, column). None unsets. It takes no lock."""
    layout = Layout(folder)
    layout.stored_format()
    with TemporaryDirectory(prefix="hw-try-") as scratch:
        yield Trial(layout, values, Path(scratch))


class Trial(Pipeline):
    """Read `tables`. It is never stored or published."""

    def __init__(self, layout: Layout, values: Mapping[tuple[str, ...], object], scratch: Path) -> None:
        super().__init__(layout, "cli", force=False, solve={})
        self._values = {key: value for key, value in values.items() if not _is_cell(key)}
        self._cells = {(".".join(key[1:-1]), key[-1]): value for key, value in values.items() if _is_cell(key)}
        self._scratch = scratch

    @cached_property
    def settings(self) -> Settings:
        return with_values(self._written_settings, self._values, SOURCE)

    @cached_property
    def runner(self) -> StageRunner:
        edited = replace(sites.STAGE, build=partial(sites.build, cells=self._cells))
        stages = STAGES | {edited.name: edited}
        return StageRunner(stages, self.settings, self.inputs, self._scratch, known=self._borrow)

    def _borrow(self, stage: Stage) -> None:
        if not (self._cells and stage.name == sites.STAGE.name):  # the cells are not in its key
            borrow(self.layout.staged / stage.name, self._scratch / stage.name)


def _is_cell(key: tuple[str, ...]) -> bool:
    return key[0] == "sites" and len(key) > 2 and key[1] not in PointSource.model_fields
