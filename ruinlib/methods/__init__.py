"""The methods: those that solve an equation, those that sample, the choice among them, and their driver."""

import sys

from ruinlib.methods.base import Method
from ruinlib.methods.choice import METHODS, choose
from ruinlib.methods.driver import answer
from ruinlib.methods.sampling.simulation.budget import affordable, shared_budget

__all__ = ["METHODS", "Method", "affordable", "answer", "choose", "shared_budget"]

# A pickle names the module of its class. In release 0.1.0, each method's module lay directly in this package.
for _method in METHODS:
    _module = sys.modules[_method.__module__]
    sys.modules.setdefault(f"{__name__}.{_module.__name__.rpartition('.')[2]}", _module)
