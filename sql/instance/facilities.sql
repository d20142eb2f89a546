-- What the model knows of each site.
SELECT
    site_id,
    kind,
    technology,
    capacity_t,
    fixed_cost,
    processing_cost,
    min_utilisation,
    mass_reduction,
    risk_multiplier,
    status,
    site_group,
    population_within_radius
FROM sites
ORDER BY rowid;
