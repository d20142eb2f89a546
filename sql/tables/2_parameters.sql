-- The hospitals whose waste is planned for.
CREATE TABLE hospitals (
    hospital_id VARCHAR NOT NULL,       -- The hospital's id.
    name VARCHAR NOT NULL,              -- Its name, or its id if it has none.
    lon DOUBLE,                         -- Longitude in degrees, WGS84; null in a study with no map.
    lat DOUBLE,                         -- Latitude in degrees, WGS84; null in a study with no map.
    beds DOUBLE,                        -- Number of beds; null if only measured waste was given.
    occupancy DOUBLE,                   -- Share of beds in use: 0.9 is 90%; null if waste was measured.
    waste_t DOUBLE NOT NULL,            -- Waste in an ordinary year, growth included, in tonnes a year.
    snap_distance_m DOUBLE              -- Straight distance to the nearest usable road, in metres.
);

-- Each hospital's waste by type.
CREATE TABLE hospital_waste (
    hospital_id VARCHAR NOT NULL,       -- The hospital's id.
    waste_type VARCHAR NOT NULL,        -- The type of waste.
    waste_t DOUBLE NOT NULL             -- Waste in an ordinary year, in tonnes a year.
);

-- The sites that could open.
CREATE TABLE sites (
    site_id VARCHAR NOT NULL,           -- The site's id.
    name VARCHAR NOT NULL,              -- Its name, or its id if it has none.
    kind VARCHAR NOT NULL,              -- treatment, recycling or disposal.
    technology VARCHAR,                 -- A treatment site's technology; otherwise null.
    lon DOUBLE,                         -- Longitude in degrees, WGS84; null in a study with no map, and for a site outside the study.
    lat DOUBLE,                         -- Latitude in degrees, WGS84; null where lon is.
    capacity_t DOUBLE NOT NULL,         -- The most it can take, in tonnes a year.
    fixed_cost DOUBLE NOT NULL,         -- Cost of being open, the annuity of capital_cost included, in money a year.
    processing_cost DOUBLE NOT NULL,    -- Cost of handling waste, in money a tonne.
    min_utilisation DOUBLE NOT NULL,    -- Least share of capacity that it must take if open, 0 to 1.
    mass_reduction DOUBLE,              -- Share of mass that a recycling site removes, 0 to 1; otherwise null.
    risk_multiplier DOUBLE NOT NULL,    -- Hazard of a tonne at this site, as a factor.
    status VARCHAR NOT NULL,            -- candidate, existing (must be open) or excluded (must be closed).
    site_group VARCHAR,                 -- At most one site of a group opens; null for none.
    capital_cost DOUBLE,                -- Cost of building it, in money, as one sum; null if none was given.
    life_years DOUBLE,                  -- Years over which that capital is repaid.
    extra_km DOUBLE,                    -- For a site beyond the map: kilometres on from lon and lat, where its road leaves the map.
    people_nearby DOUBLE,               -- population_within_radius, if the sites table gave it; null if it was counted.
    population_within_radius DOUBLE NOT NULL,  -- People who live within runs.radius_m.
    snap_distance_m DOUBLE,             -- Straight distance to the nearest usable road, in metres.
    is_proposed BOOLEAN,                -- Whether hw proposed it, on eligible land; false for a listed site.
    plot_id VARCHAR                     -- The plot that a proposed site stands on; otherwise null.
);

-- The road route for every pair that has one.
CREATE TABLE routes (
    leg VARCHAR NOT NULL,               -- gt, gr, tr, td or rd: from and to generator (hospital), treatment, recycling, disposal.
    origin_id VARCHAR NOT NULL,         -- A hospital's id on legs gt and gr, otherwise a site's.
    destination_id VARCHAR NOT NULL,    -- A site's id.
    distance_km DOUBLE NOT NULL,        -- Length with both access legs and any extra_km of its sites, in kilometres.
    population_within_corridor DOUBLE NOT NULL,  -- People who live within runs.corridor_m, each counted once; nobody is counted beyond the map.
    added_km DOUBLE,                    -- Kilometres beyond the shortest route; null unless routing for low exposure.
    people_spared DOUBLE,               -- People fewer than along the shortest route; null unless routing for low exposure.
    geometry GEOMETRY('OGC:CRS84'),     -- The line in degrees, origin first; null with no roads, and for unused pairs in a large study.
    minutes DOUBLE                      -- A truck's driving time with both access legs; null with no roads.
);
