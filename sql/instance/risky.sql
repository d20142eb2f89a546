-- The tiers and legs whose people count in the risk.
SELECT kind AS name FROM tiers WHERE counts_risk
UNION ALL
SELECT leg FROM legs WHERE counts_risk
ORDER BY name;
