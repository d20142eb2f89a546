-- What does less risk cost?
SELECT cost_weight, round(plans.expected_cost) AS cost, round(plans.expected_risk) AS risk, cost_per_risk_avoided,
       list(site_id ORDER BY site_id) AS open_sites
FROM plans
JOIN locations USING (plan_id)
WHERE is_open
GROUP BY ALL
ORDER BY cost_weight DESC;
