# promtool test rules alerts_test.yml.
rule_files: [alerts.yml]

tests:
  - name: a restart is not an outage, and other scrape jobs are not ours
    interval: 1m
    input_series:
      - {series: 'up{job="casimir", instance="a"}', values: "1 0 1 1 0x10"}
      - {series: 'up{job="node", instance="a"}', values: "0x14"}
    alert_rule_test:
      - {eval_time: 1m, alertname: CasimirDown}
      - {eval_time: 5m, alertname: CasimirDown}
      - eval_time: 6m
        alertname: CasimirDown
        exp_alerts:
          - exp_labels: {severity: critical, job: casimir, instance: a}
            exp_annotations:
              summary: The daemon at a does not answer.
              action: See journalctl -u casimir. Accepted jobs resume when it starts again.

  - name: a daemon loses its broker and finds it again
    interval: 1m
    input_series:
      - {series: 'casimir_ready{job="casimir", instance="a"}', values: "1 0x4 1x4"}
    alert_rule_test:
      - {eval_time: 2m, alertname: CasimirNotReady}
      - eval_time: 4m
        alertname: CasimirNotReady
        exp_alerts:
          - exp_labels: {severity: critical, job: casimir, instance: a}
            exp_annotations:
              summary: The daemon at a runs but takes no jobs.
              action: Its /readyz says whether the NATS server is away or the store is full.
      - {eval_time: 7m, alertname: CasimirNotReady}

  - name: only a queue that no daemon works on is stuck
    interval: 1m
    input_series:
      - {series: 'casimir_jobs{job="stuck", instance="a", state="queued"}', values: "3x30"}
      - {series: 'casimir_jobs{job="stuck", instance="b", state="queued"}', values: "3x30"}
      - {series: 'casimir_last_activity_timestamp_seconds{job="stuck", instance="a"}', values: "0x30"}
      - {series: 'casimir_last_activity_timestamp_seconds{job="stuck", instance="b"}', values: "0x30"}
      - {series: 'casimir_jobs{job="working", instance="c", state="queued"}', values: "50x30"}
      - {series: 'casimir_last_activity_timestamp_seconds{job="working", instance="c"}', values: "0x30"}
      - {series: 'casimir_last_activity_timestamp_seconds{job="working", instance="d"}', values: "0+60x30"}
      - {series: 'casimir_jobs{job="idle", instance="e", state="queued"}', values: "0x19 1 0x10"}
      - {series: 'casimir_jobs{job="idle", instance="e", state="done"}', values: "9x30"}
      - {series: 'casimir_last_activity_timestamp_seconds{job="idle", instance="e"}', values: "0x30"}
    alert_rule_test:
      - {eval_time: 14m, alertname: CasimirQueueStuck}
      - eval_time: 20m
        alertname: CasimirQueueStuck
        exp_alerts:
          - exp_labels: {severity: warning, job: stuck}
            exp_annotations:
              summary: 3 jobs wait, and no worker has made progress for over 10 minutes.
              action: See casimir list --state running, and cancel the job that holds the workers.

  - name: a failed verification alerts for an hour, and other failures do not
    interval: 1m
    input_series:
      - {series: 'casimir_jobs_failed_total{job="casimir", instance="a", code="verification_failed"}', values: "0x99 1x100"}
      - {series: 'casimir_jobs_failed_total{job="casimir", instance="a", code="not_converged"}', values: "0+1x200"}
      - {series: 'process_start_time_seconds{job="casimir", instance="a"}', values: "0x200"}
    alert_rule_test:
      - {eval_time: 99m, alertname: CasimirVerificationFailed}
      - eval_time: 101m
        alertname: CasimirVerificationFailed
        exp_alerts: &verification
          - exp_labels: {severity: warning, job: casimir, instance: a, code: verification_failed}
            exp_annotations:
              summary: An export from a did not replay to its promised photon number.
              action: The job offered no file. casimir list --state failed gives the reason.
      - {eval_time: 165m, alertname: CasimirVerificationFailed}

  - name: a verification that failed before the first scrape alerts too
    interval: 1m
    input_series:
      - {series: 'casimir_jobs_failed_total{job="casimir", instance="a", code="verification_failed"}', values: "1x70"}
      - {series: 'process_start_time_seconds{job="casimir", instance="a"}', values: "0x70"}
    alert_rule_test:
      - {eval_time: 1m, alertname: CasimirVerificationFailed, exp_alerts: *verification}
      - {eval_time: 65m, alertname: CasimirVerificationFailed}

  - name: a store fills up, and one of unknown size never does
    interval: 1m
    input_series:
      - {series: 'casimir_store_used_bytes{job="casimir", instance="a"}', values: "80x9 90x20"}
      - {series: 'casimir_store_capacity_bytes{job="casimir", instance="a"}', values: "100x30"}
      - {series: 'casimir_store_used_bytes{job="unknown", instance="b"}', values: "90x30"}
      - {series: 'casimir_store_capacity_bytes{job="unknown", instance="b"}', values: "Inf+0x30"}
    alert_rule_test:
      - {eval_time: 15m, alertname: CasimirStoreNearlyFull}
      - eval_time: 21m
        alertname: CasimirStoreNearlyFull
        exp_alerts:
          - exp_labels: {severity: warning, job: casimir}
            exp_annotations:
              summary: The job store is 90% full.
              action: Free disk space, remove old jobs with casimir remove, or set a retention.
