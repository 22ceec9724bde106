"""One time step of a surplus that diffuses. A Brownian bridge catches what happens within the step.

A bridge with variance σ² that goes from x to y in the time h

- touches 0 with the chance e^(−2xy / σ²h), if x and y are above 0;
- has the maximum (x + y + √((y − x)² − 2σ²h·ln V)) / 2, where V is uniform.
"""

import numpy as np

from ruinlib.methods.sampling.flow import CONSTANT, RISING, SMOOTH, Flow, advance, annuity, grow
from ruinlib.methods.sampling.simulation.environment import Environment, deviation, has_asset_risk
from ruinlib.methods.sampling.simulation.rules import ALIVE, GOES_ON, RUINED
from ruinlib.numerics.jit import hot
from ruinlib.numerics.piecewise import value_at

_NO_CHANCE = 37  # e^(−37) is below the spacing of uniform draws


@hot
def noisy_step(
    world: Environment, flow: Flow, u: float, t: float, step: float, normal: float, for_low: float, for_high: float
) -> tuple[int, float, float]:
    """The fate, surplus and dividends (discounted to t) after one step.

    `normal` drives the step. The uniforms `for_low` and `for_high` decide how low and how high its bridge gets.
    """
    after, paid = _unreflected_step(world, flow, u, t, step, normal)
    deviation_before, deviation_after = deviation(world, u), deviation(world, after)
    if world.creeps:
        # Each distance to 0 is in units of the mean deviation on the way: exact for a variance linear in u.
        at_zero = world.deviation_at_zero
        exponent = 8 * u * after / ((deviation_before + at_zero) * (deviation_after + at_zero) * step)
        if after <= 0 or (exponent < _NO_CHANCE and for_low < np.exp(-exponent)):
            return RUINED, 0.0, paid

    top_before, top_after = _barrier(world, flow, t), _barrier(world, flow, t + step)
    ceiling_comes_first = flow.kind == CONSTANT and flow.ceiling <= top_after
    reflects = top_after < np.inf and not ceiling_comes_first
    if not reflects:
        top_before = top_after = flow.ceiling
    if top_after < np.inf:
        x, y = u - top_before, after - top_after
        spread = 2 * deviation_before * deviation_after * step * np.log(for_high)
        excess = (x + y + np.sqrt((y - x) ** 2 - spread)) / 2
        if excess > 0:
            if not reflects:
                return ALIVE, flow.ceiling, paid
            after -= excess
            paid += excess * np.exp(-flow.discount * step / 2)
    return GOES_ON, after, paid


@hot
def _unreflected_step(
    world: Environment, flow: Flow, u: float, t: float, step: float, normal: float
) -> tuple[float, float]:
    """The surplus after the step, and what a smooth barrier's layer paid out of the drift."""
    if flow.kind != SMOOTH and not has_asset_risk(world):  # the exact Gaussian step
        return grow(flow, u, step) + world.volatility * np.sqrt(annuity(-2 * flow.interest, step)) * normal, 0.0

    # Half the drift, all the noise, and the other half of the drift.
    half = step / 2
    if flow.kind != SMOOTH:
        gain = annuity(-flow.interest, half)  # for each unit of income
        shaken = _add_noise(world, u + (flow.premium + flow.interest * u) * gain, step, normal)
        return shaken + (flow.premium + flow.interest * shaken) * gain, 0.0
    middle, paid_first, _ = advance(flow, u, t, half, world.pays)
    shaken = _add_noise(world, middle, step, normal)
    inside = min(shaken, world.barrier_level)  # what lies past the level will be reflected, and earns nothing
    moved, paid_second, _ = advance(flow, inside, t, half, world.pays)
    return shaken + (moved - inside), paid_first + paid_second * np.exp(-flow.discount * half)


@hot
def _add_noise(world: Environment, u: float, step: float, normal: float) -> float:
    """Platen's step for dU = deviation(U) dW, which is of weak order two and needs no derivative."""
    root = np.sqrt(step)
    centre = deviation(world, u)
    up, down = deviation(world, u + centre * root), deviation(world, u - centre * root)
    return u + root * ((up + down + 2 * centre) * normal + (up - down) * (normal**2 - 1)) / 4


@hot
def _barrier(world: Environment, flow: Flow, t: float) -> float:
    """The barrier's height; infinite for a smooth or rising one that lies above the ceiling."""
    no_ceiling = flow.ceiling == np.inf
    if flow.kind != RISING:
        return world.barrier_level if no_ceiling or flow.kind == CONSTANT else np.inf
    passes_ceiling_at = flow.curve[-1, 1]
    return value_at(flow.curve, t) if no_ceiling or t < passes_ceiling_at else np.inf
