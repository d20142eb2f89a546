-- Which hospital sends its waste where?
SELECT origin AS hospital, destination, waste_type, round(expected_t, 1) AS tonnes, round(distance_km, 1) AS km
FROM shipments
WHERE is_recommended AND leg IN ('gt', 'gr')
ORDER BY hospital, tonnes DESC;
