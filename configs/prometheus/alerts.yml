groups:
  - name: casimir
    rules:
      - alert: CasimirDown
        expr: up{job=~"casimir.*"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The daemon at {{ $labels.instance }} does not answer."
          action: "See journalctl -u casimir. Accepted jobs resume when it starts again."

      - alert: CasimirNotReady
        expr: casimir_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The daemon at {{ $labels.instance }} runs but takes no jobs."
          action: "Its /readyz says whether the NATS server is away or the store is full."

      # A long queue behind a search that makes progress is not stuck.
      - alert: CasimirQueueStuck
        expr: |
          max by (job) (casimir_jobs{state="queued"}) > 0
          and time() - max by (job) (casimir_last_activity_timestamp_seconds) > 600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} jobs wait, and no worker has made progress for over 10 minutes."
          action: "See casimir list --state running, and cancel the job that holds the workers."

      # increase() misses a failure between a daemon's start and its first
      # scrape; the second clause catches it.
      - alert: CasimirVerificationFailed
        expr: |
          increase(casimir_jobs_failed_total{code="verification_failed"}[1h]) > 0
          or (
            casimir_jobs_failed_total{code="verification_failed"} > 0
            and on (job, instance) time() - process_start_time_seconds < 3600
          )
        labels: {severity: warning}
        annotations:
          summary: "An export from {{ $labels.instance }} did not replay to its promised photon number."
          action: "The job offered no file. casimir list --state failed gives the reason."

      - alert: CasimirStoreNearlyFull
        expr: max by (job) (casimir_store_used_bytes / casimir_store_capacity_bytes) > 0.85
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The job store is {{ $value | humanizePercentage }} full."
          action: "Free disk space, remove old jobs with casimir remove, or set a retention."
