# Run with: promtool test rules deploy/prometheus/tests/*.yml
rule_files: [../rules.yml]

tests:
  - name: a high risk is one unbroken alert while the line moves to another instance
    interval: 1m
    input_series:
      - series: betaflow_risk_ratio{job="betaflow", instance="a", line="pipes"}
        values: 0.18 0.64x3 stale
      - series: betaflow_alert_firing{job="betaflow", instance="a", line="pipes", alert="risk_high"}
        values: 0 1x3 stale
      - series: betaflow_risk_ratio{job="betaflow", instance="b", line="pipes"}
        values: _x6 0.64x3 0.3x9
      - series: betaflow_alert_firing{job="betaflow", instance="b", line="pipes", alert="risk_high"}
        values: _x6 1x3 0x9
    alert_rule_test:
      - {alertname: BetaflowRiskHigh, eval_time: 0m}
      - alertname: BetaflowRiskHigh
        eval_time: 1m
        exp_alerts: &risk-high
          - exp_labels: {job: betaflow, line: pipes, severity: critical}
            exp_annotations:
              summary: The risk that line pipes exceeds its limit has reached 64%.
              runbook: docs/alerts.md#betaflowriskhigh
      - {alertname: BetaflowRiskHigh, eval_time: 5m, exp_alerts: *risk-high}
      - {alertname: BetaflowRiskHigh, eval_time: 6m, exp_alerts: *risk-high}
      - {alertname: BetaflowRiskHigh, eval_time: 12m}
      - {alertname: BetaflowRiskRising, eval_time: 1m}

  - name: the line's own threshold decides, and a namesake in another job stays apart
    interval: 1m
    input_series:
      - series: betaflow_risk_ratio{job="betaflow", instance="a", line="pipes"}
        values: 0.7x10
      - series: betaflow_alert_firing{job="betaflow", instance="a", line="pipes", alert="risk_high"}
        values: 0x10
      - series: betaflow_risk_ratio{job="betaflow-2", instance="c", line="pipes"}
        values: 0.2x10
      - series: >-
          betaflow_alert_firing{job="betaflow-2", instance="c", line="pipes", alert="risk_high"}
        values: 1x10
    alert_rule_test:
      - alertname: BetaflowRiskHigh
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: betaflow-2, line: pipes, severity: critical}
            exp_annotations:
              summary: The risk that line pipes exceeds its limit has reached 20%.
              runbook: docs/alerts.md#betaflowriskhigh

  - name: a rising risk alerts until the line is idle
    interval: 1m
    input_series:
      - series: betaflow_risk_ratio{job="betaflow", instance="a", line="pipes"}
        values: 0.1 0.35x3 0x9
      - series: >-
          betaflow_alert_firing{job="betaflow", instance="a", line="pipes", alert="risk_rising"}
        values: 0 1x13
    alert_rule_test:
      - {alertname: BetaflowRiskRising, eval_time: 0m}
      - alertname: BetaflowRiskRising
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: betaflow, line: pipes, severity: warning}
            exp_annotations:
              summary: The risk on line pipes has risen quickly, to 35%.
              runbook: docs/alerts.md#betaflowriskrising
      - {alertname: BetaflowRiskRising, eval_time: 7m}
      - {alertname: BetaflowRiskHigh, eval_time: 1m}

  - name: a line whose limit was taken away is quiet, though its alerts hold their state
    interval: 1m
    input_series:
      - series: betaflow_risk_ratio{job="betaflow", instance="a", line="pipes"}
        values: 0.9 stale
      - series: betaflow_flow_time_limit_seconds{job="betaflow", instance="a", line="pipes"}
        values: 160 stale
      - series: betaflow_jobs{job="betaflow", instance="a", line="pipes", state="waiting"}
        values: 5x20
      - series: betaflow_alert_firing{job="betaflow", instance="a", line="pipes", alert="risk_high"}
        values: 1x20
      - series: >-
          betaflow_alert_firing{job="betaflow", instance="a", line="pipes", alert="risk_rising"}
        values: 1x20
    alert_rule_test:
      - {alertname: BetaflowRiskHigh, eval_time: 3m}
      - {alertname: BetaflowRiskRising, eval_time: 3m}
      - {alertname: BetaflowRiskUnknown, eval_time: 20m}

  - name: a risk that stays unknown alerts, across a move, until it is known
    interval: 1m
    input_series:
      - series: betaflow_jobs{job="betaflow", instance="a", line="pipes", state="waiting"}
        values: 3x3 stale
      - series: betaflow_flow_time_limit_seconds{job="betaflow", instance="a", line="pipes"}
        values: 160x3 stale
      - series: betaflow_jobs{job="betaflow", instance="b", line="pipes", state="waiting"}
        values: _x5 3x9
      - series: betaflow_flow_time_limit_seconds{job="betaflow", instance="b", line="pipes"}
        values: _x5 160x9
      - series: betaflow_risk_ratio{job="betaflow", instance="b", line="pipes"}
        values: _x10 0.2x4
    alert_rule_test:
      - {alertname: BetaflowRiskUnknown, eval_time: 4m}
      - alertname: BetaflowRiskUnknown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {job: betaflow, line: pipes, severity: warning}
            exp_annotations:
              summary: Line pipes has jobs and a limit, but its risk is unknown.
              runbook: docs/alerts.md#betaflowriskunknown
      - {alertname: BetaflowRiskUnknown, eval_time: 10m}

  - name: the risk of 0 that a line had while idle does not hide that it is unknown now
    interval: 1m
    input_series:
      - series: betaflow_risk_ratio{job="betaflow", instance="a", line="pipes"}
        values: 0 stale
      - series: betaflow_jobs{job="betaflow", instance="a", line="pipes", state="waiting"}
        values: 0 3x9
      - series: betaflow_flow_time_limit_seconds{job="betaflow", instance="a", line="pipes"}
        values: 160x10
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing", line="pipes"})
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="BetaflowRiskUnknown"}', value: 1}

  - name: an idle line needs no risk
    interval: 1m
    input_series:
      - series: betaflow_jobs{job="betaflow", instance="a", line="pipes", state="waiting"}
        values: 0x20
      - series: betaflow_flow_time_limit_seconds{job="betaflow", instance="a", line="pipes"}
        values: 160x20
    alert_rule_test:
      - {alertname: BetaflowRiskUnknown, eval_time: 20m}
