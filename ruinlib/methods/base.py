"""What every method provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar

from ruinlib.problem import Estimate, Problem


class Method(ABC):
    """A small frozen object that holds a method's settings. Only the choice and the driver call what follows."""

    _samples: ClassVar[bool] = False  # whether its error is a standard error

    @abstractmethod
    def _refusal(self, problem: Problem) -> str | None:
        """Why this method cannot solve the problem, as the end of a sentence that starts with its name."""

    @abstractmethod
    def _solve(self, problem: Problem) -> Estimate:
        """The value and its error at each capital and starting regime."""

    def _allowed_error(self) -> float:
        """An error past this, relative to max(1, |value|), earns an AccuracyWarning."""
        return math.inf


def unhandled(problem: Problem, handled: Iterable[str], context: str = "") -> str | None:
    """A refusal that names the problem's features outside `handled`. A new feature is thus refused."""
    others = sorted(problem.features() - set(handled))
    return f"does not handle {' or '.join(others)}{context}" if others else None
