-- With a fleet: where does each tour call?
SELECT tour_id, s.name AS plant, list(h.name ORDER BY stop_number) AS stops, times_a_year,
       round(distance_km, 1) AS km, round(hours, 1) AS hours
FROM tours
JOIN sites s USING (site_id)
JOIN tour_stops USING (tour_id)
JOIN hospitals h USING (hospital_id)
GROUP BY tour_id, plant, times_a_year, distance_km, tours.hours
ORDER BY tour_id;
