"""Stored runs and the database that is built from them."""
