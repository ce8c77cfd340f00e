route:
  receiver: plant
  group_by: [alertname, job, line]
  group_wait: 10s
  group_interval: 1m
  repeat_interval: 4h
  routes:
    - matchers: [severity="info"]
      receiver: nobody

receivers:
  # Alerts reach no one until this receiver has a webhook, a mail address or a pager.
  - name: plant
    # webhook_configs:
    #   - url: https://alerts.example/betaflow
  - name: nobody

# An alert that another one explains is held back, so that one fault pages only once.
inhibit_rules:
  - source_matchers: [alertname=~"BetaflowDown|BetaflowDatabaseLost"]
    target_matchers: [alertname=~"BetaflowLineUnowned|BetaflowPlanStale|BetaflowBrokerLost"]
    equal: [job]
  - source_matchers: [alertname="BetaflowLineStopped"]
    target_matchers: [alertname=~"BetaflowPlanStale|BetaflowBrokerLost"]
    equal: [job, line]
  - source_matchers: [alertname="BetaflowRiskHigh"]
    target_matchers: [alertname="BetaflowRiskRising"]
    equal: [job, line]
