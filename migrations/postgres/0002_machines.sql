-- Measurements record their machine. No row is rewritten, and the index starts empty.
-- From this version on, rows of `jobs` may be in format 2, which earlier releases cannot read.

ALTER TABLE estimate_log ADD COLUMN machine TEXT;
CREATE INDEX estimate_log_by_machine ON estimate_log (lower(machine), at, id) WHERE machine IS NOT NULL;

-- Replacing the view, unlike dropping it, keeps its grants and the views that users built on it.
CREATE OR REPLACE VIEW estimate_history AS
SELECT to_timestamp(at / 1e6) AS at,
       line, type, stage, measured, outlier <> 0 AS outlier, count, mean, variance, sd, p50, p90, p99,
       machine
FROM estimate_log;
