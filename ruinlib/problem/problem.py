"""`Problem`, the question that a method is asked, and `Estimate`, its answer."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ruinlib import checks
from ruinlib.barriers import RISING, Barrier
from ruinlib.laws.tail import NEGLIGIBLE_TAIL
from ruinlib.numerics import HUGE, Array, piecewise
from ruinlib.problem import expected_penalty
from ruinlib.problem.payments import Payment
from ruinlib.problem.process import Process, time_to_pass
from ruinlib.tolerances import SAME_SUM, each_snapped

SAME_AS_BARRIER = 1e-11  # an atom of the claims within this relative distance of the barrier counts as equal to it


@dataclass(frozen=True)
class Problem:
    """The expectation of what is `paid`, discounted, from each capital in `u`.

    The path ends at ruin, at the ceiling, at the horizon, or when it is killed at the rate `kill_rate`. A method
    gets distinct capitals in increasing order, none of them above the barrier or at the ceiling.
    """

    process: Process
    paid: Payment
    u: Array
    discount: float = 0.0
    horizon: float = np.inf
    kill_rate: float = 0.0
    check_every: float = 0.0  # above 0, ruin is looked for only at multiples of this time

    @property
    def decay(self) -> float:
        """The discount rate plus the killing rate, which act alike on what is still to be paid."""
        return self.discount + self.kill_rate

    @property
    def endless(self) -> bool:
        """Whether there is no horizon, no discounting and no killing."""
        return not self.decay and self.horizon == np.inf

    @property
    def chance_of_no_claim(self) -> float:
        """P(no claim by the horizon T)·e^(−decay·T), or 0 for an infinite horizon. With regimes it is a bound."""
        process, horizon = self.process, self.horizon
        if horizon == np.inf:
            return 0.0
        least_claims = horizon / process.mean_wait * process.pace.min()
        waits = np.exp(-least_claims) if process.poisson else process.waits.sf(np.array([horizon]))[0]
        return float(waits * np.exp(-self.decay * horizon))

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the answer: (capitals, starting regimes)."""
        return len(self.u), len(self.process.rates)

    def checked(self, every: float | None) -> "Problem":
        """Return the problem with ruin monitored only at multiples of `every`. The last of them becomes the horizon."""
        if every is None:
            return self
        every = checks.number("check_every", every, positive=True)
        dates = np.floor(self.horizon / every * (1 + SAME_SUM))  # a check past the horizon only by rounding counts
        if not dates:
            raise ValueError(
                f"check_every is {every:g}, so the first check comes after the horizon of {self.horizon:g}: "
                "lower check_every, or raise the horizon"
            )
        return replace(self, horizon=float(dates * every), check_every=every)

    # The range of the surplus.

    @cached_property
    def barrier(self) -> Barrier | None:
        """The barrier, or None if the ceiling stops the surplus before it acts."""
        barrier = self.process.barrier
        return barrier if barrier is not None and barrier._pays_from < self.process.ceiling else None

    @property
    def has_strategy(self) -> bool:
        """Whether any dividends can be paid."""
        return self.barrier is not None or self.process.threshold is not None

    @property
    def rising(self) -> bool:
        """Whether a barrier acts whose height depends on time."""
        return self.barrier is not None and self.barrier._feature == RISING

    @property
    def level(self) -> float:
        """The height of `barrier` at time 0; infinite if there is none."""
        return np.inf if self.barrier is None else self.process.first_level

    @cached_property
    def ceiling(self) -> float:
        """The ceiling, or infinity if the surplus cannot reach it."""
        process, ceiling = self.process, self.process.ceiling
        if not (process.premium or process.diffuses or process.rates.any()):
            return np.inf
        if self.rising:
            return ceiling if np.isfinite(self.ceiling_time) else np.inf
        # Only noise carries the surplus right up to a smooth barrier's level.
        return ceiling if ceiling < self.level or (ceiling == self.level and process.diffuses) else np.inf

    @property
    def top(self) -> float:
        """The level that the surplus never passes; infinite if there is none."""
        return min(self.ceiling, np.inf if self.rising else self.level)

    def highest_surplus(self, time: float) -> float:
        """Return the surplus at `time` from the largest capital, without claims, diffusion, barrier or ceiling."""
        return float(self.process.flow(self.u.max(), np.array(time)))

    @cached_property
    def claim_free_ends(self) -> Array:
        """From each capital, the surplus at a finite horizon without claims, noise, a barrier or a ceiling."""
        return each_snapped(np.minimum(self.process.flow(self.u, np.array(self.horizon)), HUGE))

    @cached_property
    def ceiling_time(self) -> float:
        """The time at which the barrier passes the ceiling; infinite if it never does."""
        barrier, ceiling = self.barrier, self.process.ceiling
        if barrier is None or ceiling == np.inf:
            return np.inf
        return time_to_pass(barrier, ceiling, self.process.mean_wait)

    @property
    def floor(self) -> float:
        """The level below which nothing more can happen: 0, unless dividends go on after ruin."""
        if not self.paid.outlives_ruin:
            return 0.0
        # Below −premium/interest, the interest on the debt exceeds the premium.
        lowest_rate = self.process.rates.min()
        return -self.process.most_drift(0.0) / lowest_rate if lowest_rate and not self.process.diffuses else -np.inf

    # What ruin costs.

    def ruin_cost(self, x: Array) -> Array:
        """Return E[penalty(X − x, x); X > x], the expected penalty of a claim X that meets the surplus x."""
        return self.paid.ruin_cost(self.process.claims, x)

    @cached_property
    def resting_level(self) -> float:
        """The level of a constant barrier, raised to any atom of the claims that exceeds it only by rounding.

        A claim of that size then leaves a surplus of 0, which is not ruin.
        """
        atoms = self.process.claims.masses.values
        return float(atoms[np.abs(atoms - self.level) < SAME_AS_BARRIER * self.level].max(initial=self.level))

    @cached_property
    def cost_on_barrier(self) -> float:
        """The expected penalty of a claim that finds the surplus on a constant barrier."""
        return self.cost_at_rest(self.resting_level)

    def cost_at_rest(self, level: float) -> float:
        """Return `ruin_cost` for a surplus that rests exactly at `level`, where the penalty may jump."""
        return expected_penalty.at_rest(self, level)

    @property
    def cost_rounding(self) -> float:
        """The relative error of `ruin_cost`."""
        return expected_penalty.relative_error(self)

    @property
    def error_of_lost_tail(self) -> float:
        """The error in the value from claims whose probability is lost in rounding."""
        return expected_penalty.error_of_lost_tail(self)

    def ruin_cost_table(self, top: float, negligible: float = NEGLIGIBLE_TAIL) -> Array:
        """Return the table of `resolved_ruin_cost` alone."""
        return self.resolved_ruin_cost(top, negligible).table

    def resolved_ruin_cost(self, top: float, negligible: float = NEGLIGIBLE_TAIL) -> piecewise.Resolved:
        """Return `ruin_cost` up to `top` as a piecewise Chebyshev series, with the breakpoints that were found."""
        return expected_penalty.tabulate(self, top, negligible)

    @property
    def creeping_penalty(self) -> float:
        """The penalty for ruin by diffusion (creeping), where the deficit and the surplus before ruin are both 0."""
        return float(self.paid.at_ruin(np.zeros(1), np.zeros(1))[0])

    @property
    def _feels_unlisted_claims(self) -> bool:
        """Whether the value may depend on the atoms of a discrete law that lie beyond those that were listed.

        Claims that ruin every attainable surplus count only by their probability and their mean, unless there is
        a penalty function or the path goes on after ruin.
        """
        process = self.process
        if not process.poisson and process.waits.listed_to < np.inf:
            return True
        if process.claims.listed_to == np.inf:
            return False
        in_reach = np.inf
        if (
            process.poisson
            and process.is_plain
            and not (process.rates.any() or process.diffuses or (self.check_every and self.endless))
        ):
            earned = 0.0 if self.endless and not self.rising else process.premium * self.horizon
            in_reach = self.u.max(initial=0) + earned
        if not (self.rising or self.check_every) and min(self.level, self.ceiling) < np.inf:
            in_reach = min(self.level, self.ceiling)
        return self.paid.has_penalty_function or self.paid.outlives_ruin or not in_reach < process.claims.listed_to

    def features(self) -> set[str]:
        """Return the features that a method must handle to solve this problem, in the words that a refusal uses."""
        process = self.process
        present = {
            "claims with atoms": process.claims.has_masses and not process.claims.is_empirical,
            "discrete claims": process.claims.is_empirical,
            "inter-claim times with atoms": not process.poisson and process.waits.has_masses,
            "interest": bool(process.rates.any()),
            "regimes": len(process.rates) > 1,
            "volatility": process.diffuses,
            "a ceiling": self.ceiling < np.inf,
            "a finite horizon": self.horizon < np.inf,
            "checks at fixed dates": self.check_every > 0,
            "a discrete tail that is too long to list": self._feels_unlisted_claims,
            "a reward": self.paid.has_reward,
            "dividends after ruin": self.paid.outlives_ruin,
            "capital injections": self.paid.reflects,
            "dividends by a horizon": self.paid.pays_dividends and self.horizon < np.inf,
            "higher moments": self.paid.power > 1,
        }
        strategy = set() if self.barrier is None else {self.barrier._feature}
        return strategy | process.features | {feature for feature, there in present.items() if there}


@dataclass(frozen=True)
class Estimate:
    """A method's answer, shaped (capitals, regimes). The first four fields are those of `Result`."""

    value: Array
    error: Array
    bias: Array | float = 0.0
    details: dict[str, Any] = field(default_factory=dict)
    freedom: float = 0.0  # the degrees of freedom of a standard error; 0 if nothing was sampled
    trials: int = 0  # if the value is a share of independent trials, their number
