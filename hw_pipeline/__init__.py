"""From a city's files to a published plan."""
