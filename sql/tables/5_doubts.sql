-- The smallest change in one input, up and down, at which other sites win. No row: none up to doubling it or taking it away.
CREATE TABLE tipping_points (
    input VARCHAR NOT NULL,             -- A key of [doubt], or cost_weight.
    site_id VARCHAR,                    -- The site whose cost changes; null for the other inputs.
    change DOUBLE NOT NULL,             -- A signed share of the input: -0.2 is a fifth less. For cost_weight, the difference.
    open_sites VARCHAR NOT NULL,        -- Ids of the sites that then win, as a JSON list.
    plan_falls_short BOOLEAN NOT NULL,  -- True if they win because the plan no longer serves the required years.
    doubt DOUBLE,                       -- How far the input may be wrong, from [doubt], 0 to 1; null for cost_weight.
    regret_pct DOUBLE                   -- The plan's regret with the input wrong by all its doubt that way, in percent; null if it does not tip by then.
);

-- How the recommended siting and its leading rivals fare when all estimates are wrong at once, as far as [doubt] allows.
CREATE TABLE siting_chances (
    open_sites VARCHAR NOT NULL,        -- Ids of its open sites, as a JSON list.
    is_recommended BOOLEAN NOT NULL,    -- True for the recommended plan's siting.
    chance_best DOUBLE NOT NULL,        -- Share of draws in which it is the best, 0 to 1.
    regret_p90_pct DOUBLE NOT NULL,     -- In nine draws out of ten, its score is at most this far above that draw's best, in percent.
    regret_mean_pct DOUBLE NOT NULL,    -- Its mean regret, in percent.
    regret_p90_cost DOUBLE,             -- The same percentile as the extra cost that would score as badly, in money a year; null at cost weight 0.
    chance_short DOUBLE NOT NULL,       -- Share of draws in which it does not serve the required years, 0 to 1.
    is_safer BOOLEAN NOT NULL           -- True for at most one siting, which is clearly safer to choose than the recommended one.
);

-- How often each site belongs to the best siting, over those draws.
CREATE TABLE site_chances (
    site_id VARCHAR NOT NULL,           -- The site's id.
    chance_open DOUBLE NOT NULL         -- Share of draws whose best siting opens it, 0 to 1.
);

-- What must be added to the recommended sites as all waste grows, up to double. The first row is the plan itself.
CREATE TABLE expansion (
    growth DOUBLE NOT NULL,             -- The least growth, in whole percent, at which the row before is not enough: 0.3 is 30% more.
    added_sites VARCHAR,                -- Ids of all sites beyond the recommended ones, as a JSON list; null if none were found to be enough.
    expected_cost DOUBLE,               -- Cost of the mean year at that growth, in money a year.
    enough_up_to DOUBLE                 -- The most growth at which these sites serve the required years, up to 1.
);

-- What the chances rest on, and the range of cost to budget on. One row, unless doubt.draws is 0.
CREATE TABLE doubt_summary (
    draws BIGINT NOT NULL,              -- Number of draws of lasting errors.
    sitings BIGINT NOT NULL,            -- Number of sitings that were searched.
    is_exhaustive BOOLEAN NOT NULL,     -- True if those are all that the rules allow; otherwise those found, and their one-site neighbours.
    budget_low DOUBLE NOT NULL,         -- In one draw of twenty, the recommended sites' mean year costs less, in money a year.
    budget_high DOUBLE NOT NULL         -- In one draw of twenty it costs more, in money a year.
);
