"""The job, and the schedule and the file sensor that start it."""

import json

import dagster as dg

from hw_pipeline.defs.study import TRIGGER_TAG, study_folder
from hw_pipeline.study.inputs import signature, stamps
from hw_pipeline.study.layout import Layout
from hw_pipeline.study.loading import readable_settings
from hw_pipeline.study.settings import ScheduleSettings

SENSOR_INTERVAL_S = 5

# One process for all steps: it holds the study's lock, and a process for each would cost seconds of imports.
plan_job = dg.define_asset_job(
    "plan",
    description="Brings the plan up to date, redoing only what changed. To try other values for one run, shift-click "
    "**Materialize all** and add `cost_weight`, `sample_size`, `replications` or `reference_size` beside `force`.",
    executor_def=dg.in_process_executor,
)


def plan_schedule() -> dg.ScheduleDefinition:
    settings = readable_settings(study_folder())
    schedule = settings.schedule if settings else ScheduleSettings()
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
    """Starts one run when an input file or study.toml has changed and then stayed the same for one interval."""
    layout = Layout(study_folder())
    now = signature(stamps(readable_settings(study_folder()), layout.root))
    state = json.loads(context.cursor or "{}")
    if now != state.get("seen"):
        context.update_cursor(json.dumps({"seen": now}))
        return dg.SkipReason("Waiting for the files to stop changing.")
    if state.get("handled"):
        return dg.SkipReason("No file has changed.")
    context.update_cursor(json.dumps({"seen": now, "handled": True}))
    if layout.last_seen.is_file() and layout.last_seen.read_text("utf-8") == now:
        return dg.SkipReason("The last run already used these files.")
    # No run key: Dagster honours a key once, and files can return to an earlier state.
    return dg.RunRequest(tags={TRIGGER_TAG: "sensor"})
