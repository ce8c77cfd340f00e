-- Times are microseconds since 1970 in UTC, durations are seconds, and `state` is JSON.
-- The views at the end are the documented way to read the history.

CREATE TABLE lines (
    name        TEXT PRIMARY KEY,
    owner       TEXT,
    -- Grows with each claim; a commit under an older one is refused.
    epoch       INTEGER NOT NULL DEFAULT 0,
    last_commit INTEGER NOT NULL DEFAULT 0,
    state       TEXT,
    tags        TEXT,
    session     TEXT
) STRICT;

CREATE TABLE events (
    id          INTEGER PRIMARY KEY,
    line        TEXT NOT NULL,
    key         TEXT NOT NULL,
    digest      INTEGER NOT NULL,
    received_at INTEGER NOT NULL,
    body        TEXT NOT NULL
) STRICT;
CREATE INDEX events_by_key ON events (line, key, digest);
CREATE INDEX events_by_time ON events (received_at);

CREATE TABLE jobs (
    line    TEXT NOT NULL,
    name    TEXT NOT NULL,
    -- Null until the job has left the line.
    left_at INTEGER,
    state   TEXT NOT NULL,
    PRIMARY KEY (line, name)
) STRICT;
CREATE INDEX jobs_by_exit ON jobs (left_at, line);

CREATE TABLE types (
    line  TEXT NOT NULL,
    name  TEXT NOT NULL,
    used  INTEGER NOT NULL,
    state TEXT NOT NULL,
    PRIMARY KEY (line, name)
) STRICT;
CREATE INDEX types_by_use ON types (line, used);

-- Imported events that wait for the line's owner.
CREATE TABLE inbox (
    id     INTEGER PRIMARY KEY AUTOINCREMENT,
    line   TEXT NOT NULL,
    events TEXT NOT NULL
) STRICT;
CREATE INDEX inbox_by_line ON inbox (line, id);

CREATE TABLE estimate_log (
    id       INTEGER PRIMARY KEY,
    line     TEXT NOT NULL,
    at       INTEGER NOT NULL,
    type     TEXT NOT NULL,
    stage    TEXT NOT NULL,
    measured REAL NOT NULL,
    outlier  INTEGER NOT NULL,
    count    INTEGER NOT NULL,
    mean     REAL NOT NULL,
    variance REAL NOT NULL,
    sd       REAL NOT NULL,
    p50      REAL NOT NULL,
    p90      REAL NOT NULL,
    p99      REAL NOT NULL
) STRICT;
CREATE INDEX estimate_log_by_type ON estimate_log (type, at);
CREATE INDEX estimate_log_by_time ON estimate_log (at);

CREATE TABLE risk_log (
    id              INTEGER PRIMARY KEY,
    line            TEXT NOT NULL,
    at              INTEGER NOT NULL,
    revision        INTEGER NOT NULL,
    cause           TEXT NOT NULL,
    batch           INTEGER NOT NULL,
    risk            REAL,
    flow_time_limit REAL,
    flow_time_mean  REAL,
    job_order       TEXT NOT NULL
) STRICT;
CREATE INDEX risk_log_by_line ON risk_log (line, at);
CREATE INDEX risk_log_by_time ON risk_log (at);

CREATE TABLE drift_log (
    id          INTEGER PRIMARY KEY,
    line        TEXT NOT NULL,
    at          INTEGER NOT NULL,
    type        TEXT NOT NULL,
    stage       TEXT NOT NULL,
    before_mean REAL NOT NULL,
    before_sd   REAL NOT NULL,
    after_mean  REAL NOT NULL,
    after_sd    REAL NOT NULL
) STRICT;
CREATE INDEX drift_log_by_time ON drift_log (at);

CREATE TABLE batch_log (
    id              INTEGER PRIMARY KEY,
    line            TEXT NOT NULL,
    at              INTEGER NOT NULL,
    batch           INTEGER NOT NULL,
    opened_at       INTEGER NOT NULL,
    jobs            INTEGER NOT NULL,
    flow_time       REAL NOT NULL,
    flow_time_limit REAL,
    outcome         TEXT,
    forecast_at     INTEGER,
    forecast_risk   REAL,
    forecast_mean   REAL,
    forecast_p90    REAL,
    unscored        TEXT
) STRICT;
CREATE INDEX batch_log_by_time ON batch_log (at);

CREATE VIEW estimate_history AS
SELECT strftime('%Y-%m-%dT%H:%M:%fZ', at / 1e6, 'unixepoch') AS at,
       line, type, stage, measured, outlier, count, mean, variance, sd, p50, p90, p99
FROM estimate_log;

CREATE VIEW risk_history AS
SELECT strftime('%Y-%m-%dT%H:%M:%fZ', at / 1e6, 'unixepoch') AS at,
       line, revision, cause, batch, risk, flow_time_limit, flow_time_mean, job_order
FROM risk_log;

CREATE VIEW drift_history AS
SELECT strftime('%Y-%m-%dT%H:%M:%fZ', at / 1e6, 'unixepoch') AS at,
       line, type, stage, before_mean, before_sd, after_mean, after_sd
FROM drift_log;

CREATE VIEW batch_history AS
SELECT strftime('%Y-%m-%dT%H:%M:%fZ', at / 1e6, 'unixepoch') AS at,
       line, batch,
       strftime('%Y-%m-%dT%H:%M:%fZ', opened_at / 1e6, 'unixepoch') AS opened_at,
       jobs, flow_time, flow_time_limit, outcome,
       strftime('%Y-%m-%dT%H:%M:%fZ', forecast_at / 1e6, 'unixepoch') AS forecast_at,
       forecast_risk, forecast_mean, forecast_p90, unscored IS NULL AS scored, unscored
FROM batch_log;
