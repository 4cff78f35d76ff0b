"""A table of parameters times port excitations, run through a command and gathered in one table."""
