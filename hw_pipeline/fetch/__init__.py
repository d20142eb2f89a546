"""Downloads of roads and population."""
