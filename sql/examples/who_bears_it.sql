-- Which districts bear the recommended plan's risk, and how much for each resident?
SELECT coalesce(district, 'Outside every district') AS district, round(people) AS people,
       round(100 * risk / (SELECT expected_risk FROM plans WHERE is_recommended), 1) AS pct_of_risk,
       round(risk / nullif(people, 0), 1) AS mean_burden_t
FROM district_burden
ORDER BY risk DESC;
