"""What a stage is, and how its output is keyed and kept. Nothing here knows any one stage."""
