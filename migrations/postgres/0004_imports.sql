-- Each import and the measurements that it held, so that it can be undone.

CREATE TABLE imports (
    id           BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    line         TEXT NOT NULL,
    at           BIGINT NOT NULL,
    -- Both are null for an import of version 0.1.0, which did not record them.
    file         TEXT,
    digest       BIGINT,
    measurements BIGINT NOT NULL,
    undone_at    BIGINT,
    -- How many other measurements the undoing lost, because retention had deleted their rows.
    forgotten    BIGINT NOT NULL DEFAULT 0
);

-- `key` is that of an event. An earlier import may have brought it already.
CREATE TABLE import_rows (
    import_id BIGINT NOT NULL,
    place     BIGINT NOT NULL,
    key       TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (import_id, place)
);
