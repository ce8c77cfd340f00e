# Run with: promtool test rules deploy/prometheus/tests/*.yml
rule_files: [../rules.yml]

tests:
  - name: a plan is stale by its own line's refresh, and a standby has none
    interval: 1m
    input_series:
      - series: betaflow_plan_timestamp_seconds{job="betaflow", instance="a", line="pipes"}
        values: 0+60x5 300x9 960+60x4
      - series: betaflow_refresh_seconds{job="betaflow", instance="a", line="pipes"}
        values: 10x20
      - series: betaflow_line_owned{job="betaflow", instance="a", line="pipes"}
        values: 1x20
      - series: betaflow_refresh_seconds{job="betaflow", instance="b", line="pipes"}
        values: 10x20
      - series: betaflow_line_owned{job="betaflow", instance="b", line="pipes"}
        values: 0x20
      - series: betaflow_plan_timestamp_seconds{job="betaflow", instance="b", line="slow"}
        values: 0x20
      - series: betaflow_refresh_seconds{job="betaflow", instance="b", line="slow"}
        values: 3600x20
      - series: betaflow_line_owned{job="betaflow", instance="b", line="slow"}
        values: 1x20
    alert_rule_test:
      - {alertname: BetaflowPlanStale, eval_time: 8m}
      - alertname: BetaflowPlanStale
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: betaflow, line: pipes, severity: critical}
            exp_annotations:
              summary: Line pipes has no current plan.
              runbook: docs/alerts.md#betaflowplanstale
      - {alertname: BetaflowPlanStale, eval_time: 16m}
      - {alertname: BetaflowLineUnowned, eval_time: 9m}

  - name: an owner that never makes a plan alerts
    interval: 1m
    input_series:
      - series: betaflow_line_owned{job="betaflow", instance="a", line="pipes"}
        values: 1x5
    alert_rule_test:
      - {alertname: BetaflowPlanStale, eval_time: 1m}
      - alertname: BetaflowPlanStale
        eval_time: 2m
        exp_alerts:
          - exp_labels: {job: betaflow, line: pipes, severity: critical}
            exp_annotations:
              summary: Line pipes has no current plan.
              runbook: docs/alerts.md#betaflowplanstale

  - name: a move is quiet, and a line that both instances leave alerts
    interval: 1m
    input_series:
      - series: betaflow_line_owned{job="betaflow", instance="a", line="pipes"}
        values: 1x2 0x12
      - series: betaflow_line_owned{job="betaflow", instance="b", line="pipes"}
        values: 0x3 1x5 0x5
    alert_rule_test:
      - {alertname: BetaflowLineUnowned, eval_time: 3m}
      - {alertname: BetaflowLineUnowned, eval_time: 5m}
      - {alertname: BetaflowLineUnowned, eval_time: 11m}
      - alertname: BetaflowLineUnowned
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: betaflow, line: pipes, severity: critical}
            exp_annotations:
              summary: No instance runs line pipes.
              runbook: docs/alerts.md#betaflowlineunowned

  - name: a line that only a dead instance had alerts; one removed before or taken over does not
    interval: 1m
    input_series:
      - series: up{job="betaflow", instance="a"}
        values: 1x4 0x30
      - series: betaflow_line_owned{job="betaflow", instance="a", line="pipes"}
        values: 1x4 stale
      - series: betaflow_line_owned{job="betaflow", instance="a", line="removed"}
        values: 1x2 stale
      - series: betaflow_line_owned{job="betaflow", instance="a", line="shared"}
        values: 1x4 stale
      - series: up{job="betaflow", instance="b"}
        values: 1x35
      - series: betaflow_line_owned{job="betaflow", instance="b", line="shared"}
        values: 0x5 1x29
    alert_rule_test:
      - {alertname: BetaflowLineUnowned, eval_time: 6m}
      - alertname: BetaflowLineUnowned
        eval_time: 7m
        exp_alerts: &line-unowned
          - exp_labels: {job: betaflow, line: pipes, severity: critical}
            exp_annotations:
              summary: No instance runs line pipes.
              runbook: docs/alerts.md#betaflowlineunowned
      - {alertname: BetaflowLineUnowned, eval_time: 35m, exp_alerts: *line-unowned}

  - name: a lost broker alerts across a move, and a short break does not
    interval: 1m
    input_series:
      - series: betaflow_mqtt_connected{job="betaflow", instance="a", line="pipes"}
        values: 1 0 1 1 0x3 stale
      - series: betaflow_mqtt_connected{job="betaflow", instance="b", line="pipes"}
        values: _x9 0x2 1x3
    alert_rule_test:
      - {alertname: BetaflowBrokerLost, eval_time: 3m}
      - {alertname: BetaflowBrokerLost, eval_time: 5m}
      - alertname: BetaflowBrokerLost
        eval_time: 6m
        exp_alerts: &broker-lost
          - exp_labels: {job: betaflow, line: pipes, severity: critical}
            exp_annotations:
              summary: Line pipes is not connected to the MQTT broker.
              runbook: docs/alerts.md#betaflowbrokerlost
      - {alertname: BetaflowBrokerLost, eval_time: 8m, exp_alerts: *broker-lost}
      - {alertname: BetaflowBrokerLost, eval_time: 12m}

  - name: a lasting refusal alerts, and a short one does not
    interval: 1m
    input_series:
      - series: betaflow_mqtt_refused_topics{job="betaflow", instance="a", line="pipes"}
        values: 0 1 0 2x3 0
    alert_rule_test:
      - {alertname: BetaflowBrokerRefuses, eval_time: 4m}
      - alertname: BetaflowBrokerRefuses
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: betaflow, line: pipes, severity: critical}
            exp_annotations:
              summary: The MQTT broker refuses topics of line pipes.
              runbook: docs/alerts.md#betaflowbrokerrefuses
      - {alertname: BetaflowBrokerRefuses, eval_time: 7m}

  - name: one instance without the database is a warning, and both are critical
    interval: 1m
    input_series:
      - series: betaflow_database_up{job="betaflow", instance="a"}
        values: 1 0x19
      - series: betaflow_database_up{job="betaflow", instance="b"}
        values: 1x9 0x4 1x5
    alert_rule_test:
      - {alertname: BetaflowInstanceLost, eval_time: 5m}
      - alertname: BetaflowInstanceLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: betaflow, instance: a, severity: warning}
            exp_annotations:
              summary: Instance a is down or has no database; another carries on.
              runbook: docs/alerts.md#betaflowinstancelost
      - {alertname: BetaflowDatabaseLost, eval_time: 10m}
      - alertname: BetaflowDatabaseLost
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: betaflow, severity: critical}
            exp_annotations:
              summary: No betaflow instance can use the database.
              runbook: docs/alerts.md#betaflowdatabaselost
      - {alertname: BetaflowInstanceLost, eval_time: 11m}
      - {alertname: BetaflowDatabaseLost, eval_time: 15m}

  - name: one instance down is a warning, both are critical, and other jobs do not count
    interval: 1m
    input_series:
      - series: up{job="betaflow", instance="a"}
        values: 1 0x19
      - series: up{job="betaflow", instance="b"}
        values: 1x9 0x10
      - series: betaflow_database_up{job="betaflow", instance="b"}
        values: 1x9 stale
      - series: up{job="node", instance="c"}
        values: 0x20
    alert_rule_test:
      - alertname: BetaflowInstanceLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: betaflow, instance: a, severity: warning}
            exp_annotations:
              summary: Instance a is down or has no database; another carries on.
              runbook: docs/alerts.md#betaflowinstancelost
      - {alertname: BetaflowDown, eval_time: 10m}
      - alertname: BetaflowDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: betaflow, severity: critical}
            exp_annotations:
              summary: Prometheus reaches no betaflow instance.
              runbook: docs/alerts.md#betaflowdown
      - {alertname: BetaflowInstanceLost, eval_time: 11m}

  - name: no target at all is down too
    interval: 1m
    input_series:
      - series: up{job="betaflow", instance="a"}
        values: 1x2 stale
    alert_rule_test:
      - {alertname: BetaflowDown, eval_time: 3m}
      - alertname: BetaflowDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Prometheus reaches no betaflow instance.
              runbook: docs/alerts.md#betaflowdown

  - name: a stopped line alerts before its plan counts as stale, and until it resumes
    interval: 1m
    input_series:
      - series: betaflow_line_stopped{job="betaflow", instance="a", line="pipes"}
        values: 1x5 0x3
      - series: betaflow_line_owned{job="betaflow", instance="a", line="pipes"}
        values: 1x9
      - series: betaflow_line_stopped{job="betaflow", instance="a", line="other"}
        values: 0x9
    alert_rule_test:
      - {alertname: BetaflowLineStopped, eval_time: 0m}
      - alertname: BetaflowLineStopped
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: betaflow, line: pipes, severity: critical}
            exp_annotations:
              summary: Line pipes is stopped by a stored row that cannot be read.
              runbook: docs/alerts.md#betaflowlinestopped
      - {alertname: BetaflowPlanStale, eval_time: 1m}
      - {alertname: BetaflowLineStopped, eval_time: 6m}
