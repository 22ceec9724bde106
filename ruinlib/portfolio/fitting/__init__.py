"""A law for a list of claims: the claims as seen up to a threshold, and a generalised Pareto tail above it."""
