"""One notebook over a grid of parameters: the command `sweep`."""
