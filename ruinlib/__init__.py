"""Insurance ruin theory: a model, a quantity and a method give a value with its error."""

import gc as _gc

# Searches for garbage take a quarter of the time of these imports, and find next to none.
_collects_garbage = _gc.isenabled()
_gc.disable()
try:
    from ruinlib.barriers import (
        Barrier,
        ConstantBarrier,
        LinearBarrier,
        LogBarrier,
        PowerBarrier,
        SmoothBarrier,
        Threshold,
    )
    from ruinlib.decisions import (
        adjustment_coefficient,
        optimal_barrier,
        optimal_retention,
        required_capital,
        required_loading,
    )
    from ruinlib.deficit import deficit_distribution
    from ruinlib.laws import Empirical, Law, Layer, Mixture, PhaseType
    from ruinlib.methods.equations.chebyshev import Chebyshev
    from ruinlib.methods.equations.collocation import Collocation
    from ruinlib.methods.equations.exact import Exact
    from ruinlib.methods.equations.iteration import Iteration
    from ruinlib.methods.sampling.grid_iteration import GridIteration
    from ruinlib.methods.sampling.recursion import Recursion
    from ruinlib.methods.sampling.simulation import Simulation
    from ruinlib.model import Regimes, RiskModel
    from ruinlib.numerics.sequences import Faure, Niederreiter, Sqrt
    from ruinlib.paths import SamplePath, SamplePaths, sample_paths
    from ruinlib.quantities import (
        capital_injections,
        dividends,
        first_dividend,
        gerber_shiu,
        penalty_reward,
        ruin_probability,
        survival_probability,
    )
    from ruinlib.reinsurance import ExcessOfLoss, QuotaShare, reinsure
    from ruinlib.result import AccuracyWarning, Result
    from ruinlib.times import ruin_time
finally:
    if _collects_garbage:
        _gc.enable()

__all__ = [
    "AccuracyWarning",
    "Barrier",
    "Chebyshev",
    "Collocation",
    "ConstantBarrier",
    "Empirical",
    "Exact",
    "ExcessOfLoss",
    "Faure",
    "GridIteration",
    "Iteration",
    "Law",
    "Layer",
    "LinearBarrier",
    "LogBarrier",
    "Mixture",
    "Niederreiter",
    "PhaseType",
    "PowerBarrier",
    "QuotaShare",
    "Recursion",
    "Regimes",
    "Result",
    "RiskModel",
    "SamplePath",
    "SamplePaths",
    "Simulation",
    "SmoothBarrier",
    "Sqrt",
    "Threshold",
    "adjustment_coefficient",
    "capital_injections",
    "deficit_distribution",
    "dividends",
    "first_dividend",
    "gerber_shiu",
    "optimal_barrier",
    "optimal_retention",
    "penalty_reward",
    "reinsure",
    "required_capital",
    "required_loading",
    "ruin_probability",
    "ruin_time",
    "sample_paths",
    "survival_probability",
]
