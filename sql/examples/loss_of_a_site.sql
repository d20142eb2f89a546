-- How much waste has nowhere to go if one open site is lost?
SELECT site_id, name, round(stranded_if_lost_t) AS stranded_t
FROM locations
JOIN plans USING (plan_id)
JOIN sites USING (site_id)
WHERE is_recommended AND is_open
ORDER BY stranded_t DESC, site_id;
