"""Materialises every asset in this process, and turns a failed run back into the error that caused it."""

import dagster as dg

from hw_model.errors import InfeasibleError
from hw_pipeline.defs.home import open_instance
from hw_pipeline.defs.internals import event_log_kept_open
from hw_pipeline.defs.step import FEASIBLE, VALID
from hw_pipeline.defs.study import TRIGGER_TAG, already_open
from hw_pipeline.problems import InputError, Problem, RunError
from hw_pipeline.workflows.pipeline import Pipeline


def materialise(pipeline: Pipeline) -> dict[str, dict[str, object]]:
    """Each asset's metadata, by name."""
    with open_instance(pipeline.layout) as instance, event_log_kept_open(instance):
        from hw_pipeline.defs.definitions import defs  # reads the study that open_instance pointed at

        token = already_open.set(pipeline)
        try:
            result = defs.resolve_job_def("plan").execute_in_process(
                run_config={
                    "resources": {"study": {"config": {"force": pipeline.force}}},
                    "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
                },
                instance=instance,
                tags={TRIGGER_TAG: "cli"},
                raise_on_error=False,
            )
        finally:
            already_open.reset(token)
    if not result.success:
        raise _cause(result)
    made = (event.materialization for event in result.get_asset_materialization_events())
    return {m.asset_key.path[-1]: {name: value.value for name, value in m.metadata.items()} for m in made}


def _cause(result: dg.ExecuteInProcessResult) -> BaseException:
    if problems := _problems(result, VALID):
        return InputError(problems)
    if problems := _problems(result, FEASIBLE):
        return InfeasibleError(problems[0].message)
    errors = (getattr(event.event_specific_data, "error", None) for event in result.all_events)
    error = next(filter(None, errors), None)
    if error is None or error.cls_name == "DagsterExecutionInterruptedError":
        return KeyboardInterrupt()
    while error.cause and (error.cls_name or "").startswith("Dagster"):
        error = error.cause
    reason = error.message.strip()
    return RunError(f"{reason}\nThe last good database and reports are in place. `hw ui` shows this run's full log.")


def _problems(result: dg.ExecuteInProcessResult, check: str) -> list[Problem]:
    failed = (found for found in result.get_asset_check_evaluations() if found.check_name == check and not found.passed)
    tables = (found.metadata["problems"] for found in failed)
    rows = (record.data for table in tables if isinstance(table, dg.TableMetadataValue) for record in table.records)
    return list(dict.fromkeys(Problem(**row) for row in rows))  # type: ignore[arg-type]
