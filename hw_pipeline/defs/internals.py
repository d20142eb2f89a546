"""Where hw reaches into Dagster, which has no setting for these. Tests hold each to the Dagster that is installed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.execution import context_creation_job
from dagster._core.execution.plan import execute_plan, objects
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS
from dagster._utils.error import SerializableErrorInfo  # type: ignore[attr-defined]


class PlainFailure(dg.Failure):
    """Its words say all there is to know, so it is shown without a stack trace."""


def tell_failures_plainly() -> None:
    def failure_event(step: Any, exc_info: Any, *arguments: Any, **options: Any) -> dg.DagsterEvent:
        failure = exc_info[1]
        if not isinstance(failure, PlainFailure):
            event: dg.DagsterEvent = objects.step_failure_event_from_exc_info(step, exc_info, *arguments, **options)
            return event
        error = SerializableErrorInfo(f"{failure.description}\n", stack=[], cls_name=PlainFailure.__name__)
        data = objects.StepFailureData(error, user_failure_data=None)  # type: ignore[no-untyped-call]
        return dg.DagsterEvent.step_failure_event(step, data)

    execute_plan.step_failure_event_from_exc_info = failure_event  # type: ignore[assignment, attr-defined]


def keep_debug_lines_off_the_terminal() -> None:
    """A run whose configuration names no logger prints some hundred of them. The UI keeps them all in any case."""

    def loggers(instance: dg.DagsterInstance | None) -> list[tuple[dg.LoggerDefinition, dict[str, object]]]:
        level = (instance and instance.python_log_level) or "INFO"
        return [(dg.colored_console_logger, {"name": "dagster", "log_level": level})]

    context_creation_job.default_system_loggers = loggers  # type: ignore[attr-defined]


@contextmanager
def event_log_kept_open(instance: dg.DagsterInstance) -> Iterator[None]:
    """Dagster connects to SQLite and compiles its SQL anew for each of a run's 200 events, which takes seconds."""
    storage = instance.event_log_storage
    if type(storage) is not SqliteEventLogStorage:
        yield
        return
    connect_once, engines = storage._connect, dict[str, sqlalchemy.Engine]()

    @contextmanager
    def connect(shard: str) -> Iterator[sqlalchemy.Connection]:
        if shard not in engines:
            with connect_once(shard):  # creates the tables
                pass
            url, wait = storage.conn_string_for_shard(shard), {"timeout": SQLITE_BUSY_TIMEOUT_SECONDS}
            engines[shard] = sqlalchemy.create_engine(url, connect_args=wait)
            closing.callback(engines[shard].dispose)
            # A power cut may then lose the last events, but cannot damage the file.
            sqlalchemy.event.listen(engines[shard], "connect", lambda db, _: db.execute("PRAGMA synchronous = NORMAL"))
        with storage._db_lock, engines[shard].begin() as connection:
            yield connection

    with ExitStack() as closing:
        storage._connect = connect  # type: ignore[method-assign]
        closing.callback(delattr, storage, "_connect")
        yield
