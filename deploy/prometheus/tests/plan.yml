# Run with: promtool test rules deploy/prometheus/tests/*.yml
rule_files: [../rules.yml]

tests:
  - name: a small chance of lateness is quiet, and one expected late job alerts with the tardiness
    interval: 1m
    input_series:
      - series: betaflow_expected_late_jobs{job="betaflow", instance="a", line="shop"}
        values: 0.4x19 1.5x19 0x9
      - series: betaflow_expected_tardiness_seconds{job="betaflow", instance="a", line="shop"}
        values: 60x19 5400x19 0x9
    alert_rule_test:
      - {alertname: BetaflowJobsLate, eval_time: 34m}
      - alertname: BetaflowJobsLate
        eval_time: 35m
        exp_alerts:
          - exp_labels: {job: betaflow, line: shop, severity: info}
            exp_annotations:
              summary: Jobs on line shop are expected to be late, by 1h 30m 0s in total.
              runbook: docs/alerts.md#betaflowjobslate
      - {alertname: BetaflowJobsLate, eval_time: 43m}

  - name: overloaded alerts after 15 minutes, even if the line moves between instances
    interval: 1m
    input_series:
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="a", line="shop", code="overloaded"}
        values: 0x1 1x1 stale
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="b", line="shop", code="overloaded"}
        values: _x5 1x34 0x9
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="b", line="other", code="stage_down"}
        values: 1x49
    alert_rule_test:
      - {alertname: BetaflowOverloaded, eval_time: 16m}
      - alertname: BetaflowOverloaded
        eval_time: 17m
        exp_alerts:
          - exp_labels: {job: betaflow, line: shop, severity: warning}
            exp_annotations:
              summary: A stage of line shop cannot keep up with the arriving jobs.
              runbook: docs/alerts.md#betaflowoverloaded
      - {alertname: BetaflowOverloaded, eval_time: 43m}

  - name: forecast_bias alerts after 30 minutes, even if the line moves between instances
    interval: 1m
    input_series:
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="a", line="shop", code="forecast_bias"}
        values: 0x1 1x1 stale
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="b", line="shop", code="forecast_bias"}
        values: _x5 1x34 0x9
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="b", line="other", code="stage_down"}
        values: 1x49
    alert_rule_test:
      - {alertname: BetaflowForecastBias, eval_time: 31m}
      - alertname: BetaflowForecastBias
        eval_time: 32m
        exp_alerts:
          - exp_labels: {job: betaflow, line: shop, severity: warning}
            exp_annotations:
              summary: Jobs on line shop keep missing their forecasts.
              runbook: docs/alerts.md#betaflowforecastbias
      - {alertname: BetaflowForecastBias, eval_time: 43m}

  - name: stuck_job alerts after 15 minutes, even if the line moves between instances
    interval: 1m
    input_series:
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="a", line="shop", code="stuck_job"}
        values: 0x1 1x1 stale
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="b", line="shop", code="stuck_job"}
        values: _x5 1x34 0x9
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="b", line="other", code="stage_down"}
        values: 1x49
    alert_rule_test:
      - {alertname: BetaflowJobStuck, eval_time: 16m}
      - alertname: BetaflowJobStuck
        eval_time: 17m
        exp_alerts:
          - exp_labels: {job: betaflow, line: shop, severity: warning}
            exp_annotations:
              summary: Later jobs keep passing a job on line shop.
              runbook: docs/alerts.md#betaflowjobstuck
      - {alertname: BetaflowJobStuck, eval_time: 43m}

  - name: too_many_jobs alerts after 15 minutes, even if the line moves between instances
    interval: 1m
    input_series:
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="a", line="shop", code="too_many_jobs"}
        values: 0x1 1x1 stale
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="b", line="shop", code="too_many_jobs"}
        values: _x5 1x34 0x9
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="b", line="other", code="stage_down"}
        values: 1x49
    alert_rule_test:
      - {alertname: BetaflowTooManyJobs, eval_time: 16m}
      - alertname: BetaflowTooManyJobs
        eval_time: 17m
        exp_alerts:
          - exp_labels: {job: betaflow, line: shop, severity: warning}
            exp_annotations:
              summary: A stage of line shop runs more jobs than it has machines.
              runbook: docs/alerts.md#betaflowtoomanyjobs
      - {alertname: BetaflowTooManyJobs, eval_time: 43m}

  - name: broker_limit alerts after 5 minutes, even if the line moves between instances
    interval: 1m
    input_series:
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="a", line="shop", code="broker_limit"}
        values: 0x1 1x1 stale
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="b", line="shop", code="broker_limit"}
        values: _x5 1x34 0x9
      - series: >-
          betaflow_plan_warnings{job="betaflow", instance="b", line="other", code="stage_down"}
        values: 1x49
    alert_rule_test:
      - {alertname: BetaflowBrokerLimit, eval_time: 6m}
      - alertname: BetaflowBrokerLimit
        eval_time: 7m
        exp_alerts:
          - exp_labels: {job: betaflow, line: shop, severity: warning}
            exp_annotations:
              summary: The MQTT broker gives line shop less than it asks for.
              runbook: docs/alerts.md#betaflowbrokerlimit
      - {alertname: BetaflowBrokerLimit, eval_time: 43m}
