-- Which plant takes each hospital's waste?
SELECT h.name AS hospital, coalesce(s.name, a.backup) AS destination, waste_type, round(a.waste_t, 1) AS tonnes,
       round(distance_km, 1) AS km
FROM assignments a
JOIN hospitals h USING (hospital_id)
LEFT JOIN sites s USING (site_id)
LEFT JOIN routes r ON r.leg = 'gt' AND r.origin_id = a.hospital_id AND r.destination_id = a.site_id
ORDER BY hospital, tonnes DESC;
