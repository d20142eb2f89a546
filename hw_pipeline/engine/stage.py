"""The declaration of a stage. Its key, its asset, its checks and its row in the manual all follow from this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hw_pipeline.engine.given import Given
from hw_pipeline.problems import Problem, UnreadColumn
from hw_pipeline.study.settings import Settings


@dataclass(frozen=True)
class When:
    """A condition on the settings, and its words for the terminal and the manual."""

    words: str
    holds: Callable[[Settings], bool]


@dataclass(frozen=True, kw_only=True)
class Reads:
    """What a stage is handed. It works again when any of these changes, but for the unkeyed settings."""

    settings: tuple[str, ...] = ()  # a section, "waste", or one key, "exposure.radius_m"
    files: tuple[str, ...] = ()  # by role, as in study/inputs.py
    stages: tuple[str, ...] = ()  # all of a stage's output, "roads", or one table or subfolder, "hospitals.points"
    unkeyed_settings: tuple[str, ...] = ()  # those that cannot change the output, such as the number of workers
    when: When | None = None


@dataclass(frozen=True)
class Summary:
    """What the terminal and the UI say of a stage's output."""

    text: str
    row_count: int | None = None
    figures: Mapping[str, float] = field(default_factory=dict)  # plotted once published; no two stages share a name
    listings: Mapping[str, Sequence[str]] = field(default_factory=dict)  # lines to show as they are
    unread_columns: Sequence[UnreadColumn] = ()  # of its input files, for `hw check`


@dataclass(frozen=True)
class Checked:
    """What one of a stage's `checks` found, short of a fault."""

    warnings: Sequence[Problem] = ()
    lines: Mapping[str, str] = field(default_factory=dict)  # for the terminal, by subject


@dataclass(frozen=True, kw_only=True)
class Stage:
    name: str  # of its file, its asset and its folder under staged/
    description: str
    group: str  # in the UI's graph
    icon: str  # one of Dagster's kinds
    reads: tuple[Reads, ...]
    build: Callable[[Given, Path], Iterable[Problem]]  # fills an empty folder, and returns its warnings
    # Its tables that each run keeps, as named in sql/; the UI shows the first. A later stage may store one
    # again with more columns, and the run keeps that one.
    stores: tuple[str, ...] = ()
    publishes: tuple[str, ...] = ()  # its files that a run copies to the study's folder, even if a later stage fails
    skip: When | None = None  # then it has no output, and the tables that it stores are empty
    amends: str | None = None  # an earlier stage whose tables it writes anew; later stages are handed these instead
    solves: bool = False  # it can find that no plan is feasible, and `--force` repeats it

    # What these return is never kept, so they are given the whole study.
    summarise: Callable[[Given], Summary]
    check_feasible: Callable[[Given], None] | None = None  # raises InfeasibleError
    # What `hw check` does in its place, if it solves or cannot be built. Each may raise InputError or InfeasibleError.
    checks: tuple[Callable[[Given], Checked], ...] = ()

    @property
    def after(self) -> list[str]:
        """The stages that it reads in any study."""
        return list(dict.fromkeys(name.partition(".")[0] for reads in self.reads for name in reads.stages))

    def reads_in(self, settings: Settings) -> Reads:
        """What it reads in a study with these settings."""
        parts = [reads for reads in self.reads if reads.when is None or reads.when.holds(settings)]
        return Reads(
            settings=tuple(key for reads in parts for key in reads.settings),
            files=tuple(role for reads in parts for role in reads.files),
            stages=tuple(name for reads in parts for name in reads.stages),
            unkeyed_settings=tuple(key for reads in parts for key in reads.unkeyed_settings),
        )


def final_stages(stages: Mapping[str, Stage]) -> list[str]:
    """Those that no other stage reads."""
    return sorted(stages.keys() - {name for stage in stages.values() for name in stage.after})


def in_order(stages: Iterable[Stage]) -> dict[str, Stage]:
    """By name, each after the stages that it reads."""
    by_name = {stage.name: stage for stage in stages}
    ordered: dict[str, Stage] = {}

    def add(name: str, readers: tuple[str, ...]) -> None:
        if name not in by_name:
            raise ValueError(f"The stage {readers[-1]} reads {name}, which is no stage.")
        if name in readers:
            raise ValueError(f"Stages read each other in a circle: {' reads '.join([*readers, name])}.")
        if name not in ordered:
            for earlier in by_name[name].after:
                add(earlier, (*readers, name))
            ordered[name] = by_name[name]

    for name in [*final_stages(by_name), *by_name]:
        add(name, ())
    return ordered


def solves_or_follows(stage: Stage, stages: Mapping[str, Stage]) -> bool:
    return stage.solves or any(solves_or_follows(stages[name], stages) for name in stage.after)
