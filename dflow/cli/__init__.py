"""The command line. Only `__main__` imports it."""
