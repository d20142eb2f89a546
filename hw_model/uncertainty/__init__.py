"""Possible years: how they are drawn, which must be served, and what happens in those that cannot be."""
