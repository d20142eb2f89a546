-- The pieces of eligible land; empty without [proposals].
CREATE TABLE plots (
    plot_id VARCHAR NOT NULL,           -- Its id, from that of the area in the map or in proposals.land that it was cut from.
    name VARCHAR NOT NULL,              -- That area's name, or else where it lies.
    land_use VARCHAR NOT NULL,          -- industrial, brownfield, quarry or landfill; own for land from proposals.land.
    area_ha DOUBLE NOT NULL,            -- Its area after the setbacks, in hectares.
    lon DOUBLE NOT NULL,                -- Longitude of the place for a plant, in degrees, WGS84.
    lat DOUBLE NOT NULL,                -- Latitude of that place, in degrees, WGS84.
    population_within_radius DOUBLE NOT NULL,  -- People who live within runs.radius_m, to a few percent.
    is_offered BOOLEAN NOT NULL,        -- Whether the plans could build on it: see sites.plot_id.
    offered_for VARCHAR,                -- cost, risk, balance (of the two) or spread (a stand-in elsewhere); null if not offered.
    geometry GEOMETRY('OGC:CRS84')      -- Its outline in degrees.
);

-- How much land each rule took away, of what the rules before it had left; empty without [proposals].
CREATE TABLE land_rules (
    step BIGINT NOT NULL,               -- Its place in the order, from 1.
    rule VARCHAR NOT NULL,              -- protected, avoid, homes, schools, water, too_small, unreachable or data_edge.
    removed_ha DOUBLE NOT NULL,         -- Land that it took away, in hectares.
    left_ha DOUBLE NOT NULL             -- Land left after it, in hectares.
);
