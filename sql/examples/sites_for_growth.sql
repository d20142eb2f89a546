-- What must be added as waste grows?
SELECT round(100 * growth) AS from_pct, round(100 * enough_up_to) AS to_pct, added_sites, round(expected_cost) AS cost
FROM expansion
ORDER BY growth;
