# Run deploy/make-secrets once, then in this folder: docker compose up -d --build
x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  betaflow:
    <<: *service
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    read_only: true
    cap_drop: [ALL]
    environment:
      BETAFLOW_CONFIG: /etc/betaflow/betaflow.toml
      # A variable, so that `betaflow status` finds it too.
      BETAFLOW_HTTP_TOKEN_FILE: /run/secrets/http-token
    volumes:
      - ./betaflow:/etc/betaflow:ro
    secrets: [http-token, database-password, mqtt-betaflow]
    ports: ["${PUBLISH_ON:-127.0.0.1}:8470:8470"]
    depends_on: [mosquitto, postgres]

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    user: mosquitto
    cap_drop: [ALL]
    entrypoint: [sh, /mosquitto/config/start]
    volumes:
      - ../mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data
    secrets: [mqtt-betaflow, mqtt-plant]
    ports: ["${PUBLISH_ON:-127.0.0.1}:1883:1883"]
    # It saves its queues as it stops.
    stop_grace_period: 1m

  postgres:
    <<: *service
    image: postgres:17-bookworm
    environment:
      POSTGRES_USER: betaflow
      POSTGRES_PASSWORD_FILE: /run/secrets/database-password
    volumes:
      - postgres:/var/lib/postgresql/data
    secrets: [database-password]
    stop_grace_period: 1m

  # Prometheus and Alertmanager have no login, so they stay on loopback.
  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    cap_drop: [ALL]
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    secrets: [http-token]
    ports: ["127.0.0.1:9090:9090"]

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    cap_drop: [ALL]
    volumes:
      - ../prometheus:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    ports: ["127.0.0.1:9093:9093"]

  grafana:
    <<: *service
    image: grafana/grafana:12.1.0
    cap_drop: [ALL]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/betaflow.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ../grafana/datasources.yml:/etc/grafana/provisioning/datasources/betaflow.yml:ro
      - ../grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/betaflow.yml:ro
      - ../grafana/betaflow.json:/etc/grafana/dashboards/betaflow.json:ro
      - grafana:/var/lib/grafana
    secrets: [grafana-password]
    ports: ["${PUBLISH_ON:-127.0.0.1}:3000:3000"]

volumes:
  mosquitto:
  postgres:
  prometheus:
  alertmanager:
  grafana:

secrets:
  http-token:
    file: ../secrets/http-token
  database-password:
    file: ../secrets/database-password
  mqtt-betaflow:
    file: ../secrets/mqtt-betaflow
  mqtt-plant:
    file: ../secrets/mqtt-plant
  grafana-password:
    file: ../secrets/grafana-password
