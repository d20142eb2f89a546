"""Where hw reaches into Dagster, which has no setting for these. Tests hold each to the Dagster that is installed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.execution import api, context_creation_job, resources_init
from dagster._core.execution.plan import execute_plan, objects
from dagster._core.execution.plan.execute_plan import _user_failure_data_for_exc
from dagster._core.storage.asset_check_execution_record import AssetCheckExecutionRecord
from dagster._core.storage.asset_check_execution_record import AssetCheckExecutionResolvedStatus as CheckStatus
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS
from dagster._utils.error import SerializableErrorInfo, serializable_error_info_from_exc_info  # type: ignore[attr-defined]


class PlainFailure(dg.Failure):
    """Its words say all there is to know, so it is shown without a stack trace."""


def interrupt_behind(error: BaseException | None) -> BaseException | None:
    """Compiled code and DuckDB answer an interrupt with an error of their own."""
    while error and not isinstance(error, KeyboardInterrupt | dg.DagsterExecutionInterruptedError):
        error = error.__cause__ or error.__context__
    return error


def tell_failures_plainly() -> None:
    """Bad input and a cancelled run are no faults in hw, so neither gets a stack trace."""

    def error_info(exc_info: Any, *arguments: Any, **options: Any) -> SerializableErrorInfo:
        error = exc_info[1]
        if isinstance(error, PlainFailure):
            return SerializableErrorInfo(f"{error.description}\n", stack=[], cls_name=PlainFailure.__name__)
        if interrupt_behind(error):
            name = dg.DagsterExecutionInterruptedError.__name__
            return SerializableErrorInfo("The run was stopped.\n", stack=[], cls_name=name)
        return serializable_error_info_from_exc_info(exc_info, *arguments, **options)

    def user_failure_data(failure: BaseException | None) -> Any:
        return None if isinstance(failure, PlainFailure) else _user_failure_data_for_exc(failure)  # it would repeat it

    for module in (api, context_creation_job, objects, resources_init):
        module.serializable_error_info_from_exc_info = error_info  # type: ignore[attr-defined]
    execute_plan._user_failure_data_for_exc = user_failure_data  # type: ignore[assignment]


def show_unreached_checks_as_skipped() -> None:
    """Dagster shows every check that a failed run did not reach as failed, which hides the one that did fail."""
    resolve_status = AssetCheckExecutionRecord.resolve_status

    async def status(record: AssetCheckExecutionRecord, context: Any) -> CheckStatus:
        found = await resolve_status(record, context)
        return CheckStatus.SKIPPED if found == CheckStatus.EXECUTION_FAILED else found

    AssetCheckExecutionRecord.resolve_status = status  # type: ignore[assignment, method-assign]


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
