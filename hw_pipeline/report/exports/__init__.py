"""The plan as files for other programs. columns.py says which columns they show."""
