-- How do cost and risk compare with the run before, at each weight?
SELECT now.cost_weight,
       round(now.expected_cost - before.expected_cost) AS cost_change,
       round(now.expected_risk - before.expected_risk) AS risk_change
FROM plans AS now
JOIN history.plans AS before ON before.cost_weight = now.cost_weight
WHERE before.run_id = (SELECT previous_run_id FROM runs)
ORDER BY now.cost_weight;
