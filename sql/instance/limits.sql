-- Each becomes the field of the same name in the model's network.
SELECT key, value
FROM limits
ORDER BY rowid;
