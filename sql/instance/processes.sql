-- What each technology treats, and what it leaves.
SELECT technology, waste_type, mass_reduction, recyclable_share
FROM processes
ORDER BY rowid;
