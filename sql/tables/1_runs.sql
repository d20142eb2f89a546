-- One finished run.
CREATE TABLE runs (
    run_id VARCHAR NOT NULL,            -- Name of the run's folder under runs/. Later runs sort later.
    finished_at TIMESTAMP NOT NULL,     -- When the plans were finished, in UTC.
    trigger VARCHAR NOT NULL,           -- What started it: cli, ui, schedule or sensor.
    study_name VARCHAR NOT NULL,        -- The study's name.
    currency VARCHAR NOT NULL,          -- The unit of all money in this run; may be empty.
    notice VARCHAR NOT NULL,            -- The study's caveat, such as that its geography is synthetic; may be empty.
    previous_run_id VARCHAR,            -- The run that `changes` compares with; null for the first.
    seed BIGINT NOT NULL,               -- Seed of the random draws.
    solver_status VARCHAR NOT NULL,     -- optimal, or time_limit if any solve stopped early.
    solve_seconds DOUBLE NOT NULL,      -- Time spent optimising, in seconds.
    corridor_m DOUBLE NOT NULL,         -- Reach of exposure on each side of a route, in metres.
    radius_m DOUBLE NOT NULL,           -- Reach of exposure around a site, in metres.
    launchpad_values VARCHAR            -- JSON object of the settings that the launchpad gave in place of study.toml's; null if none.
);

-- Every setting that the run used, defaults included, but for [fetch], whose addresses can hold passwords.
CREATE TABLE run_settings (
    key VARCHAR NOT NULL,               -- Dotted name, such as solve.cost_weight.
    value VARCHAR NOT NULL              -- The value, as JSON.
);

-- The files that the run read.
CREATE TABLE run_inputs (
    role VARCHAR NOT NULL,              -- What the file holds, such as hospitals or roads.
    path VARCHAR NOT NULL,              -- Its path, as the settings give it.
    sha256 VARCHAR NOT NULL,            -- Checksum of its content.
    size_bytes BIGINT NOT NULL,         -- Its size, in bytes.
    source VARCHAR,                     -- Where it came from; null if unknown.
    licence VARCHAR,                    -- Its licence and credit; null if unknown.
    fetched_at VARCHAR                  -- When hw fetch downloaded it, in ISO 8601; otherwise null.
);

-- The software that made the run.
CREATE TABLE run_versions (
    package VARCHAR NOT NULL,           -- Name of the package, or "rule NAME" for a rule of your own that bound the plans.
    version VARCHAR NOT NULL            -- Its version.
);

-- Doubts about the data or the result that did not stop the run.
CREATE TABLE warnings (
    source VARCHAR NOT NULL,            -- The file or step concerned.
    source_row BIGINT,                  -- Row number in that file, if one row is concerned.
    message VARCHAR NOT NULL,           -- What was noticed.
    remedy VARCHAR NOT NULL,            -- What to do about it; may be empty. That of a mere note begins "No input needs to change."
    site_ids VARCHAR,                   -- JSON list of the sites that it is about.
    hospital_ids VARCHAR,               -- JSON list of the hospitals that it is about.
    touches_plan BOOLEAN,               -- It is about a place or route of the recommended plan, or about what the study leaves out.
    headline VARCHAR,                   -- If it touches the plan, its line on the report's first screen, which several may share.
    plan_places VARCHAR                 -- JSON list of all the recommended plan's sites, hospitals and routes that it is about, in words.
);

-- What moved since the run before, in the inputs and in the recommended plan, without rounding and sampling noise.
CREATE TABLE changes (
    subject VARCHAR NOT NULL,           -- input, setting, hospital, site, location or plan.
    subject_id VARCHAR NOT NULL,        -- The file's path, the setting's key, the hospital's or site's id, or recommended.
    field VARCHAR NOT NULL,             -- The column that changed, or exists for a row that came or went.
    previous VARCHAR,                   -- The value before, as text, in that column's unit.
    current VARCHAR,                    -- The value now, as text, in that column's unit.
    effect DOUBLE,                      -- Rough share of the plan's cost, risk or waste that it moves; null for a file or a setting.
    caveat VARCHAR                      -- Why the plan's two costs or risks cannot be compared, such as a new measure of risk; else null.
);
