-- What should we open, and how full will it be?
SELECT name, kind, round(expected_intake_t) AS intake_t, round(100 * utilisation) AS utilisation_pct
FROM recommended_sites
ORDER BY kind DESC, intake_t DESC;
