"""The commands of `hw`. Each imports what it needs when called, so that `hw --help` is quick."""
