apiVersion: 1
providers:
  - name: betaflow
    type: file
    options:
      path: /etc/grafana/dashboards
