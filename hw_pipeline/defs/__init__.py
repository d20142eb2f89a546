"""Dagster definitions: thin wiring, and the only package that imports Dagster."""
