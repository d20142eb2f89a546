-- The plant of each hospital and waste type in the recommended plan, in an ordinary year. Several rows only where no one plant had room.
CREATE TABLE assignments (
    hospital_id VARCHAR NOT NULL,       -- The hospital's id.
    waste_type VARCHAR NOT NULL,        -- The type of waste.
    site_id VARCHAR,                    -- The plant's id; null if a backup takes the waste.
    waste_t DOUBLE NOT NULL,            -- Waste to treat, without what goes straight to recycling, in tonnes a year.
    backup VARCHAR                      -- The backup's name in the settings; null if a plant takes the waste.
);

-- One row: what those assignments cost against flows that may split, for the whole network in an ordinary year at mean prices.
CREATE TABLE assignment_summary (
    cost DOUBLE NOT NULL,               -- Cost with the assignments, in money a year.
    risk DOUBLE NOT NULL,               -- Risk with the assignments, on direct routes, in person-tonnes a year.
    haulage_cost DOUBLE NOT NULL,       -- The part of cost from hospital to plant: with a [fleet], that of the tours.
    split_cost DOUBLE NOT NULL,         -- Cost with the best flows that may split, in money a year.
    split_risk DOUBLE NOT NULL,         -- Risk with those flows, in person-tonnes a year.
    split_haulage_cost DOUBLE NOT NULL, -- The part of split_cost from hospital to plant, at the prices that siting used.
    still_split BIGINT NOT NULL         -- Pairs of hospital and waste type that have several rows in assignments.
);
