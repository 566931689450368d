# Alerts on the daemon's own health. Scrape /metrics with job_name: nightflow.
groups:
  - name: nightflow
    rules:
      - alert: NightflowDown
        expr: up{job="nightflow"} == 0 or absent(up{job="nightflow"})
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "nightflow does not answer, so no burst alert can come" }
      - alert: NightflowWorkerDied
        expr: nightflow_dead_workers > 0
        labels: { severity: critical }
        annotations: { summary: "A worker has died; see the log, and restart nightflow" }
      - alert: NightflowPartFailing
        expr: nightflow_failing{kind!="device"} > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "The {{ $labels.kind }} is failing; see the Devices page" }
      - alert: NightflowSpoolNotDraining
        expr: min_over_time(nightflow_spool_readings[15m]) > 100000
        labels: { severity: warning }
        annotations: { summary: "Readings are piling up before the store" }
      - alert: NightflowNotificationsStuck
        expr: nightflow_outbox_messages > 0 and on (instance) nightflow_failing{kind="receiver"} > 0
        for: 10m
        labels: { severity: critical }
        annotations: { summary: "Alerts are not reaching a receiver" }
      - alert: NightflowRefusingMessages
        expr: increase(nightflow_refused_total[1h]) > 100
        labels: { severity: warning }
        annotations: { summary: "Many messages are refused; see nightflow refused list" }
