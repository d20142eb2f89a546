"""The resource that gives every asset of a run the same locked view of the study."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

import dagster as dg

from hw_pipeline.defs.home import STUDY_VARIABLE
from hw_pipeline.defs.unfinished import running
from hw_pipeline.wording import progress_line

if TYPE_CHECKING:
    from hw_pipeline.workflows.pipeline import Pipeline

TRIGGER_TAG = "hw/trigger"
# `hw run` holds the lock and has looked at the files before Dagster starts.
already_open: ContextVar["Pipeline | None"] = ContextVar("already_open", default=None)


def study_folder() -> Path:
    return Path(os.environ.get(STUDY_VARIABLE, "data_lake")).resolve()


def _override(kind: type, meaning: str) -> dg.Field:
    return dg.Field(kind, is_required=False, description=f"{meaning} Left out, it comes from study.toml.")


_LAUNCHPAD = {
    "cost_weight": _override(float, "Weight of cost in the recommended plan, 0 to 1."),
    "sample_size": _override(int, "Years in each repetition, at the start."),
    "replications": _override(int, "Repetitions, at the start."),
    "reference_size": _override(int, "Years on which sitings are compared."),
    "force": dg.Field(bool, default_value=False, description="Solve again and store a run, even if nothing changed."),
}


@dg.resource(config_schema=_LAUNCHPAD, description="The study folder, locked for this run.")
def study(context: dg.InitResourceContext) -> Iterator["Pipeline"]:
    from hw_pipeline.workflows.pipeline import open_pipeline  # the daemon reloads definitions every minute

    assert context.instance and context.run and context.log
    solve = dict(context.resource_config)
    force = solve.pop("force")
    trigger = context.run.tags.get(TRIGGER_TAG, "ui")
    given = already_open.get()
    opening = nullcontext(given) if given else open_pipeline(study_folder(), trigger=trigger, force=force, solve=solve)
    with (
        _progress_to(context.log),
        opening as pipeline,
        running(context.instance, pipeline.layout, context.run.run_id),
    ):
        yield pipeline


class _Relay(logging.Handler):
    """Each entry in the event log is a database write, so progress is thinned out."""

    def __init__(self, target: logging.Logger) -> None:
        super().__init__()
        self._target, self._quiet_until = target, 0.0

    def emit(self, record: logging.LogRecord) -> None:
        if record.created >= self._quiet_until or getattr(record, "is_step", False):
            self._quiet_until = record.created + 2
            self._target.info("%s", progress_line(record))


@contextmanager
def _progress_to(target: logging.Logger) -> Iterator[None]:
    logger, relay = logging.getLogger("hw"), _Relay(target)
    level, propagates = logger.level, logger.propagate
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.addHandler(relay)
    try:
        yield
    finally:
        logger.removeHandler(relay)
        logger.setLevel(level)
        logger.propagate = propagates
