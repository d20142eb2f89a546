-- Where does the money go?
SELECT part, round(cost) AS cost
FROM (SELECT fixed_cost, processing_cost, transport_cost FROM plans WHERE is_recommended)
UNPIVOT (cost FOR part IN (fixed_cost, processing_cost, transport_cost))
ORDER BY cost DESC;
