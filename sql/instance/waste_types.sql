-- The types of waste, in the order of the model's arrays.
SELECT waste_type, risk_multiplier, recyclable_fraction
FROM waste_types
ORDER BY rowid;
