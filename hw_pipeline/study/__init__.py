"""A study's settings and the layout of its folder."""
