-- Which ten routes carry the most risk?
SELECT origin, destination, round(sum(expected_t)) AS tonnes, round(population_within_corridor) AS people,
       round(100 * sum(expected_risk) / (SELECT nullif(expected_risk, 0) FROM plans WHERE is_recommended), 1) AS risk_pct
FROM shipments
WHERE is_recommended
GROUP BY leg, origin_id, destination_id, origin, destination, population_within_corridor
ORDER BY sum(expected_risk) DESC
LIMIT 10;
