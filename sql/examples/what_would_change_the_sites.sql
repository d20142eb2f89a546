-- Which estimates would change the sites, and by how much must they be wrong?
SELECT input, name AS site, round(100 * change) AS change_pct, abs(change) < doubt AS is_within_doubt, open_sites
FROM tipping_points
LEFT JOIN sites USING (site_id)
WHERE input <> 'cost_weight'
ORDER BY abs(change);
