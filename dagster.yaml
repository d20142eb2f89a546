# `hw` copies this file into a study's .dagster/ folder the first time it runs there.
telemetry:
  enabled: false

# Runs on one study take turns on a file lock in any case; the queue keeps waiting runs out of memory.
concurrency:
  runs:
    max_concurrent_runs: 1

run_monitoring:
  enabled: true
  free_slots_after_run_end_seconds: 60

retention:
  sensor:
    purge_after_days:
      skipped: 7
