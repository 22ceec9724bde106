"""What is paid along a path. Every quantity is the discounted expectation of one of these four."""

from dataclasses import dataclass, field

import numpy as np

from ruinlib.laws import LawView
from ruinlib.laws.expectations import beyond
from ruinlib.numerics import Array, Function
from ruinlib.problem.marks import NO_MARKS, PenaltyMarks


class Payment:
    """Unless a kind says otherwise, ruin costs nothing and the end earns nothing."""

    @property
    def power(self) -> int:
        """The expectation is of this power of the discounted payments."""
        return 1

    @property
    def limits(self) -> tuple[float, float]:
        """The range in which the expectation must lie."""
        return -np.inf, np.inf

    @property
    def has_reward(self) -> bool:
        return False

    @property
    def outlives_ruin(self) -> bool:
        return False

    def at_ruin(self, deficit: Array, surplus_before: Array) -> Array:
        return np.zeros(np.shape(deficit))

    def ruin_cost(self, claims: LawView, x: Array) -> Array:
        """E[at_ruin(X − x, x); X > x]: what a claim that meets the surplus x costs on average."""
        return np.zeros(len(x))

    def at_end(self, surplus: Array) -> Array:
        """For a survivor at the horizon, the killing time or the ceiling."""
        return np.zeros(np.shape(surplus))


@dataclass(frozen=True)
class Ruin(Payment):
    """1 at ruin, so that the value is a probability of ruin, perhaps discounted."""

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, 1.0

    def at_ruin(self, deficit: Array, surplus_before: Array) -> Array:
        return np.ones(np.shape(deficit))

    def ruin_cost(self, claims: LawView, x: Array) -> Array:
        return claims.sf(x)


def no_penalty(deficit: Array, surplus_before: Array) -> Array:
    return np.zeros(np.shape(deficit))


@dataclass(frozen=True, eq=False)
class Penalty(Payment):
    """penalty(deficit, surplus before ruin) at ruin, and any reward(surplus) for a survivor."""

    penalty: Function
    reward: Function | None = None
    marks: PenaltyMarks = field(default_factory=PenaltyMarks)
    named: Array = field(default_factory=lambda: NO_MARKS)  # the breaks that the user gave

    @property
    def has_reward(self) -> bool:
        return self.reward is not None

    def at_ruin(self, deficit: Array, surplus_before: Array) -> Array:
        return self.penalty(deficit, surplus_before)

    def ruin_cost(self, claims: LawView, x: Array) -> Array:
        if self.penalty is no_penalty:
            return super().ruin_cost(claims, x)
        return beyond(claims, self.penalty, x, excesses=self.marks.deficits, amounts=self.marks.claims)

    def at_end(self, surplus: Array) -> Array:
        return super().at_end(surplus) if self.reward is None else self.reward(surplus)


@dataclass(frozen=True)
class Dividends(Payment):
    """All that passes the barrier, until ruin or for ever."""

    moment: int = 1
    after_ruin: bool = False

    @property
    def power(self) -> int:
        return self.moment

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, np.inf

    @property
    def outlives_ruin(self) -> bool:
        return self.after_ruin


@dataclass(frozen=True, eq=False)
class FirstPayoff(Payment):
    """payoff(surplus, had nothing been paid out) at the first claim that finds it on a constant barrier."""

    payoff: Function = np.ones_like
    marks: Array = field(default_factory=lambda: NO_MARKS)  # where the payoff changes quickly
    named: Array = field(default_factory=lambda: NO_MARKS)  # the breaks that the user gave

    @property
    def limits(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.payoff is np.ones_like else super().limits
