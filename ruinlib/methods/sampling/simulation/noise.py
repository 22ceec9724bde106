"""One time step of a surplus with volatility.

Between claims, and below any barrier, the surplus U follows

    dU = (c + r·U) dt + s(U) dW,  with  s(u)² = σ² + κ(u)²u²,

where c is the premium rate, r the force of interest, σ the volatility, κ the asset volatility and W a Brownian motion.
Without κ or an autonomous path (see `flow`), the end of a step is Gaussian and is drawn exactly. Otherwise the step is
split symmetrically (Strang splitting) into half the drift, all the noise, and the other half of the drift.

Looking only at the ends of steps would miss crossings of 0 and of the barriers, so the path within a step is treated
as a Brownian bridge. One with variance s² per unit of time, which goes from x to y in the time h,

- touches 0 with the probability exp(−2xy / (s²h)), if x and y are above 0;
- has the maximum (x + y + √((y − x)² − 2s²h·ln V)) / 2, where V is uniform on (0, 1].

The first decides ruin. The excess of the maximum over a dividend barrier is paid out, which reflects the surplus.
Capital injections reflect it at 0 in the same way, by the bridge's minimum.

References:
    P. Glasserman (2003). Monte Carlo Methods in Financial Engineering. Springer.
    P. E. Kloeden and E. Platen (1992). Numerical Solution of Stochastic Differential Equations. Springer.
"""

import numpy as np

from ruinlib.methods.sampling.flow import AUTONOMOUS, CONSTANT, RISING, Flow, advance, annuity, drift, grow
from ruinlib.methods.sampling.simulation.environment import Environment, deviation, has_asset_risk
from ruinlib.methods.sampling.simulation.rules import ALIVE, GOES_ON, RUINED
from ruinlib.numerics import TINY
from ruinlib.numerics.jit import hot
from ruinlib.numerics.piecewise import value_at

_NO_CHANCE = 37  # e^(−37) is below the spacing of uniform draws


@hot
def noisy_step(
    world: Environment, flow: Flow, u: float, t: float, step: float, normal: float, for_low: float, for_high: float
) -> tuple[int, float, float, float]:
    """Return the fate and the surplus after one time step, and its dividends and injections, discounted to t.

    `normal` is the standard normal draw of the step. The uniform draw `for_low` decides how low the bridge gets,
    and `for_high` is the V of its maximum.
    """
    after, paid = _unreflected_step(world, flow, u, t, step, normal)
    deviation_before, deviation_after = deviation(world, flow, u), deviation(world, flow, after)
    injected = 0.0
    if flow.creeps and (world.ends_at_zero or world.reflects):
        # Each distance to 0 is in units of the mean deviation on the way: exact for a variance linear in u.
        at_zero = np.sqrt(flow.volatility**2 + world.asset_variance_at_zero)
        four_variances = (deviation_before + at_zero) * (deviation_after + at_zero) * step
        exponent = 8 * u * after / four_variances
        if after <= 0 or (exponent < _NO_CHANCE and for_low < np.exp(-exponent)):
            if not world.reflects:
                return RUINED, 0.0, paid, 0.0
            injected = _bridge_maximum(-u, -after, four_variances / 2 * np.log(max(for_low, TINY)))

    top_before, top_after = _barrier(world, flow, t), _barrier(world, flow, t + step)
    ceiling_comes_first = flow.kind == CONSTANT and flow.ceiling <= top_after
    reflects = top_after < np.inf and not ceiling_comes_first
    if not reflects:
        top_before = top_after = flow.ceiling
    if top_after < np.inf:
        spread = 2 * deviation_before * deviation_after * step * np.log(for_high)
        excess = _bridge_maximum(u - top_before, after - top_after, spread)
        if excess > 0:
            if not reflects:
                return ALIVE, flow.ceiling, paid, injected
            after -= excess
            paid += excess * np.exp(-flow.discount * step / 2)
    if injected > 0:
        return GOES_ON, after + injected, paid, injected * np.exp(-flow.discount * step / 2)
    return GOES_ON, after, paid, 0.0


@hot
def _bridge_maximum(x: float, y: float, spread: float) -> float:
    """Return the maximum of a bridge from x to y, where `spread` is 2s²h·ln V."""
    return (x + y + np.sqrt((y - x) ** 2 - spread)) / 2


@hot
def _unreflected_step(
    world: Environment, flow: Flow, u: float, t: float, step: float, normal: float
) -> tuple[float, float]:
    """Return the surplus after the step, before reflection, and the dividends paid along an autonomous path."""
    if flow.kind != AUTONOMOUS and not has_asset_risk(world):  # the exact Gaussian step
        return grow(flow, u, step) + flow.volatility * np.sqrt(annuity(-2 * flow.interest, step)) * normal, 0.0

    # Half the drift, all the noise, and the other half of the drift.
    half = step / 2
    if flow.kind != AUTONOMOUS:
        gain = annuity(-flow.interest, half)  # per unit of drift
        perturbed = _add_noise(world, flow, u + drift(flow, u) * gain, step, normal)
        return perturbed + drift(flow, perturbed) * gain, 0.0
    middle, paid_first, _ = advance(flow, u, t, half, world.pays)
    perturbed = _add_noise(world, flow, middle, step, normal)
    inside = min(perturbed, world.barrier_level)  # what lies past the level will be reflected, and earns nothing
    if world.reflects:
        inside = max(inside, 0.0)
    moved, paid_second, _ = advance(flow, inside, t, half, world.pays)
    return perturbed + (moved - inside), paid_first + paid_second * np.exp(-flow.discount * half)


@hot
def _add_noise(world: Environment, flow: Flow, u: float, step: float, normal: float) -> float:
    """Return u after Platen's step for dU = s(U) dW, which has weak order two and needs no derivative of s."""
    root = np.sqrt(step)
    centre = deviation(world, flow, u)
    up, down = deviation(world, flow, u + centre * root), deviation(world, flow, u - centre * root)
    return u + root * ((up + down + 2 * centre) * normal + (up - down) * (normal**2 - 1)) / 4


@hot
def _barrier(world: Environment, flow: Flow, t: float) -> float:
    """Return the dividend barrier at the time t, or infinity for a smooth or rising one above the absorbing one."""
    no_ceiling = flow.ceiling == np.inf
    if flow.kind != RISING:
        return world.barrier_level if no_ceiling or flow.kind == CONSTANT else np.inf
    passes_ceiling_at = flow.curve[-1, 1]
    return value_at(flow.curve, t) if no_ceiling or t < passes_ceiling_at else np.inf
