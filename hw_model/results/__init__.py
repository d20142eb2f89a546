"""What planning found, as tables that are named as in the database, and as warnings."""
