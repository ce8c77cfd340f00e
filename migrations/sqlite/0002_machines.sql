-- Measurements record their machine. No row is rewritten, and the index starts empty.
-- From this version on, rows of `jobs` may be in format 2, which earlier releases cannot read.

ALTER TABLE estimate_log ADD COLUMN machine TEXT;
CREATE INDEX estimate_log_by_machine ON estimate_log (lower(machine), at) WHERE machine IS NOT NULL;

DROP VIEW estimate_history;
CREATE VIEW estimate_history AS
SELECT strftime('%Y-%m-%dT%H:%M:%fZ', at / 1e6, 'unixepoch') AS at,
       line, type, stage, measured, outlier, count, mean, variance, sd, p50, p90, p99, machine
FROM estimate_log;
