"""What a sampled path is paid where it lands exactly on a jump of the payment, which rounding must not decide."""

from dataclasses import replace

import numpy as np

from ruinlib.numerics import Array
from ruinlib.problem.amounts import as_meant, deficits_as_meant, each_as_meant
from ruinlib.problem.payments import FirstPayoff, Payment, Penalty
from ruinlib.problem.problem import Problem

_SLACK = 1e-11  # of the amounts that a path adds up
_MOST_CLAIMS = 1e5  # a larger sum counts as so many, or its slack would hide the claims


def paid_as_meant(problem: Problem) -> Payment:
    """The problem's payment, with its functions read at the amounts that were meant."""
    paid, process = problem.paid, problem.process
    has_atoms = process.claims.has_masses or (not process.poisson and process.waits.has_masses)
    ends_on_time = paid.has_reward and problem.horizon < np.inf
    if not isinstance(paid, Penalty | FirstPayoff) or not (has_atoms or ends_on_time):
        return paid
    slack, landmarks = _slack(problem), _landmarks(problem, paid.named)

    def meant(surplus: Array) -> Array:
        return as_meant(surplus, slack, landmarks)

    if isinstance(paid, FirstPayoff):
        return replace(paid, payoff=lambda surplus: paid.payoff(meant(surplus)))
    return replace(
        paid,
        penalty=lambda deficit, before: paid.at_ruin(deficits_as_meant(deficit, slack, paid.named), meant(before)),
        reward=(lambda surplus: paid.at_end(meant(surplus))) if paid.has_reward else None,
    )


def _slack(problem: Problem) -> float:
    claim = problem.process.claims.scale
    earned = problem.process.premium * problem.horizon if problem.horizon < np.inf else 0.0
    return _SLACK * float(np.clip(problem.u.max() + earned, claim, _MOST_CLAIMS * claim))


def _landmarks(problem: Problem, named: Array) -> Array:
    """Levels that need not be round numbers, but at which a user may well let a payment jump."""
    levels = [named, problem.u, np.array([problem.level, problem.ceiling])]
    if problem.horizon < np.inf:
        levels.append(problem.claim_free_ends)
        if problem.barrier is not None:
            levels.append(each_as_meant(problem.barrier.height(np.array([problem.horizon]))))
    found = np.unique(np.concatenate(levels))
    return found[np.isfinite(found)]
