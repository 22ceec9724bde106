"""Measuring how fast a method converges."""

import numpy as np
from references import ROWS, paper03

import ruinlib as rl

TRUTH = ROWS["03 sharp"].values[0]


def order(sizes, errors):
    return -np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def rms(values, truth):
    return np.sqrt(np.mean((np.asarray(values) - truth) ** 2))


def time_of_ruin(method):
    return rl.gerber_shiu(paper03(), 1.2, discount=0.05, method=method)
