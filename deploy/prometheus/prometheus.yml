global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # List every instance itself, never a load balancer: each exports only the lines it runs.
  - job_name: betaflow
    authorization:
      credentials_file: /run/secrets/http-token
    static_configs:
      - targets: ["betaflow:8470"]
