"""The exact branch and bound over which sites open. docs/contributor/search.md explains the method."""
