-- How much haulage does each leg need?
SELECT leg, round(sum(expected_t)) AS tonnes, round(sum(expected_t * distance_km)) AS tonne_km
FROM shipments
WHERE is_recommended
GROUP BY leg
ORDER BY leg;
