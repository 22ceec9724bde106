"""Two problems of each family. run.py makes the full measurement."""

import pytest

from calibration.families import ROTA
from calibration.judge import RIGHT, WRONG, judge


@pytest.mark.slow
def test_results_are_right_or_say_so():
    outcomes = [judge(seed, limit=120) for seed in range(2 * len(ROTA))]
    missed = [outcome for outcome in outcomes if outcome.verdict != RIGHT]
    report = "\n".join(map(str, missed))
    assert not any(outcome.verdict == WRONG for outcome in missed), report
    assert len(missed) <= 0.02 * len(outcomes), report


@pytest.mark.parametrize("seed", [801551, 905699, 906128, 909791, 912992, 915797, 916193])
@pytest.mark.slow
def test_a_fast_fall_does_not_hide_the_slow_power_of_a_risky_asset(seed):
    outcome = judge(seed, family="asset_risk")
    assert outcome.verdict == RIGHT, outcome


@pytest.mark.parametrize("seed", [31, 45, 46])
def test_many_atoms_below_and_on_a_barrier(seed):
    outcome = judge(seed, family="discrete_claims")
    assert outcome.verdict != WRONG and "by Collocation" in outcome.text, outcome


@pytest.mark.parametrize("seed", [1001208, 1001934])
@pytest.mark.slow
def test_an_inversion_states_its_aliasing_and_rounding_though_they_cancel_in_the_gap(seed):
    outcome = judge(seed, family="low_variance")
    assert outcome.verdict == RIGHT, outcome


@pytest.mark.parametrize("seed", [1301648, 1310345, 1310268])
@pytest.mark.slow
def test_checks_allow_for_sums_of_atoms_that_every_grid_blurs(seed):
    outcome = judge(seed, family="checked_dates")
    assert outcome.verdict != WRONG and "by Collocation" in outcome.text, outcome


@pytest.mark.parametrize("seed", [1401066, 1800750])
def test_the_error_holds_where_the_sums_of_a_spike_lie_inside_panels(seed):
    outcome = judge(seed, family="spikes")
    assert outcome.verdict == RIGHT, outcome


@pytest.mark.parametrize("seed", [2100051, 2100636, 2101260])
def test_the_cost_on_a_rising_barrier_is_read_at_its_very_height(seed):
    outcome = judge(seed, family="linear_barrier")
    assert outcome.verdict == RIGHT, outcome
