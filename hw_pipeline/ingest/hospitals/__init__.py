"""The list of hospitals. Nothing is imported here, so that `hw inspect` starts without pandas."""
