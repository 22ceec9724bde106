"""A deferred kernel gives the same bits as plain Python and compiled, and small problems compile nothing."""

import copy
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import ruinlib as rl
from ruinlib import paths
from ruinlib.numerics import convolution, deferral, jit, panels, quantiles
from ruinlib.numerics.piecewise import tables, tabulation


def flat(value):
    if isinstance(value, tuple):
        return [array for each in value for array in flat(each)]
    return [value] if isinstance(value, np.ndarray | bool) else []


def run_both_ways(monkeypatch, module, name):
    """Make each call of this kernel check that both ways agree, and return a list that counts the calls."""
    function, calls = getattr(module, name).__wrapped__, []

    def both(*args):
        if name == "walk_all":
            args[3][:] = 0  # the points are not all written
        copies = copy.deepcopy(args)
        with np.errstate(all="ignore"):
            by_python = deferral.plain(function)(*copies)
        compiled = deferral.unfused(function)(*args)
        for one, other in zip(flat((by_python, copies)), flat((compiled, args)), strict=True):
            np.testing.assert_array_equal(one, other)
        calls.append(name)
        return compiled

    monkeypatch.setattr(module, name, both)
    return calls


def test_collocation_has_the_same_bits_both_ways(monkeypatch):
    kernels = [(convolution, "_cut_and_integrate"), (panels, "_by_recurrence"), (tabulation, "_judge")]
    kernels += [(tables, "_evaluate"), (tables, "_bisect")]
    calls = [run_both_ways(monkeypatch, *each) for each in kernels]
    rl.ruin_probability(rl.RiskModel(premium=2.0, claims=stats.lognorm(0.93), interest=0.03), 10, horizon=20)
    assert all(calls)


def test_a_table_has_the_same_values_both_ways_outside_its_range(monkeypatch):
    table = tabulation.interpolate(np.exp, np.arange(3.0))
    calls = run_both_ways(monkeypatch, tables, "_evaluate")
    tables.evaluate(table, np.array([-np.inf, -1, 5, np.inf, np.nan]))
    assert calls


@pytest.mark.parametrize(
    "features",
    [
        {"interest": 0.03},
        {"interest": 0.03, "barrier": rl.LinearBarrier(3, 0.4)},
        {"interest": rl.Regimes([0.01, 0.1], [[-1, 1], [2, -2]]), "volatility": 0.5, "barrier": rl.ConstantBarrier(4)},
        {"asset_volatility": 0.2, "interest": 0.05},
    ],
)
def test_sample_paths_have_the_same_bits_both_ways(monkeypatch, features):
    calls = run_both_ways(monkeypatch, paths, "walk_all")
    run_both_ways(monkeypatch, quantiles, "_quantiles")
    rl.sample_paths(rl.RiskModel(premium=1.5, claims=stats.gamma(2, scale=0.5), **features), 2, horizon=9, seed=1)
    assert calls


def test_a_kernel_is_compiled_once_its_work_passes_the_limit(monkeypatch):
    monkeypatch.setattr(jit, "_cache_folder", lambda: None)

    def double(x):
        return 2 * x

    run = deferral.deferred(lambda x: x, most=5)(double)
    assert [(run(x), len(deferral.unfused(double).signatures)) for x in (2, 3, 1)] == [(4, 0), (6, 0), (2, 1)]


@pytest.mark.parametrize(("setting", "lines"), [("1", 1), ("0", 0)])
def test_a_long_compilation_says_so_once(monkeypatch, capsys, setting, lines):
    monkeypatch.setenv("RUINLIB_PROGRESS", setting)
    monkeypatch.setattr(jit, "_cache_folder", lambda: None)
    monkeypatch.setattr(jit, "_QUIET_SECONDS", 0.0)
    jit._say_so.cache_clear()
    for _ in range(2):
        jit.kernel(lambda x: x)(1)
    assert capsys.readouterr().err.count("compiling") == lines


@pytest.mark.slow
def test_a_first_example_and_a_few_paths_compile_nothing(tmp_path):
    code = """
import ruinlib as rl
from scipy import stats
model = rl.RiskModel(premium=2.0, claims=stats.lognorm(1), interest=0.03)
rl.ruin_probability(model, u=10, horizon=20)
rl.sample_paths(model, 10, horizon=20, paths=3)
"""
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
    assert not list(tmp_path.rglob("*.nbi"))
