-- Which choice of sites costs least if the estimates are wrong?
SELECT open_sites, is_recommended, round(100 * chance_best) AS best_pct, round(regret_p90_pct, 1) AS regret_p90_pct
FROM siting_chances
ORDER BY regret_p90_pct, chance_best DESC;
