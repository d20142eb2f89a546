-- How unevenly each siting of frontier spreads its risk. Empty where people come from a density column.
CREATE TABLE siting_burden (
    open_sites VARCHAR NOT NULL,        -- Ids of its open sites, as a JSON list: the same text as in frontier.
    is_recommended BOOLEAN NOT NULL,    -- True for the recommended plan's siting.
    people DOUBLE NOT NULL,             -- Everyone in the study's window, exposed or not; the same in every row.
    most_exposed_tenth_share DOUBLE,    -- Share of placed_risk on the tenth of them with the most burden, 0.1 to 1; null with no such risk.
    most_exposed_tenth_burden_t DOUBLE, -- That tenth's mean burden: tonnes a year within reach, each times its risk multiplier.
    placed_risk DOUBLE,                 -- People times burden, in person-tonnes a year; of the mean year if frontier has no plan_id.
    unplaced_risk DOUBLE                -- The rest of its risk, in person-tonnes a year.
);

-- The recommended plan's risk in each of [districts]. With unplaced_risk, it adds up to the plan's risk.
CREATE TABLE district_burden (
    district VARCHAR,                   -- Its name; null for the people outside every district.
    people DOUBLE NOT NULL,             -- People who live there, exposed or not.
    risk DOUBLE NOT NULL                -- Their risk, in person-tonnes a year.
);

-- The recommended plan's risk that has no place on the burden map. Empty where there is no such map.
CREATE TABLE unplaced_risk (
    cause VARCHAR NOT NULL,             -- backups, unserved_waste, sites_beyond_map (all with people_nearby) or routes_without_roads.
    risk DOUBLE NOT NULL                -- Its risk, in person-tonnes a year.
);
