"""What is done with a whole study: a run from its lock to its publication, a trial, or a check."""
