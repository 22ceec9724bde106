"""What is paid along a path. Every quantity is the discounted expectation of one of these."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from ruinlib import tolerances
from ruinlib.laws import LawView
from ruinlib.laws.expectations import beyond
from ruinlib.numerics import Array, Function
from ruinlib.problem.knots import NO_KNOTS, PenaltyKnots


class Payment:
    """What a solver needs to know of a payment. By default, ruin costs nothing and a survivor earns nothing.

    Attributes:
        pays_at_ruin: whether `at_ruin` may differ from 0.
        is_ruin_indicator: whether `at_ruin` is 1 and nothing else is paid.
        has_penalty_function: whether `at_ruin` and `at_end` are functions of the user's, which may jump or grow.
        pays_dividends: whether what passes the barrier is paid.
        stops_on_barrier: whether the path ends with a payoff at the first claim that finds the surplus on the barrier.
    """

    pays_at_ruin: ClassVar[bool] = False
    is_ruin_indicator: ClassVar[bool] = False
    has_penalty_function: ClassVar[bool] = False
    pays_dividends: ClassVar[bool] = False
    stops_on_barrier: ClassVar[bool] = False

    @property
    def pays_only_at_ruin(self) -> bool:
        return self.pays_at_ruin and not (self.has_reward or self.reflects)

    @property
    def penalty_knots(self) -> PenaltyKnots:
        """The deficits, surpluses and claims near which the penalty changes quickly."""
        return PenaltyKnots()

    @property
    def payoff_knots(self) -> Array:
        """The surpluses near which `on_barrier` changes quickly."""
        return NO_KNOTS

    @property
    def breaks(self) -> Array:
        """The amounts at which the user said that a function jumps."""
        return NO_KNOTS

    @property
    def has_penalty(self) -> bool:
        """Whether ruin costs anything at all."""
        return self.pays_at_ruin

    def snapped(self, slack: float, landmarks: Array | None) -> "Payment":
        """Return the payment with its functions' arguments snapped to any round amount or landmark within `slack`.

        Without `landmarks`, the surplus is known exactly, and only the deficit is snapped.
        """
        return self

    def on_barrier(self, surplus: Array) -> Array:
        """Return the payoff of a path that stops on the barrier, from its surplus had nothing been paid out."""
        return np.zeros(np.shape(surplus))

    @property
    def power(self) -> int:
        """The order of the moment of the discounted payments that is asked for."""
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

    @property
    def reflects(self) -> bool:
        """Whether each deficit is made good at once, after which the path goes on from 0. It is then never ruined."""
        return False

    @property
    def injection_cost(self) -> float:
        """What is paid for each unit of capital that is so injected."""
        return 0.0

    def at_ruin(self, deficit: Array, surplus_before: Array) -> Array:
        """Return the penalty at ruin."""
        return np.zeros(np.shape(deficit))

    def ruin_cost(self, claims: LawView, x: Array) -> Array:
        """Return E[at_ruin(X − x, x); X > x], the expected penalty of a claim X that meets the surplus x."""
        return np.zeros(len(x))

    def at_end(self, surplus: Array) -> Array:
        """Return the reward of a survivor at the horizon, the killing time or the ceiling."""
        return np.zeros(np.shape(surplus))


@dataclass(frozen=True)
class Ruin(Payment):
    """1 at ruin, so that the value is a probability of ruin, perhaps discounted."""

    pays_at_ruin = is_ruin_indicator = True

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
    knots: PenaltyKnots = field(default_factory=PenaltyKnots)
    named: Array = field(default_factory=lambda: NO_KNOTS)  # the breaks that the user gave

    pays_at_ruin = has_penalty_function = True

    @property
    def breaks(self) -> Array:
        return self.named

    @property
    def has_penalty(self) -> bool:
        return self.penalty is not no_penalty

    def snapped(self, slack: float, landmarks: Array | None) -> "Penalty":
        def exact(surplus: Array) -> Array:
            return surplus if landmarks is None else tolerances.snapped(surplus, slack, landmarks)

        def penalty(deficit: Array, before: Array) -> Array:
            return self.at_ruin(tolerances.snapped_deficits(deficit, slack, self.named), exact(before))

        reward = (lambda surplus: self.at_end(exact(surplus))) if self.has_reward else None
        return replace(self, penalty=penalty, reward=reward)

    @property
    def penalty_knots(self) -> PenaltyKnots:
        return self.knots

    @property
    def has_reward(self) -> bool:
        return self.reward is not None

    def at_ruin(self, deficit: Array, surplus_before: Array) -> Array:
        return self.penalty(deficit, surplus_before)

    def ruin_cost(self, claims: LawView, x: Array) -> Array:
        if self.penalty is no_penalty:
            return super().ruin_cost(claims, x)
        return beyond(claims, self.penalty, x, excesses=self.knots.deficits, amounts=self.knots.claims)

    def at_end(self, surplus: Array) -> Array:
        return super().at_end(surplus) if self.reward is None else self.reward(surplus)


@dataclass(frozen=True, eq=False)
class DeficitUpTo(Penalty):
    """1 at a ruin whose deficit is at most some amount. Its one knot is known, so it needs no scan."""

    @classmethod
    def of(cls, amount: float) -> "DeficitUpTo":
        def indicator(deficit: Array, surplus_before: Array) -> Array:
            return (deficit <= amount) + np.zeros(np.shape(surplus_before))

        jump = np.array([amount]) if 0 < amount < np.inf else NO_KNOTS
        return cls(indicator, knots=PenaltyKnots(jump), named=jump)

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, 1.0


def _deficit(deficit: Array, surplus_before: Array) -> Array:
    return deficit + np.zeros(np.shape(surplus_before))


@dataclass(frozen=True, eq=False)
class Injections(Penalty):
    """The capital that keeps the surplus at 0 or above: each deficit, as a penalty that does not end the path."""

    penalty: Function = _deficit

    reflects = True
    injection_cost = 1.0

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, np.inf


@dataclass(frozen=True)
class Dividends(Payment):
    """A moment of the discounted dividends, which are paid until ruin, or for ever if `after_ruin` or `injections`."""

    moment: int = 1
    after_ruin: bool = False
    injections: bool = False

    pays_dividends = True

    @property
    def power(self) -> int:
        return self.moment

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, np.inf

    @property
    def outlives_ruin(self) -> bool:
        return self.after_ruin

    @property
    def reflects(self) -> bool:
        return self.injections


@dataclass(frozen=True, eq=False)
class FirstPayoff(Payment):
    """payoff(surplus, had nothing been paid out) at the first claim that finds it on a constant barrier."""

    payoff: Function = np.ones_like
    knots: Array = field(default_factory=lambda: NO_KNOTS)  # where the payoff changes quickly
    named: Array = field(default_factory=lambda: NO_KNOTS)  # the breaks that the user gave

    stops_on_barrier = True

    @property
    def payoff_knots(self) -> Array:
        return self.knots

    @property
    def breaks(self) -> Array:
        return self.named

    def snapped(self, slack: float, landmarks: Array | None) -> "FirstPayoff":
        return replace(self, payoff=lambda surplus: self.payoff(tolerances.snapped(surplus, slack, landmarks)))

    def on_barrier(self, surplus: Array) -> Array:
        return self.payoff(surplus)

    @property
    def limits(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.payoff is np.ones_like else super().limits
