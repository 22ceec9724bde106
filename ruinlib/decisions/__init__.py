"""Decisions that rest on the quantities: the capital, the loading, the dividend barrier and the retention."""

from ruinlib.decisions.adjustment import adjustment_coefficient
from ruinlib.decisions.barrier import optimal_barrier
from ruinlib.decisions.capital import required_capital
from ruinlib.decisions.loading import required_loading
from ruinlib.decisions.retention import optimal_retention

__all__ = ["adjustment_coefficient", "optimal_barrier", "optimal_retention", "required_capital", "required_loading"]
