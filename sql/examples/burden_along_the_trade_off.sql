-- Does a safer siting also spare the most exposed tenth of the people?
SELECT open_sites, round(expected_cost) AS cost, round(expected_risk) AS risk,
       round(100 * most_exposed_tenth_share) AS pct_on_the_tenth, round(most_exposed_tenth_burden_t) AS their_burden_t
FROM frontier
JOIN siting_burden USING (open_sites)
ORDER BY expected_cost;
