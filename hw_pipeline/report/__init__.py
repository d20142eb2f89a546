"""The report page and the exports."""
