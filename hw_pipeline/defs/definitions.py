"""The code location that `hw run`, the web server and the daemon all load."""

import dagster as dg

from hw_pipeline.defs.assets import all_assets
from hw_pipeline.defs.automation import file_sensor, plan_job, plan_schedule
from hw_pipeline.defs.study import study

# Dagster's own default prints some hundred lines for each run. The UI keeps them all in any case.
console = dg.colored_console_logger.configured(dict, {"log_level": dg.Field(str, default_value="INFO")})

defs = dg.Definitions(
    assets=all_assets(),
    jobs=[plan_job],
    schedules=[plan_schedule()],
    sensors=[file_sensor],
    resources={"study": study},
    loggers={"console": console},
    executor=dg.in_process_executor,
)
