"""Thresholds, premiums that vary, modulated rates, injections, and the questions that go with them."""

from dataclasses import replace

import numpy as np

from calibration import laws
from calibration.families import combined
from calibration.problem import Power, Problem
from calibration.truths import Approximate, piecewise
from calibration.truths.piecewise import DEFICIT, RUIN, Cost, Insurer, Premium

# For each kind of question: the quantity, its keywords, and those of the truth.
_KINDS = {
    "ruin": ("ruin_probability", {}, {"cost": RUIN}),
    "discounted ruin": ("gerber_shiu", {}, {"cost": RUIN}),
    "deficit": ("gerber_shiu", {"penalty": Power(1)}, {"cost": DEFICIT}),
    "dividends": ("dividends", {}, {"moment": 1}),
    "second moment": ("dividends", {"moment": 2}, {"moment": 2}),
    "injections": ("capital_injections", {}, {"cost": DEFICIT, "injections": True}),
    "injected dividends": ("dividends", {"injections": True}, {"moment": 1, "injections": True}),
    "injected second moment": ("dividends", {"injections": True, "moment": 2}, {"moment": 2, "injections": True}),
}


def _insurer(draw, **given):
    """Each of interest, a diffusion and Erlang inter-claim times comes in about a third of them."""
    drawn = Insurer(
        draw.between(1.5, 2.5),
        volatility=draw.one_of(0.0, 0.0, draw.log(0.5, 1.5)),
        interest=draw.one_of(0.0, 0.0, draw.log(0.005, 0.04)),
        claim_phases=draw.whole(1, 3),
        wait_phases=draw.one_of(1, 1, 2),
    )
    return drawn._replace(**given)


def _varying(draw):
    """The premium may be too low for the claims below its jump."""
    far = draw.between(1.5, 2.5)
    step = {"step": draw.between(0.8 - far, 1), "level": draw.log(0.5, 8)}
    bump = {"bump": draw.between(-0.3, 2)}
    return _insurer(draw, c=Premium(far, **draw.one_of(step, bump, step | bump)))


def _modulated(draw):
    """Two regimes, of which one may make a loss."""
    leaving, returning = draw.log(0.1, 3), draw.log(0.1, 3)
    pairs = {
        "c": [draw.between(1.6, 2), draw.between(1.6, 3)],
        "pace": [draw.between(0.2, 1), min(draw.between(1, 2), round(1 + returning / leaving / 8, 3))],
        "volatility": [draw.one_of(0.0, draw.log(0.5, 1)), draw.log(0.5, 1.5)],
        "interest": [0.0, draw.log(0.005, 0.04)],
    }
    first = draw.one_of("c", "pace", "volatility")
    chosen = {name: pair for name, pair in pairs.items() if name == first or draw.one_of(True, False, False)}
    insurer = _insurer(draw, **chosen, generator=[[-leaving, leaving], [returning, -returning]])
    return insurer._replace(wait_phases=1) if "pace" in chosen else insurer


def _with_barrier(draw, insurer):
    return insurer._replace(level=draw.log(0.5, 12))


def _with_threshold(draw, insurer):
    """It leaves a premium of at least 1.3 far out, and a positive one everywhere."""
    far = insurer.c.far if isinstance(insurer.c, Premium) else np.min(insurer.c)
    return _with_barrier(draw, insurer)._replace(dividend_rate=draw.between(0.05, min(far - 1.3, 0.45)))


def _posed(insurer, quantity, u, truth, keywords, regime=None):
    shared = ("pace", "volatility", "interest", "generator", "level", "dividend_rate")
    claims, waits = laws.gamma(insurer.claim_phases), laws.gamma(insurer.wait_phases)
    problem = Problem(quantity, insurer.c, u, truth, keywords, claims, waits if insurer.wait_phases > 1 else None)
    return replace(problem, regime=regime, **{name: getattr(insurer, name) for name in shared})


def _start(draw, insurer):
    """A capital, which may lie on the level, and a regime."""
    level = insurer.level or getattr(insurer.c, "level", 0) or 3
    share = draw.one_of(0, 1, draw.between(0, 1), draw.between(0, 1 if insurer.has_barrier else 3))
    return level * share, draw.whole(0, 1) if insurer.generator else None


