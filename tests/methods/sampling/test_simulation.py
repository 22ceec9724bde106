import signal
import subprocess
import sys

import pytest
from convergence import TRUTH, order, rms, time_of_ruin
from references import (
    classical,
)

import ruinlib as rl
from ruinlib.numerics import sequences

NAMES = sequences.SEQUENCES[1:]
psi = rl.ruin_probability


def test_simulation_has_the_order_one_half():
    sizes = [100, 1000, 10_000]
    errors = [rms([time_of_ruin(rl.Simulation(n, seed)).value for seed in range(40)], TRUTH) for n in sizes]
    assert order(sizes, errors) == pytest.approx(0.5, abs=0.14)  # four standard errors of the fit


@pytest.mark.parametrize("width", [1.0, 0.001])
@pytest.mark.slow
def test_the_time_steps_bias_stays_below_the_standard_error_under_a_smooth_barrier(width):
    model = classical(1.7, volatility=1.2, barrier=rl.SmoothBarrier(3, width))
    best, sampled = (rl.dividends(model, 1, discount=0.2, method=m) for m in (None, rl.Simulation(20_000, 1)))
    assert abs(best.value - sampled.value) < 4 * sampled.error and sampled.details["step_bias"] <= sampled.error


@pytest.mark.parametrize("sequence", NAMES)
def test_simulation_takes_every_sequence(sequence):
    result = rl.ruin_probability(classical(), 5, horizon=100, method=rl.Simulation(8192, 1, sequence))
    assert abs(result.value - 0.3452432192) < 6 * result.error


@pytest.mark.slow
def test_a_long_simulation_shows_progress_and_stops_on_ctrl_c(monkeypatch):
    monkeypatch.delenv("RUINLIB_PROGRESS", raising=False)  # without the bar, the test would wait for ever
    code = """
import signal, ruinlib as rl, scipy.stats
signal.signal(signal.SIGINT, signal.default_int_handler)
model = rl.RiskModel(premium=2, claims=scipy.stats.expon())
rl.ruin_probability(model, 1, horizon=1e12, method=rl.Simulation(10**12))
"""
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "sampling" in process.stderr.read(12)
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=120)[1]
        finally:
            process.kill()


@pytest.mark.parametrize("sequence", ["random", "sobol"])
def test_no_ruin_among_the_paths_is_not_certainty(sequence):
    result = psi(classical(2), 60, horizon=5, method=rl.Simulation(1024, 1, sequence))
    assert result.value == 0 and result.interval()[0] == 0 and 1e-3 < result.interval()[1] < 1e-2
