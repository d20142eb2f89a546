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

-- With a [fleet]: the recommended plan's tours in an ordinary year. Each leaves its plant empty and unloads there.
CREATE TABLE tours (
    tour_id BIGINT NOT NULL,            -- The tour's number, from 1.
    site_id VARCHAR NOT NULL,           -- The plant's id.
    times_a_year DOUBLE NOT NULL,       -- How often it is driven: at every collection, or once for each truck that a hospital fills.
    distance_km DOUBLE NOT NULL,        -- Length of one tour, in kilometres.
    hours DOUBLE NOT NULL,              -- Time of one tour, with the stops and the unloading.
    load_t DOUBLE NOT NULL,             -- Waste that one tour brings in, in tonnes.
    cost DOUBLE NOT NULL,               -- Cost of all those times, without cost_per_truck_year, in money a year.
    risk DOUBLE,                        -- Each stop's waste times the people along the rest of the tour, in person-tonnes a year; null if they are not known.
    geometry GEOMETRY('OGC:CRS84')      -- The line in degrees, from the plant and back; null with no roads.
);

-- The hospitals that each tour calls at.
CREATE TABLE tour_stops (
    tour_id BIGINT NOT NULL,            -- The tour's number.
    stop_number BIGINT NOT NULL,        -- The stop's place in the tour, from 1.
    hospital_id VARCHAR NOT NULL,       -- The hospital's id.
    load_t DOUBLE NOT NULL              -- Waste of all types that is picked up each time, in tonnes.
);

-- What each plant needs to run its tours.
CREATE TABLE fleet (
    site_id VARCHAR NOT NULL,           -- The plant's id.
    trucks BIGINT NOT NULL,             -- Its hours over those that one truck works in a year, rounded up.
    km DOUBLE NOT NULL,                 -- Kilometres a year.
    hours DOUBLE NOT NULL,              -- Hours a year, with the stops and the unloading.
    cost DOUBLE NOT NULL,               -- Cost of its tours and trucks, in money a year.
    risk DOUBLE                         -- Risk along its tours as driven, in person-tonnes a year; null if the people are not known.
);

-- With a [fleet]: the prices on leg gt that all plans were made with, corrected from the tours. A pair that no shift can hold has none.
CREATE TABLE haulage_prices (
    hospital_id VARCHAR NOT NULL,       -- The hospital's id.
    site_id VARCHAR NOT NULL,           -- The plant's id.
    cost_per_t DOUBLE NOT NULL          -- Price of fetching the hospital's waste, in money a tonne.
);
