"""Why there is no plan, and how much a plan has in hand."""
