"""The job, and the schedule and the file sensor that start it."""

import json
import os
import secrets
from collections.abc import Sequence
from contextlib import suppress

import dagster as dg
from pydantic import ValidationError

from hw_pipeline.defs.home import SERVICE_VARIABLE
from hw_pipeline.defs.study import TRIGGER_TAG, study_folder
from hw_pipeline.problems import InputError
from hw_pipeline.study import disk
from hw_pipeline.study.inputs import signature, stamps
from hw_pipeline.study.layout import Layout
from hw_pipeline.study.loading import load_settings, readable_settings
from hw_pipeline.study.own_rules import rule_versions
from hw_pipeline.study.published import PublishedFiles
from hw_pipeline.study.settings import ScheduleSettings

SENSOR_INTERVAL_S = 5
MOST_TRIES = 3  # for one change, since a run that was killed for lack of memory will be killed again
_CHANGE_TAG = "hw/change"

# One process for all steps: it holds the study's lock, and a process for each would cost seconds of imports.
plan_job = dg.define_asset_job(
    "plan",
    description="Brings the plan up to date, redoing only what changed. To try other values for one run, shift-click "
    "**Materialize all** and add `cost_weight`, `sample_size`, `replications` or `reference_size` beside `force`.",
    executor_def=dg.in_process_executor,
)


def schedule_in_force(layout: Layout) -> ScheduleSettings:
    """That of study.toml. While the file has any fault, it is the one from when it last had none."""
    remembered = None
    with suppress(OSError, ValidationError):
        remembered = ScheduleSettings.model_validate_json(layout.last_schedule.read_bytes())
    try:
        schedule = load_settings(layout.root).schedule
    except InputError:
        return remembered or ScheduleSettings()
    if schedule != remembered and layout.dagster_home.is_dir():
        disk.write_text(layout.last_schedule, schedule.model_dump_json())
    return schedule


def plan_schedule() -> dg.ScheduleDefinition:
    schedule = schedule_in_force(Layout(study_folder()))
    return dg.ScheduleDefinition(
        name="plan_schedule",
        description="Set by [schedule] in study.toml.",
        job=plan_job,
        cron_schedule=schedule.cron,
        execution_timezone=schedule.timezone,
        tags={TRIGGER_TAG: "schedule"},
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )


@dg.sensor(job=plan_job, minimum_interval_seconds=SENSOR_INTERVAL_S, default_status=dg.DefaultSensorStatus.RUNNING)
def file_sensor(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    """Starts a run when the files are not those of the published plan, and have stayed the same for one interval."""
    layout = Layout(study_folder())
    now = _signature_now(layout)
    if now == PublishedFiles(layout).record.planned_from:
        return dg.SkipReason("The published plan was made from these files.")
    # A new start of the service counts as a change, so that whatever was left unplanned is tried again.
    seen = [now, os.environ.get(SERVICE_VARIABLE)]
    state = json.loads(context.cursor or "{}")
    if seen != state.get("seen"):
        context.update_cursor(json.dumps({"seen": seen, "change": secrets.token_hex(8)}))
        return dg.SkipReason("Waiting for the files to stop changing.")
    tag = {_CHANGE_TAG: state["change"]}
    if reason := _reason_to_wait(context.instance.get_runs(dg.RunsFilter(tags=tag))):
        return dg.SkipReason(reason)
    return dg.RunRequest(tags={TRIGGER_TAG: "sensor", **tag})


def _signature_now(layout: Layout) -> str:
    settings, rules = readable_settings(layout.root), {}
    with suppress(InputError):  # the run tells of a rule that cannot be used
        rules = rule_versions(settings.solve.rules if settings else [])
    return signature(stamps(settings, layout.root), rules)


def _reason_to_wait(tries: Sequence[dg.DagsterRun]) -> str | None:
    """`tries` are the sensor's runs on the files as they are now, newest first. One that died is made again."""
    if not tries:
        return None
    last = tries[0]
    if not last.is_finished:
        return f"Run {last.run_id[:8]} is planning these files."
    if last.status == dg.DagsterRunStatus.CANCELED:
        outcome = "was cancelled"
    elif last.tags.get("dagster/failure_reason") == "STEP_FAILURE":
        outcome = "failed"
    elif len(tries) >= MOST_TRIES:
        outcome = f"was the last of {MOST_TRIES} tries"
    else:
        return None
    return (
        f"The published plan is not of these files: run {last.run_id[:8]} {outcome}. "
        "The next change, tick of the schedule or start of the service tries again."
    )
