# Set the broker, the database and the lines. After a change:
#   kubectl rollout restart deployment/betaflow
apiVersion: v1
kind: ConfigMap
metadata:
  name: betaflow
data:
  betaflow.toml: |
    [mqtt]
    url = "mqtt://mosquitto:1883"
    username = "betaflow"
    password_file = "/run/betaflow/mqtt-betaflow"

    [database]
    url = "postgres://betaflow@postgres:5432/betaflow"
    password_file = "/run/betaflow/database-password"

    [lines.default]
    stages = ["m1", "transport", "m2"]
    time_unit = "s"
    # limit = { per_job = 32 }
