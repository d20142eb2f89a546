-- Each view selects run_id first and then the listed columns. It appears in both schemas, like a table.

-- The recommended plan's open sites.
CREATE VIEW recommended_sites (
    site_id,                    -- The site's id.
    name,                       -- Its name.
    kind,                       -- treatment, recycling or disposal.
    capacity_t,                 -- The most it can take, in tonnes a year.
    expected_intake_t,          -- Mean intake, in tonnes a year.
    utilisation,                -- Mean intake as a share of capacity, 0 to 1.
    population_within_radius    -- People who live within runs.radius_m.
) AS
SELECT run_id, site_id, name, kind, capacity_t, expected_intake_t, utilisation, population_within_radius
FROM history.locations
JOIN history.plans USING (run_id, plan_id)
JOIN history.sites USING (run_id, site_id)
WHERE is_recommended AND is_open;

-- Allocations with the names of their ends and the figures of their route.
CREATE VIEW shipments (
    plan_id,                    -- The plan's id.
    is_recommended,             -- True in the recommended plan.
    leg,                        -- gt, gr, tr, td or rd, as in routes.
    origin_id,                  -- A hospital's id on legs gt and gr, otherwise a site's.
    origin,                     -- Its name.
    destination_id,             -- A site's id.
    destination,                -- Its name.
    waste_type,                 -- The type of waste on legs gt and gr, otherwise residue.
    expected_t,                 -- Mean flow, in tonnes a year.
    distance_km,                -- Length of the route, in kilometres.
    population_within_corridor, -- People who live within runs.corridor_m of the route.
    expected_cost,              -- Cost of carrying the flow, in money a year.
    expected_risk               -- Risk along the route, in person-tonnes a year.
) AS
SELECT a.run_id, a.plan_id, p.is_recommended, a.leg, a.origin_id, coalesce(h.name, o.name), a.destination_id, d.name,
       a.waste_type, a.expected_t, r.distance_km, r.population_within_corridor, a.expected_cost, a.expected_risk
FROM history.allocations a
JOIN history.plans p ON p.run_id = a.run_id AND p.plan_id = a.plan_id
JOIN history.routes r
  ON r.run_id = a.run_id AND r.leg = a.leg AND r.origin_id = a.origin_id AND r.destination_id = a.destination_id
JOIN history.sites d ON d.run_id = a.run_id AND d.site_id = a.destination_id
-- A hospital and a site may share an id, so the leg says which one is meant.
LEFT JOIN history.hospitals h ON h.run_id = a.run_id AND h.hospital_id = a.origin_id AND a.leg IN ('gt', 'gr')
LEFT JOIN history.sites o ON o.run_id = a.run_id AND o.site_id = a.origin_id AND a.leg NOT IN ('gt', 'gr');
