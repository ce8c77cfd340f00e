# Alerting rules for betaflow. Instances that share a database belong in one scrape job, whose
# name starts with "betaflow". Scrape at least once a minute.
#
# A line's series move from one instance to another, and are missing for a moment in between. So
# alerts on a line carry no instance, and look back two minutes to bridge the gap.
groups:
  - name: betaflow-line
    rules:
      # The thresholds are the line's own `alert` settings. An idle line has a risk of 0, and a
      # line with no limit has none.
      - alert: BetaflowRiskHigh
        expr: |
          max by (job, line) (max_over_time(betaflow_risk_ratio[2m])) > 0
          and on (job, line) max_over_time(betaflow_alert_firing{alert="risk_high"}[2m]) == 1
        labels:
          severity: critical
        annotations:
          summary: >-
            The risk that line {{ $labels.line }} exceeds its limit has reached
            {{ $value | humanizePercentage }}.
          runbook: docs/alerts.md#betaflowriskhigh

      - alert: BetaflowRiskRising
        expr: |
          max by (job, line) (max_over_time(betaflow_risk_ratio[2m])) > 0
          and on (job, line) max_over_time(betaflow_alert_firing{alert="risk_rising"}[2m]) == 1
        labels:
          severity: warning
        annotations:
          summary: >-
            The risk on line {{ $labels.line }} has risen quickly, to
            {{ $value | humanizePercentage }}.
          runbook: docs/alerts.md#betaflowriskrising

      - alert: BetaflowRiskUnknown
        expr: |
          max by (job, line) (max_over_time(betaflow_jobs[2m])) > 0
          and on (job, line) last_over_time(betaflow_flow_time_limit_seconds[2m])
          unless on (job, line) betaflow_risk_ratio
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Line {{ $labels.line }} has jobs and a limit, but its risk is unknown.
          runbook: docs/alerts.md#betaflowriskunknown

      - alert: BetaflowDrift
        expr: sum by (job, line, stage) (increase(betaflow_drift_total[1h])) > 0
        labels:
          severity: info
        annotations:
          summary: A job type's time on {{ $labels.stage }} of line {{ $labels.line }} has changed.
          runbook: docs/alerts.md#betaflowdrift

      - alert: BetaflowEventsRejected
        expr: sum by (job, line) (increase(betaflow_events_total{outcome="rejected"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: Line {{ $labels.line }} has rejected events in the last 15 minutes.
          runbook: docs/alerts.md#betafloweventsrejected

      # A new instance finds the loss before its first scrape, where `increase` cannot see it.
      - alert: BetaflowSessionLost
        expr: |
          sum by (job, line) (
            increase(betaflow_mqtt_sessions_lost_total[1h]) > 0
            or (
              max_over_time(betaflow_mqtt_sessions_lost_total[1h]) > 0
              unless last_over_time(betaflow_mqtt_sessions_lost_total[1d] offset 1h)
            )
          )
        labels:
          severity: warning
        annotations:
          summary: The broker forgot the session of line {{ $labels.line }}; events may be missing.
          runbook: docs/alerts.md#betaflowsessionlost

  - name: betaflow-plan
    rules:
      # How much tardiness is too much differs from plant to plant, so this one pages nobody.
      - alert: BetaflowJobsLate
        expr: |
          max by (job, line) (max_over_time(betaflow_expected_tardiness_seconds[2m]))
          and on (job, line) max_over_time(betaflow_expected_late_jobs[2m]) >= 1
        for: 15m
        labels:
          severity: info
        annotations:
          summary: >-
            Jobs on line {{ $labels.line }} are expected to be late, by
            {{ $value | humanizeDuration }} in total.
          runbook: docs/alerts.md#betaflowjobslate

      - alert: BetaflowOverloaded
        expr: |
          max by (job, line) (max_over_time(betaflow_plan_warnings{code="overloaded"}[2m])) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: A stage of line {{ $labels.line }} cannot keep up with the arriving jobs.
          runbook: docs/alerts.md#betaflowoverloaded

      - alert: BetaflowForecastBias
        expr: |
          max by (job, line) (max_over_time(betaflow_plan_warnings{code="forecast_bias"}[2m])) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: Jobs on line {{ $labels.line }} keep missing their forecasts.
          runbook: docs/alerts.md#betaflowforecastbias

      - alert: BetaflowJobStuck
        expr: |
          max by (job, line) (max_over_time(betaflow_plan_warnings{code="stuck_job"}[2m])) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: Later jobs keep passing a job on line {{ $labels.line }}.
          runbook: docs/alerts.md#betaflowjobstuck

      - alert: BetaflowTooManyJobs
        expr: |
          max by (job, line) (max_over_time(betaflow_plan_warnings{code="too_many_jobs"}[2m])) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: A stage of line {{ $labels.line }} runs more jobs than it has machines.
          runbook: docs/alerts.md#betaflowtoomanyjobs

      - alert: BetaflowBrokerLimit
        expr: |
          max by (job, line) (max_over_time(betaflow_plan_warnings{code="broker_limit"}[2m])) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The MQTT broker gives line {{ $labels.line }} less than it asks for.
          runbook: docs/alerts.md#betaflowbrokerlimit

  - name: betaflow-service
    rules:
      # The age is taken at the scrape, so it does not depend on how often that is.
      - alert: BetaflowPlanStale
        expr: |
          max by (job, line) (
            timestamp(betaflow_plan_timestamp_seconds) - betaflow_plan_timestamp_seconds
              > 3 * betaflow_refresh_seconds + 60
            or (betaflow_line_owned == 1 unless betaflow_plan_timestamp_seconds)
          )
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Line {{ $labels.line }} has no current plan.
          runbook: docs/alerts.md#betaflowplanstale

      # Remembers the lines of an instance while it is down, which tells them from removed lines.
      - record: instance_line:betaflow_line_owned:remembered
        expr: |
          betaflow_line_owned
          or (0 * instance_line:betaflow_line_owned:remembered and on (job, instance) up == 0)

      - alert: BetaflowLineUnowned
        expr: max by (job, line) (instance_line:betaflow_line_owned:remembered) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No instance runs line {{ $labels.line }}.
          runbook: docs/alerts.md#betaflowlineunowned

      - alert: BetaflowBrokerLost
        expr: max by (job, line) (last_over_time(betaflow_mqtt_connected[2m])) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Line {{ $labels.line }} is not connected to the MQTT broker.
          runbook: docs/alerts.md#betaflowbrokerlost

      - alert: BetaflowBrokerRefuses
        expr: max by (job, line) (betaflow_mqtt_refused_topics) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The MQTT broker refuses topics of line {{ $labels.line }}.
          runbook: docs/alerts.md#betaflowbrokerrefuses

      # This and the next two fire a minute before the alerts they explain, in time to inhibit them.
      - alert: BetaflowLineStopped
        expr: max by (job, line) (last_over_time(betaflow_line_stopped[2m])) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Line {{ $labels.line }} is stopped by a stored row that cannot be read.
          runbook: docs/alerts.md#betaflowlinestopped

      - alert: BetaflowDatabaseLost
        expr: max by (job) (betaflow_database_up) == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: No betaflow instance can use the database.
          runbook: docs/alerts.md#betaflowdatabaselost

      - alert: BetaflowDown
        expr: max by (job) (up{job=~"betaflow.*"}) == 0 or absent(up{job=~"betaflow.*"})
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Prometheus reaches no betaflow instance.
          runbook: docs/alerts.md#betaflowdown

      - alert: BetaflowInstanceLost
        expr: |
          max by (job, instance) (up == 0 or betaflow_database_up == 0)
          and on (job) betaflow_database_up == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Instance {{ $labels.instance }} is down or has no database; another carries on.
          runbook: docs/alerts.md#betaflowinstancelost
