# `hw` copies this file into a study's .dagster/ folder the first time it runs there. Edit that copy to change one study.
telemetry:
  enabled: false
nux:
  enabled: false

# Runs on a study take turns on a file lock. A limit here would add nothing, and a killed run would use it up for good.
concurrency:
  runs:
    max_concurrent_runs: -1

run_monitoring:
  enabled: true
  max_runtime_seconds: 172800

# Progress goes to each run's event log. Capturing the terminal as well would start helper processes for every step.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

retention:
  sensor:
    purge_after_days:
      skipped: 1
