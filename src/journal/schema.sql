-- Journal format 1. Columns marked JSON may gain keys; nothing is ever renamed or dropped.

CREATE TABLE runs (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    name        TEXT NOT NULL,
    note        TEXT NOT NULL,
    created     TEXT NOT NULL,              -- RFC 3339, UTC
    version     TEXT NOT NULL,              -- of lightloop
    source      TEXT NOT NULL,              -- JSON: the config with its overrides, and what its files held
    linewidth   REAL,                       -- Hz; NULL if the config is in the paper's units alone
    seed        TEXT,                       -- of the simulator
    instruments TEXT NOT NULL DEFAULT '[]', -- JSON
    request     TEXT,                       -- JSON: the call to the daemon that started it
    request_key TEXT UNIQUE,                -- that call's `key`
    state       TEXT NOT NULL,
    stop_reason TEXT,
    error       TEXT,
    standing    TEXT NOT NULL DEFAULT '{}'  -- JSON: the best pulses so far, the fit, the losses
);

CREATE TABLE shots (
    run             INTEGER NOT NULL REFERENCES runs,
    number          INTEGER NOT NULL,       -- from 1
    time            TEXT NOT NULL,          -- RFC 3339, UTC
    purpose         TEXT NOT NULL,
    pulses          TEXT NOT NULL,          -- JSON
    outputs         TEXT NOT NULL,          -- JSON: the names of the rows of volts
    rate            REAL NOT NULL,          -- samples per second
    volts           BLOB NOT NULL,          -- .npy, [outputs, samples]
    t0              REAL,                   -- seconds from the trigger
    dt              REAL,
    channels        TEXT,                   -- JSON: the names of the rows of traces
    clipped         TEXT,                   -- JSON
    traces          BLOB,                   -- .npy, [channels, samples]; NULL if the shot was lost
    lost            TEXT,                   -- why
    true_efficiency REAL,                   -- known to the simulator alone
    UNIQUE (run, number)
);

-- Written just after its shot, once the optimiser has seen it.
CREATE TABLE verdicts (
    run       INTEGER NOT NULL,
    number    INTEGER NOT NULL,
    computing REAL NOT NULL,                -- seconds spent deciding on this shot
    entry     TEXT NOT NULL,                -- JSON: the measurement and the flags
    insight   TEXT,                         -- JSON: the traces against the model, and the fit
    PRIMARY KEY (run, number),
    FOREIGN KEY (run, number) REFERENCES shots (run, number)
);
