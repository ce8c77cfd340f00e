-- Times are microseconds since 1970 in UTC, durations are seconds, and `state` is JSON.
-- The views at the end are the documented way to read the history.

CREATE TABLE lines (
    name        TEXT PRIMARY KEY,
    owner       TEXT,
    -- Grows with each claim; a commit under an older one is refused.
    epoch       BIGINT NOT NULL DEFAULT 0,
    last_commit BIGINT NOT NULL DEFAULT 0,
    state       TEXT,
    tags        TEXT,
    session     TEXT
);

-- The running daemons. One that has lost its row has lost its lines.
CREATE TABLE instances (
    id         TEXT PRIMARY KEY,
    -- Its host and HTTP address, which no two running daemons share.
    seat       TEXT NOT NULL,
    lines      TEXT NOT NULL,
    expires_at TIMESTAMPTZ NOT NULL
);

CREATE TABLE events (
    id          BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    line        TEXT NOT NULL,
    key         TEXT COLLATE "C" NOT NULL,
    digest      BIGINT NOT NULL,
    received_at BIGINT NOT NULL,
    body        TEXT NOT NULL
);
CREATE INDEX events_by_key ON events (line, key);
CREATE INDEX events_by_time ON events (received_at);

CREATE TABLE jobs (
    line    TEXT NOT NULL,
    name    TEXT COLLATE "C" NOT NULL,
    -- Null until the job has left the line.
    left_at BIGINT,
    state   TEXT NOT NULL,
    PRIMARY KEY (line, name)
);
CREATE INDEX jobs_by_exit ON jobs (left_at, line);

CREATE TABLE types (
    line  TEXT NOT NULL,
    name  TEXT COLLATE "C" NOT NULL,
    used  BIGINT NOT NULL,
    state TEXT NOT NULL,
    PRIMARY KEY (line, name)
);
CREATE INDEX types_by_use ON types (line, used);

-- Imported events that wait for the line's owner.
CREATE TABLE inbox (
    id     BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    line   TEXT NOT NULL,
    events TEXT NOT NULL
);
CREATE INDEX inbox_by_line ON inbox (line, id);

CREATE TABLE estimate_log (
    id       BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    line     TEXT NOT NULL,
    at       BIGINT NOT NULL,
    type     TEXT NOT NULL,
    stage    TEXT NOT NULL,
    measured DOUBLE PRECISION NOT NULL,
    outlier  BIGINT NOT NULL,
    count    BIGINT NOT NULL,
    mean     DOUBLE PRECISION NOT NULL,
    variance DOUBLE PRECISION NOT NULL,
    sd       DOUBLE PRECISION NOT NULL,
    p50      DOUBLE PRECISION NOT NULL,
    p90      DOUBLE PRECISION NOT NULL,
    p99      DOUBLE PRECISION NOT NULL
);
CREATE INDEX estimate_log_by_type ON estimate_log (type, at, id);
CREATE INDEX estimate_log_by_time ON estimate_log (at, id);

CREATE TABLE risk_log (
    id              BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    line            TEXT NOT NULL,
    at              BIGINT NOT NULL,
    revision        BIGINT NOT NULL,
    cause           TEXT NOT NULL,
    batch           BIGINT NOT NULL,
    risk            DOUBLE PRECISION,
    flow_time_limit DOUBLE PRECISION,
    flow_time_mean  DOUBLE PRECISION,
    job_order       TEXT NOT NULL
);
CREATE INDEX risk_log_by_line ON risk_log (line, at, id);
CREATE INDEX risk_log_by_time ON risk_log (at, id);

CREATE TABLE drift_log (
    id          BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    line        TEXT NOT NULL,
    at          BIGINT NOT NULL,
    type        TEXT NOT NULL,
    stage       TEXT NOT NULL,
    before_mean DOUBLE PRECISION NOT NULL,
    before_sd   DOUBLE PRECISION NOT NULL,
    after_mean  DOUBLE PRECISION NOT NULL,
    after_sd    DOUBLE PRECISION NOT NULL
);
CREATE INDEX drift_log_by_time ON drift_log (at, id);

CREATE TABLE batch_log (
    id              BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    line            TEXT NOT NULL,
    at              BIGINT NOT NULL,
    batch           BIGINT NOT NULL,
    opened_at       BIGINT NOT NULL,
    jobs            BIGINT NOT NULL,
    flow_time       DOUBLE PRECISION NOT NULL,
    flow_time_limit DOUBLE PRECISION,
    outcome         TEXT,
    forecast_at     BIGINT,
    forecast_risk   DOUBLE PRECISION,
    forecast_mean   DOUBLE PRECISION,
    forecast_p90    DOUBLE PRECISION,
    unscored        TEXT
);
CREATE INDEX batch_log_by_time ON batch_log (at, id);

CREATE VIEW estimate_history AS
SELECT to_timestamp(at / 1e6) AS at,
       line, type, stage, measured, outlier <> 0 AS outlier, count, mean, variance, sd, p50, p90, p99
FROM estimate_log;

CREATE VIEW risk_history AS
SELECT to_timestamp(at / 1e6) AS at,
       line, revision, cause, batch, risk, flow_time_limit, flow_time_mean, job_order::json AS job_order
FROM risk_log;

CREATE VIEW drift_history AS
SELECT to_timestamp(at / 1e6) AS at,
       line, type, stage, before_mean, before_sd, after_mean, after_sd
FROM drift_log;

CREATE VIEW batch_history AS
SELECT to_timestamp(at / 1e6) AS at,
       line, batch,
       to_timestamp(opened_at / 1e6) AS opened_at,
       jobs, flow_time, flow_time_limit, outcome,
       to_timestamp(forecast_at / 1e6) AS forecast_at,
       forecast_risk, forecast_mean, forecast_p90, unscored IS NULL AS scored, unscored
FROM batch_log;
