-- How has the recommendation moved over the years?
SELECT run_id, finished_at, round(expected_cost) AS cost, round(expected_risk) AS risk,
       list(site_id ORDER BY site_id) AS open_sites
FROM history.runs
JOIN history.plans USING (run_id)
JOIN history.recommended_sites USING (run_id)
WHERE is_recommended
GROUP BY ALL
ORDER BY run_id;
