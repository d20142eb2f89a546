"""The code location that `hw run`, the web server and the daemon all load."""

import dagster as dg

from hw_pipeline.defs.assets import all_assets
from hw_pipeline.defs.automation import file_sensor, plan_job, plan_schedule
from hw_pipeline.defs.internals import keep_debug_lines_off_the_terminal, tell_failures_plainly
from hw_pipeline.defs.study import study

keep_debug_lines_off_the_terminal()
tell_failures_plainly()

defs = dg.Definitions(
    assets=all_assets(),
    jobs=[plan_job],
    schedules=[plan_schedule()],
    sensors=[file_sensor],
    resources={"study": study},
    executor=dg.in_process_executor,
)
