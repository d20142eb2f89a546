"""What a stage is, how its output is keyed and kept, and the one runner. Nothing here knows any one stage."""
