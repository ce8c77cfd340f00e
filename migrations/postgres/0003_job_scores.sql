-- Each finished job beside its first forecast. `at` is its finish.

CREATE TABLE job_log (
    id               BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    line             TEXT NOT NULL,
    at               BIGINT NOT NULL,
    job              TEXT NOT NULL,
    type             TEXT NOT NULL,
    arrived_at       BIGINT NOT NULL,
    forecast_at      BIGINT NOT NULL,
    forecast_p50     BIGINT NOT NULL,
    forecast_p90     BIGINT NOT NULL,
    due              BIGINT,
    forecast_on_time DOUBLE PRECISION
);
CREATE INDEX job_log_by_line ON job_log (line, at, id);
CREATE INDEX job_log_by_time ON job_log (at, id);

CREATE VIEW job_history AS
SELECT to_timestamp(at / 1e6) AS at,
       line, job, type,
       to_timestamp(arrived_at / 1e6) AS arrived_at,
       to_timestamp(forecast_at / 1e6) AS forecast_at,
       to_timestamp(forecast_p50 / 1e6) AS forecast_p50,
       to_timestamp(forecast_p90 / 1e6) AS forecast_p90,
       to_timestamp(due / 1e6) AS due,
       forecast_on_time, at <= forecast_p50 AS within_p50, at <= forecast_p90 AS within_p90,
       at <= due AS met_due, at >= forecast_at AS scored
FROM job_log;
