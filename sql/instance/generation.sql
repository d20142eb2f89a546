-- Each hospital's tonnes of each type. A rowid keeps the order of the study's own files.
SELECT hospital_id, waste_type, hospital_waste.waste_t
FROM hospital_waste
JOIN hospitals USING (hospital_id)
ORDER BY hospitals.rowid, hospital_waste.rowid;
