"""The steps from files to a stored run, each redone only when its inputs change."""
