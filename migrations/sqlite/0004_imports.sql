-- Each import and the measurements that it held, so that it can be undone.

CREATE TABLE imports (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    line         TEXT NOT NULL,
    at           INTEGER NOT NULL,
    -- Both are null for an import of version 0.1.0, which did not record them.
    file         TEXT,
    digest       INTEGER,
    measurements INTEGER NOT NULL,
    undone_at    INTEGER,
    -- How many other measurements the undoing lost, because retention had deleted their rows.
    forgotten    INTEGER NOT NULL DEFAULT 0
) STRICT;

-- `key` is that of an event. An earlier import may have brought it already.
CREATE TABLE import_rows (
    import_id INTEGER NOT NULL,
    place     INTEGER NOT NULL,
    key       TEXT NOT NULL,
    PRIMARY KEY (import_id, place)
) STRICT, WITHOUT ROWID;
