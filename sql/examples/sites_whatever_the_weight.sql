-- Which sites open whatever the weight, and how often do the repetitions agree?
SELECT site_id, name, count(*) FILTER (is_open) AS plans_that_open_it, count(*) AS plans,
       round(avg(share_of_replications), 2) AS share_of_repetitions
FROM sites
JOIN locations USING (site_id)
JOIN site_stability USING (plan_id, site_id)
GROUP BY ALL
ORDER BY plans_that_open_it DESC, site_id;
