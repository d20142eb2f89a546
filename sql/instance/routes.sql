-- Each route's cost and people. Its ends are numbered from 0 within their kind, as the model's arrays are.
WITH places AS (
    SELECT 'generators' AS kind, hospital_id AS id, row_number() OVER (ORDER BY rowid) - 1 AS number FROM hospitals
    UNION ALL
    SELECT kind, site_id, row_number() OVER (PARTITION BY kind ORDER BY rowid) - 1 FROM sites
)
SELECT
    leg,
    origin.number AS origin,
    destination.number AS destination,
    distance_km,
    distance_km * cost_per_t_km AS cost_per_t,
    population_within_corridor
FROM routes
JOIN legs USING (leg)
JOIN places AS origin ON origin.kind = origin_kind AND origin.id = origin_id
JOIN places AS destination ON destination.kind = destination_kind AND destination.id = destination_id
ORDER BY routes.rowid;
