"""A rising barrier: how far ahead to start the march back in time, and how finely to make it."""

from collections.abc import Callable

import numpy as np

from ruinlib.methods.equations.collocation.rising.march import March, Resolution
from ruinlib.methods.equations.collocation.rising.moving_mesh import MovingMesh
from ruinlib.methods.equations.domain import Domain
from ruinlib.methods.equations.mesh import GAP_MARGIN
from ruinlib.numerics import Array
from ruinlib.problem import Dividends, Estimate

_RESOLUTIONS = [
    Resolution(nodes=6, stages=3, growth=0.6, fineness=1.5),
    Resolution(nodes=9, stages=5, growth=0.6, fineness=1.5),
    Resolution(nodes=12, stages=6, growth=0.5, fineness=1.5, pieces=2),
    Resolution(nodes=14, stages=7, growth=0.4, fineness=1.2, pieces=1.4),
    Resolution(nodes=15, stages=7, growth=0.25, fineness=0.8, pieces=1),
    Resolution(nodes=15, stages=7, growth=0.15, fineness=0.5, pieces=0.7),
]
_COARSEST_SERVES = 1e-7  # for a smaller tolerance, the first resolution is no use even as a check
_FINEST_SEARCH = 3  # the search for the end goes no finer than this resolution
_MOST_UNKNOWNS = 5000  # in one step
_FIRST_END, _LONGEST = 3000, 1e15  # mean waits, where nothing decays
_END_SHARE = 1 / 8  # of the tolerance
_ROUNDING = 1e-13


def solve_rising(domain: Domain, tol: float, without_barrier: Callable[[Array], Estimate]) -> Estimate:
    """Refine until two resolutions agree. `without_barrier` gives the values once the ceiling has taken over."""
    march = March(MovingMesh(domain, tol), without_barrier)
    end, first, before = _find_end(march, tol)
    value, error = before, np.full(before.shape, np.inf)
    smallest_size = 0.0 if isinstance(domain.problem.paid, Dividends) else march.size
    for resolution in _RESOLUTIONS[first + 1 :]:
        if np.isfinite(error).all() and march.unknowns(end, resolution) > _MOST_UNKNOWNS:
            break
        value, left_out = march.run(end, resolution)
        # Two resolutions may cross at one capital, so the probes beside it count too.
        gap = GAP_MARGIN * np.abs(value - before).max(axis=0)
        error = gap + left_out[0] + _ROUNDING * np.maximum(np.abs(value[0]), smallest_size)
        meets_tolerance = error <= _allowed(march, tol, value[0])
        not_worth_refining = error <= 2 * left_out[0]
        if (meets_tolerance | not_worth_refining).all():
            break
        before = value
    return Estimate(value[0][:, None], error[:, None], details={"end_time": end})


def _allowed(march: March, tol: float, value: Array) -> Array:
    """The error to reach: tol in the problem's own units, and never above the tol·max(1, |value|) that is promised."""
    return tol * np.maximum(min(march.size, 1.0), np.abs(value))


def _find_end(march: March, tol: float) -> tuple[float, int, Array]:
    """A time after which little matters; and the resolution that showed it, with its values."""
    problem, wait = march.problem, march.problem.process.mean_wait
    forgotten = (12 + np.log(1 / tol)) / problem.decay if problem.decay else np.inf
    if np.isfinite(problem.horizon):
        end = problem.horizon
    elif np.isfinite(problem.ceiling_time) or problem.decay:
        end = min(problem.ceiling_time, forgotten)
    else:
        end = _FIRST_END * wait
    level = 0 if tol > _COARSEST_SERVES else 1
    shorter_end, left_out_before = end, np.inf
    while True:
        value, left_out = march.run(end, _RESOLUTIONS[level])
        is_enough = (left_out <= _END_SHARE * _allowed(march, tol, value)).all()
        gives_up = end >= _LONGEST * wait or end > 10 * forgotten or level == _FINEST_SEARCH
        if march.is_closed(end) or is_enough or gives_up:
            return end, level, value
        if not problem.decay and not march.risk_to_come(end) and left_out.max() > left_out_before / 2:
            # The error of the mesh adds up over time, and now hides the tail. A finer mesh may show it.
            level, end, left_out_before = level + 1, shorter_end, np.inf
            continue
        shorter_end, left_out_before = end, left_out.max()
        factor = 3 if problem.decay else max(30, min(end / wait, 1e4) / 30)
        end = min(end * factor, problem.ceiling_time)
