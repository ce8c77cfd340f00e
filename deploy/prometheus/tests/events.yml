# Run with: promtool test rules deploy/prometheus/tests/*.yml
rule_files: [../rules.yml]

tests:
  - name: a drift is told for an hour, by stage
    interval: 1m
    input_series:
      - series: betaflow_drift_total{job="betaflow", instance="a", line="pipes", stage="m1"}
        values: 0x4 1x70
      - series: betaflow_drift_total{job="betaflow", instance="a", line="pipes", stage="m2"}
        values: 0x75
      - series: betaflow_drift_total{job="betaflow", instance="b", line="pipes", stage="m1"}
        values: 0x75
    alert_rule_test:
      - {alertname: BetaflowDrift, eval_time: 4m}
      - alertname: BetaflowDrift
        eval_time: 5m
        exp_alerts: &drift
          - exp_labels: {job: betaflow, line: pipes, stage: m1, severity: info}
            exp_annotations:
              summary: A job type's time on m1 of line pipes has changed.
              runbook: docs/alerts.md#betaflowdrift
      - {alertname: BetaflowDrift, eval_time: 60m, exp_alerts: *drift}
      - {alertname: BetaflowDrift, eval_time: 66m}

  - name: rejections on two instances are one alert, and a restart is none
    interval: 1m
    input_series:
      - series: >-
          betaflow_events_total{job="betaflow", instance="a", line="pipes", outcome="rejected"}
        values: 0x4 1x24 0x9
      - series: >-
          betaflow_events_total{job="betaflow", instance="b", line="pipes", outcome="rejected"}
        values: 0x6 2x32
      - series: >-
          betaflow_events_total{job="betaflow", instance="a", line="pipes", outcome="repeated"}
        values: 0+9x40
    alert_rule_test:
      - {alertname: BetaflowEventsRejected, eval_time: 4m}
      - alertname: BetaflowEventsRejected
        eval_time: 5m
        exp_alerts: &events-rejected
          - exp_labels: {job: betaflow, line: pipes, severity: warning}
            exp_annotations:
              summary: Line pipes has rejected events in the last 15 minutes.
              runbook: docs/alerts.md#betafloweventsrejected
      - {alertname: BetaflowEventsRejected, eval_time: 8m, exp_alerts: *events-rejected}
      - {alertname: BetaflowEventsRejected, eval_time: 23m}
      - {alertname: BetaflowEventsRejected, eval_time: 32m}

  - name: a lost session is told for an hour
    interval: 1m
    input_series:
      - series: betaflow_mqtt_sessions_lost_total{job="betaflow", instance="a", line="pipes"}
        values: 0x99 1x70
    alert_rule_test:
      - {alertname: BetaflowSessionLost, eval_time: 99m}
      - alertname: BetaflowSessionLost
        eval_time: 100m
        exp_alerts:
          - exp_labels: {job: betaflow, line: pipes, severity: warning}
            exp_annotations:
              summary: The broker forgot the session of line pipes; events may be missing.
              runbook: docs/alerts.md#betaflowsessionlost
      - {alertname: BetaflowSessionLost, eval_time: 161m}

  - name: a loss that an instance found before its first scrape counts too
    interval: 1m
    input_series:
      - series: betaflow_mqtt_sessions_lost_total{job="betaflow", instance="a", line="pipes"}
        values: _x10 1x70
    alert_rule_test:
      - alertname: BetaflowSessionLost
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: betaflow, line: pipes, severity: warning}
            exp_annotations:
              summary: The broker forgot the session of line pipes; events may be missing.
              runbook: docs/alerts.md#betaflowsessionlost
      - {alertname: BetaflowSessionLost, eval_time: 71m}
