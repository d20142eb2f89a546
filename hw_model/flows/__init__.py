"""What one siting costs: cheapest paths, the simplex method, pricing and the recheck."""
