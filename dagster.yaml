# The instance of `dagster dev` in this checkout. `fedkb run` and `fedkb ui` use .fedkb/dagster instead.
telemetry:
  enabled: false
nux:
  enabled: false
run_coordinator:
  module: dagster.core.run_coordinator
  class: QueuedRunCoordinator
  config:
    max_concurrent_runs: 3
    dequeue_interval_seconds: 1
