"""What is asked: the one form to which every quantity reduces, and the answer that a method gives."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from ruinlib.barriers import Barrier, ConstantBarrier, LinearBarrier, LogBarrier, SmoothBarrier
from ruinlib.model import RiskModel
from ruinlib.numerics import Array, Function, piecewise


@dataclass(frozen=True)
class Problem:
    """The expectation, from each capital in `u`, of one of three things.

    - If `moment` is above 0: that power of the discounted dividends.
    - If `payoff` is given: its discounted value at the first claim that meets the barrier.
    - Else a discounted penalty at ruin (1 if `penalty` is None), plus any `reward` on the surplus at
      the horizon, the killing time or the ceiling.

    No u lies above the barrier or at the ceiling: the quantities settle those cases.
    """

    model: RiskModel
    u: Array
    discount: float = 0.0
    horizon: float = np.inf
    kill_rate: float = 0.0
    penalty: Function | None = None
    reward: Function | None = None
    payoff: Function | None = None
    moment: int = 0
    after_ruin: bool = False

    @property
    def penalised(self) -> bool:
        return not self.moment and self.payoff is None

    @property
    def counts_ruin(self) -> bool:
        """Whether the value is a probability of ruin, perhaps discounted."""
        return self.penalised and self.penalty is None and self.reward is None

    @property
    def decay(self) -> float:
        return self.discount + self.kill_rate

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.u), len(self.model._rates)

    @cached_property
    def barrier(self) -> Barrier | None:
        """The barrier in its simplest form; None if the ceiling stops the surplus before it acts."""
        barrier, ceiling = self.model.barrier, self.model.ceiling or np.inf
        if barrier is None:
            return None
        level = float(barrier.height(np.zeros(1))[0])
        if ceiling <= level - (barrier.width if isinstance(barrier, SmoothBarrier) else 0):
            return None
        if type(barrier) in (LinearBarrier, LogBarrier) and not (vars(barrier).get("slope") or vars(barrier).get("a")):
            return ConstantBarrier(level)
        return barrier

    @property
    def rising(self) -> bool:
        return self.barrier is not None and not isinstance(self.barrier, ConstantBarrier | SmoothBarrier)

    @cached_property
    def level(self) -> float:
        """The barrier's height at the start."""
        return np.inf if self.barrier is None else float(self.barrier.height(np.zeros(1))[0])

    @cached_property
    def ceiling(self) -> float:
        """The ceiling, or infinity if the surplus cannot reach it."""
        model, ceiling = self.model, self.model.ceiling or np.inf
        if not (model.premium or model._diffuses or model._rates.any()):
            return np.inf
        if self.rising:
            return ceiling if np.isfinite(self.ceiling_time) else np.inf
        return ceiling if ceiling < self.level or (ceiling == self.level and model._diffuses) else np.inf

    @cached_property
    def ceiling_time(self) -> float:
        """When a rising barrier passes the ceiling."""
        barrier, ceiling = self.barrier, self.model.ceiling
        if barrier is None or ceiling is None:
            return np.inf
        times = piecewise.geometric(1e-12 * self.model._mean_wait, 1e200 * self.model._mean_wait)
        with np.errstate(over="ignore"):
            above = np.flatnonzero(barrier.height(times) > ceiling)
        if not len(above):
            return np.inf
        low, high = times[above[0] - 1], times[above[0]]
        return optimize.brentq(lambda t: barrier.height(np.array([t]))[0] - ceiling, low, high, xtol=1e-300)

    @property
    def floor(self) -> float:
        """The level below which nothing more can happen: 0, unless dividends go on after ruin."""
        if not self.after_ruin:
            return 0.0
        lowest = self.model._rates.min()
        return -self.model.premium / lowest if lowest and not self.model._diffuses else -np.inf

    def ruin_cost(self, x: Array) -> Array:
        """E[penalty(X − x, x); X > x]: what a claim that meets the surplus x costs on average."""
        if not self.penalised:
            return np.zeros(len(x))
        claims = self.model._claims
        return claims.sf(x) if self.penalty is None else claims.beyond(self.penalty, x)

    def ruin_cost_table(self, top: float, negligible: float = 1e-32) -> Array:
        """`ruin_cost` in Chebyshev pieces, from 0 to `top` or to where no claim reaches."""
        claims = self.model._claims
        size = np.abs(self.ruin_cost(claims.scale * np.array([0.0, 0.5, 1.0]))).max()
        reach = claims.edges(negligible)[-1:]
        if np.isinf(top) and abs(self.ruin_cost(reach)[0]) * reach[0] > 1e-14 * size * claims.scale:
            negligible = 1e-250  # the penalty grows nearly as fast as the tail falls
        edges = np.minimum(np.r_[claims.edges(negligible), claims.corners], max(top, 1e-9 * claims.scale))
        table = piecewise.tabulate(self.ruin_cost, edges, rtol=1e-12, atol=size * negligible + 1e-300)
        if table[-1, 1] < top:
            table = np.vstack([table, np.r_[table[-1, 1], 2 * table[-1, 1], np.zeros(piecewise.TERMS)]])
        return table

    @property
    def creeping_penalty(self) -> float:
        """The penalty when the diffusion, and no claim, causes ruin."""
        if self.penalty is None:
            return float(self.penalised)
        return float(self.penalty(np.zeros(1), np.zeros(1))[0])

    def features(self) -> set[str]:
        """What a method must handle to solve this, in the words that a refusal uses."""
        model = self.model
        present = {
            "empirical claims": model._claims.atoms is not None,
            "empirical waits": not isinstance(model.arrivals, float) and model._waits.atoms is not None,
            "interest": bool(model._rates.any()),
            "regimes": len(model._rates) > 1,
            "volatility": model._diffuses,
            "a constant barrier": isinstance(self.barrier, ConstantBarrier),
            "a smooth barrier": isinstance(self.barrier, SmoothBarrier),
            "a rising barrier": self.rising,
            "a ceiling": bool(np.isfinite(self.ceiling)),
            "a finite horizon": bool(np.isfinite(self.horizon)),
            "a reward": self.reward is not None,
            "dividends after ruin": self.after_ruin,
            "higher moments": self.moment > 1,
        }
        return {feature for feature, there in present.items() if there}


@dataclass(frozen=True)
class Estimate:
    """A method's answer, shaped (capitals, regimes). The fields are those of `Result`."""

    value: Array
    error: Array
    bias: Array | float = 0.0
    details: dict[str, Any] = field(default_factory=dict)
    freedom: float = 0.0
    trials: int = 0
