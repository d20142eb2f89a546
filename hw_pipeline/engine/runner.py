"""Runs stages on one look at a study's settings and files. It writes nowhere but in `staged`."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import cast

from hw_model.instance.user_rules import UserRule
from hw_pipeline.engine.cache import StageOutput, kept_or_built, key_of
from hw_pipeline.engine.given import DeclaredFolder, DeclaredSettings, Given, UndeclaredError
from hw_pipeline.engine.stage import Reads, Stage
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.inputs import Inputs
from hw_pipeline.study.own_rules import rule_versions
from hw_pipeline.study.settings import Settings


class StageRunner:
    """Each stage is run when first asked for, after those that it reads, unless its output is kept or `known`.

    A stage that refuses its input does so once: asking again, or for a later stage, raises the same InputError.
    `publish` is handed each file that a stage `publishes`, as soon as the stage is done.
    """

    def __init__(
        self,
        stages: Mapping[str, Stage],
        settings: Settings,
        inputs: Inputs,
        staged: Path,
        *,
        force: bool = False,
        known: Callable[[Stage], StageOutput | None] = lambda _: None,
        rules: Mapping[str, UserRule] | None = None,
        publish: Callable[[Path], object] = lambda _: None,
    ) -> None:
        self.stages, self._settings, self._inputs = stages, settings, inputs
        self._staged, self._force, self._known = staged, force, known
        self._rules, self._publish = rules or {}, publish
        self._refusals: dict[str, InputError] = {}
        self._outputs: dict[str, StageOutput] = {}

    @property
    def whole_study(self) -> Given:
        """Every setting, file and output, for work that is not kept under a key."""
        return self.study_for(None)

    def study_for(self, reader: Stage | None) -> Given:
        """The whole study, but without amendments that this stage does not see."""
        return Given(self._settings, self._inputs.folder, lambda name: self._seen(name, reader), self._rules)

    def _seen(self, name: str, reader: Stage | None) -> StageOutput | None:
        """The output of a stage, or that of the one which amends it, for any reader but those two."""
        source = name.partition(".")[0]
        for stage in self.stages.values():
            if stage.amends == source and (reader is None or reader.name not in (source, stage.name)):
                return self.output(stage.name) or self.output(source)
        return self.output(source)

    def output(self, name: str) -> StageOutput | None:
        """The output of "stage", or that which holds "stage.table". None if the study skips the stage."""
        stage = self.stages[name.partition(".")[0]]
        if stage.skip and stage.skip.holds(self._settings):
            return None
        if stage.name in self._refusals:
            raise self._refusals[stage.name]
        if stage.name not in self._outputs:
            try:
                output = self._known(stage) or self._run(stage)
            except InputError as error:
                self._refusals[stage.name] = error
                raise
            for file in stage.publishes:
                self._publish(output.folder / file)
            self._outputs[stage.name] = output
        return self._outputs[stage.name]

    @property
    def warnings(self) -> list[Problem]:
        return [warning for output in map(self.output, self.stages) if output for warning in output.warnings]

    def _run(self, stage: Stage) -> StageOutput:
        reads = stage.reads_in(self._settings)

        def build(folder: Path) -> Iterable[Problem]:
            warnings = list(stage.build(self._given(stage, reads), folder))
            self._inputs.refuse_changes()  # or the output of one file would be kept under the checksum of another
            return warnings

        key = self._key(stage, reads)
        return kept_or_built(self._staged / stage.name, key, build, force=self._force and stage.solves)

    def _key(self, stage: Stage, reads: Reads) -> str:
        """Earlier stages count by their content, so one that works again to the same result changes nothing here."""
        return key_of(
            DeclaredSettings(stage.name, self._settings, reads.settings).declared_values(),
            [(file.path, file.sha256) for file in self._inputs.of(reads.files)],
            {name: self._checksums(name, stage) for name in reads.stages},
            self._rules_key if {"solve", "solve.rules"}.intersection(reads.settings) else None,
        )

    @cached_property
    def _rules_key(self) -> object:
        """A trial's functions count by name alone, since nothing that they bind outlasts the trial."""
        return rule_versions(self._settings.solve.rules), list(self._rules)

    def _checksums(self, name: str, reader: Stage) -> object:
        output, part = self._seen(name, reader), name.partition(".")[2]
        if output is None:
            return None
        return output.checksums_of(part) if part else output.checksums

    def _given(self, stage: Stage, reads: Reads) -> Given:
        def declared_output(name: str) -> StageOutput | None:
            if name not in reads.stages and name.partition(".")[0] not in reads.stages:
                raise UndeclaredError(stage.name, f"the output {name}")
            return self._seen(name, stage)

        settings = DeclaredSettings(stage.name, self._settings, reads.settings + reads.unkeyed_settings)
        folder = DeclaredFolder(stage.name, self._inputs.folder, {file.path for file in self._inputs.of(reads.files)})
        return Given(cast(Settings, settings), cast(Path, folder), declared_output, self._rules)
