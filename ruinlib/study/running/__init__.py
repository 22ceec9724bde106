"""Executing notebooks: one run, many at once, and the command `reproduce`."""
