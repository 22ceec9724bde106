"""Decisions that follow from the quantities."""

from ruinlib.decisions.adjustment import adjustment_coefficient
from ruinlib.decisions.barrier import optimal_barrier
from ruinlib.decisions.capital import required_capital
from ruinlib.decisions.retention import optimal_retention

__all__ = ["adjustment_coefficient", "optimal_barrier", "optimal_retention", "required_capital"]
