-- Which sites are a firm choice, and which a toss-up?
SELECT name, is_open AS is_recommended, round(100 * chance_open) AS chance_pct
FROM site_chances
JOIN sites USING (site_id)
JOIN locations USING (site_id)
WHERE plan_id = (SELECT plan_id FROM plans WHERE is_recommended)
ORDER BY chance_open DESC, name;
