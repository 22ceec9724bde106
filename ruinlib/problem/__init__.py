"""The one form in which a method sees every question: a `Process`, and what is paid along its path."""

from ruinlib.problem.payments import Dividends, FirstPayoff, Payment, Penalty, Ruin
from ruinlib.problem.problem import Estimate, Problem
from ruinlib.problem.process import Process

__all__ = ["Dividends", "Estimate", "FirstPayoff", "Payment", "Penalty", "Problem", "Process", "Ruin"]
