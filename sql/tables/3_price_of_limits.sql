-- What the recommended plan would be without each of its [limits], the other kept, on the same years and goals.
CREATE TABLE price_of_limits (
    limit_name VARCHAR NOT NULL,        -- max_haul_km or max_plants.
    limit_value DOUBLE NOT NULL,        -- The limit as the study sets it.
    open_sites VARCHAR NOT NULL,        -- Ids of the sites that open without it, as a JSON list.
    cost_saved DOUBLE NOT NULL,         -- The recommended plan's cost less theirs, in money a year; negative if they spend more for less risk.
    risk_added DOUBLE NOT NULL,         -- Their risk less the recommended plan's, in person-tonnes a year; negative if risk falls.
    score_gain_pct DOUBLE NOT NULL,     -- How much better they score, cost and risk together, in percent; 0 if the limit does not bind.
    overflow_probability DOUBLE NOT NULL,  -- Chance of a year that they cannot serve, 0 to 1.
    stopped_early BOOLEAN NOT NULL      -- True if time ran out in the search for them, so that the limit may cost more.
);
