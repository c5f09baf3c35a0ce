"""The exact answer, from a linear program."""
