-- The types of waste.
CREATE TABLE waste_types (
    waste_type VARCHAR NOT NULL,        -- The type's name.
    risk_multiplier DOUBLE NOT NULL,    -- Hazard of a tonne of it on the road, as a factor.
    recyclable_fraction DOUBLE NOT NULL  -- Share that goes straight to recycling, 0 to 1.
);

-- What each technology does to each type of waste that it can treat.
CREATE TABLE processes (
    technology VARCHAR NOT NULL,        -- The technology's name.
    waste_type VARCHAR NOT NULL,        -- The type of waste.
    mass_reduction DOUBLE NOT NULL,     -- Share of the mass that treatment removes, 0 to 1.
    recyclable_share DOUBLE NOT NULL    -- Share of the residue that goes to recycling, 0 to 1.
);

-- The kinds of site.
CREATE TABLE tiers (
    kind VARCHAR NOT NULL,              -- treatment, recycling or disposal.
    counts_risk BOOLEAN NOT NULL        -- Whether the people around such a site count in the risk.
);

-- The kinds of trip, with their rates.
CREATE TABLE legs (
    leg VARCHAR NOT NULL,               -- As in routes.
    origin_kind VARCHAR NOT NULL,       -- generators (hospitals), or a kind of site.
    destination_kind VARCHAR NOT NULL,  -- A kind of site.
    cost_per_t_km DOUBLE NOT NULL,      -- Cost of carrying a tonne a kilometre. With a fleet, the tours' prices replace it on leg gt.
    counts_risk BOOLEAN NOT NULL        -- Whether the people along such a route count in the risk.
);

-- The limits that are set.
CREATE TABLE limits (
    key VARCHAR NOT NULL,               -- Its key under [limits] in study.toml.
    value VARCHAR NOT NULL              -- Its value, as JSON.
);

-- Why no siting can take all the waste, as far as arithmetic shows before the solve.
CREATE TABLE shortfalls (
    event VARCHAR,                      -- The required event in whose year it falls short; null for an ordinary year, which leaves no plan.
    reason VARCHAR NOT NULL             -- What falls short, and by how much.
);
