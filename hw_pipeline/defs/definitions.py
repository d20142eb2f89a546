"""The code location that `hw run`, the web server and the daemon all load."""

import dagster as dg

from hw_pipeline.defs import parameters, results
from hw_pipeline.defs.automation import file_sensor, plan_job, plan_schedule
from hw_pipeline.defs.study import study

defs = dg.Definitions(
    assets=dg.load_assets_from_modules([parameters, results]),
    jobs=[plan_job],
    schedules=[plan_schedule()],
    sensors=[file_sensor],
    resources={"study": study},
    executor=dg.in_process_executor,
)
