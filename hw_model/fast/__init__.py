"""The quick solver: a search for sitings, and a simplex method for flows. It knows only the rules that it lists."""
