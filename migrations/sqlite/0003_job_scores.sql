-- Each finished job beside its first forecast. `at` is its finish.

CREATE TABLE job_log (
    id               INTEGER PRIMARY KEY,
    line             TEXT NOT NULL,
    at               INTEGER NOT NULL,
    job              TEXT NOT NULL,
    type             TEXT NOT NULL,
    arrived_at       INTEGER NOT NULL,
    forecast_at      INTEGER NOT NULL,
    forecast_p50     INTEGER NOT NULL,
    forecast_p90     INTEGER NOT NULL,
    due              INTEGER,
    forecast_on_time REAL
) STRICT;
CREATE INDEX job_log_by_line ON job_log (line, at);
CREATE INDEX job_log_by_time ON job_log (at);

CREATE VIEW job_history AS
SELECT strftime('%Y-%m-%dT%H:%M:%fZ', at / 1e6, 'unixepoch') AS at,
       line, job, type,
       strftime('%Y-%m-%dT%H:%M:%fZ', arrived_at / 1e6, 'unixepoch') AS arrived_at,
       strftime('%Y-%m-%dT%H:%M:%fZ', forecast_at / 1e6, 'unixepoch') AS forecast_at,
       strftime('%Y-%m-%dT%H:%M:%fZ', forecast_p50 / 1e6, 'unixepoch') AS forecast_p50,
       strftime('%Y-%m-%dT%H:%M:%fZ', forecast_p90 / 1e6, 'unixepoch') AS forecast_p90,
       strftime('%Y-%m-%dT%H:%M:%fZ', due / 1e6, 'unixepoch') AS due,
       forecast_on_time, at <= forecast_p50 AS within_p50, at <= forecast_p90 AS within_p90,
       at <= due AS met_due, at >= forecast_at AS scored
FROM job_log;
