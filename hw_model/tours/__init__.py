"""One plant for each hospital, and truck tours. docs/planner/rounds.md has the method."""