def _problem(draw, insurer, *kinds, **asked):
    kind, (u, regime) = draw.one_of(*kinds), _start(draw, insurer)
    quantity, keywords, of_truth = _KINDS[kind]
    asked = asked if kind == "ruin" else {"discount": draw.log(0.05, 0.5)} | asked
    truth = piecewise.value(insurer, u, regime=regime or 0, **asked, **of_truth)
    return _posed(insurer, quantity, u, truth, keywords | asked, regime)


def _under_any_strategy(draw, insurer):
    strategy = draw.one_of(None, None, _with_barrier, _with_threshold)
    if strategy is None:
        return _problem(draw, insurer, "ruin", "ruin", "discounted ruin", "deficit")
    insurer = strategy(draw, insurer)
    return _problem(draw, insurer, "dividends", "second moment", "deficit" if insurer.has_barrier else "ruin")


def _any_insurer(draw):
    return draw.one_of(_insurer, _insurer, _varying, _modulated)(draw)


def thresholds(draw):
    return _problem(draw, _with_threshold(draw, _insurer(draw)), "dividends", "second moment", "ruin", "deficit")


def varying_premiums(draw):
    return _under_any_strategy(draw, _varying(draw))


def modulated_rates(draw):
    return _under_any_strategy(draw, _modulated(draw))


def injections(draw):
    insurer, strategy = _any_insurer(draw), draw.one_of(None, _with_barrier, _with_barrier, _with_threshold)
    if strategy is None:
        return _problem(draw, insurer, "injections", **draw.one_of({}, {"discount": 0.0}))
    return _problem(draw, strategy(draw, insurer), "injections", "injected dividends", "injected second moment")


def payments_by_a_horizon(draw):
    """The horizon comes after the kinks that paths without claims carry from the level down to 0."""
    horizon = draw.log(8, 40)
    if draw.whole(1, 8) == 1:  # a rising barrier is rare, because its truth takes seconds
        return combined.rising_by_a_horizon(draw, horizon)
    strategy = draw.one_of(_with_barrier, _with_threshold)
    insurer = strategy(draw, _any_insurer(draw))._replace(level=draw.log(0.5, 5))
    insurer = insurer if insurer.has_barrier else insurer._replace(wait_phases=1)  # to keep the truth quick
    kinds = "dividends", "deficit", "injections", "injected dividends"
    kinds += ("second moment",) * insurer.has_barrier
    return _problem(draw, insurer, *kinds, horizon=horizon, discount=draw.log(0.05, 0.15))


def best_barriers(draw):
    insurer, u, discount = _insurer(draw, wait_phases=1), draw.log(0.1, 8), draw.log(0.05, 0.2)
    if draw.one_of(True, False):
        price = 1 + draw.log(0.1, 3)
        truth = piecewise.best_level(insurer, u, discount=discount, cost=Cost(per_unit=price), injections=True)
        return _posed(insurer, "optimal_barrier", u, truth, {"discount": discount, "injection_cost": price})
    cost = Cost(draw.one_of(0.0, draw.log(0.5, 20)), draw.log(0.3, 5))
    truth = piecewise.best_level(insurer, u, discount=discount, cost=cost)
    return _posed(insurer, "optimal_barrier", u, truth, {"discount": discount, "penalty": cost})


def deficit_distributions(draw):
    insurer = _any_insurer(draw)
    insurer = draw.one_of(insurer, insurer, _with_threshold(draw, insurer), _with_barrier(draw, insurer))
    y, (u, regime) = draw.log(0.02, 6), _start(draw, insurer)
    discount = draw.log(0.01, 0.5) if insurer.has_barrier else draw.one_of(0.0, draw.log(0.01, 0.5))
    truth = piecewise.value(insurer, u, discount=discount, cost=Cost(1.0, up_to=y), regime=regime or 0)
    return _posed(insurer, "deficit_distribution", u, truth, {"y": y, "discount": discount}, regime)


def required_loadings(draw):
    """The probability is that of a drawn premium, and the library is given another."""
    insurer, u = _insurer(draw), draw.log(0.5, 8)
    insurer = draw.one_of(insurer, insurer, _with_threshold(draw, insurer))
    target = piecewise.value(insurer, u, cost=RUIN)
    slope = (piecewise.value(insurer._replace(c=insurer.c + 0.01), u, cost=RUIN).value - target.value) / 0.01
    truth = Approximate(insurer.c - 1, 2 * target.error_estimate / abs(slope))
    return _posed(insurer._replace(c=1.0), "required_loading", u, truth, {"probability": target.value})
