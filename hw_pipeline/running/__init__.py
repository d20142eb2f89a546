"""A whole run of a study, from its lock to its publication, and the dry run of `hw check`."""
