"""Decisions that follow from the quantities."""

from ruinlib.decisions.adjustment import adjustment_coefficient
from ruinlib.decisions.barrier import optimal_barrier
from ruinlib.decisions.capital import required_capital

__all__ = ["adjustment_coefficient", "optimal_barrier", "required_capital"]
