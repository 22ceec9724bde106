import math
import operator
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from references import classical

import ruinlib as rl

psi = rl.ruin_probability


def test_a_result_prints_the_digits_that_its_error_justifies():
    assert repr(rl.Result(0.123456789, 0.00123, 0.0, rl.Simulation())) == "0.1235 ± 0.0012 by Simulation"
    plain = psi(classical(), 1, horizon=3, method=rl.Recursion(20, 64, scramble=False))
    assert np.isnan(plain.error) and "unknown" in repr(plain)


def result(value):
    return rl.Result(value, 0.01 + 0 * value, 0 * value, rl.Simulation())


ONE, MANY = result(0.375), result(np.array([0.75, 0.375, 0.0]))
OPERATORS = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "lt", "le", "gt", "ge", "eq", "ne"]


def test_a_format_applies_to_the_value_and_none_keeps_the_error():
    assert (f"{ONE:.4f}", f"{ONE:>7.1%}", f"{MANY:.1e}") == ("0.3750", "  37.5%", "[7.5e-01, 3.8e-01, 0.0e+00]")
    assert f"{ONE}" == repr(ONE) == "0.375 ± 0.01 by Simulation" and f"{MANY}" == repr(MANY)


def test_a_result_converts_and_rounds():
    large = result(-12.75)
    assert (int(large), round(large), round(large, -1), abs(large), -large) == (-12, -13, -10, 12.75, 12.75)
    assert (math.floor(large), math.trunc(large), divmod(large, 4)) == (-13, -12, (-4, 3.25))
    assert type(round(large)) is int and round(MANY, 1).tolist() == np.round(MANY, 1).tolist() == [0.8, 0.4, 0]
    assert ONE and MANY and not result(0.0)


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("own", [ONE, result(np.array([0.75, 0.375, 2.0]))], ids=["one", "many"])
def test_an_operator_acts_on_the_value_from_either_side(name, own):
    operation, three = getattr(operator, name), np.array([1, 0.375, 3])
    for other in (2, 0.375, np.float64(0.5), three, pd.Series(three)):
        for found, wanted in [
            (operation(own, other), operation(own.value, other)),
            (operation(other, own), operation(other, own.value)),
        ]:
            assert type(found) is type(wanted) and np.array_equal(found, wanted)
            assert np.asarray(found).dtype == np.asarray(wanted).dtype
    assert np.all(operation(own, own) == operation(own.value, own.value))


def test_numpy_takes_a_result_as_its_value():
    assert np.asarray(ONE).shape == () and np.array([ONE, ONE]).dtype == np.array([MANY, MANY]).dtype == float
    assert np.log(ONE) == np.log(0.375) and np.maximum(ONE, MANY).tolist() == [0.75, 0.375, 0.375]
    assert np.mean(MANY) == 0.375 and MANY @ [1, 2, 3] == 1.5
    assert not np.shares_memory(np.array(MANY), MANY.value)


def test_adding_in_place_leaves_the_result_alone():
    total = MANY
    total += 1
    assert total.tolist() == [1.75, 1.375, 1] and MANY[0] == 0.75


def test_only_several_values_have_items():
    assert (len(MANY), list(MANY), MANY[-2], MANY[:1].tolist()) == (3, [0.75, 0.375, 0], 0.375, [0.75])
    for use in (len, iter, operator.itemgetter(0)):
        with pytest.raises(TypeError, match="one number"):
            use(ONE)


def test_results_of_any_shape_serve_in_lists_and_sets():
    results = [None, "text", ONE, result(np.ones(2)), result(np.ones(3)), result(np.array([np.nan])), MANY]
    assert [results.index(each) for each in results] == list(range(7))
    assert (
        len({*results, *results, pickle.loads(pickle.dumps(MANY)), 0.375, result(np.array([0.75, 0.375, -0.0]))}) == 7
    )
    assert results[4] != results[-1] and psi(classical(0.9), 1) == 1


def test_approx_takes_a_result_on_either_side():
    for own, near, far in [(ONE, 0.3750001, 0.4), (MANY, [0.75, 0.3750001, 0], [0.75, 0.4, 0])]:
        assert own == pytest.approx(near) and pytest.approx(near) == own and near == pytest.approx(own)
        assert own != pytest.approx(far) and far != pytest.approx(own)


def test_pandas_and_matplotlib_take_results():
    table = pd.DataFrame({"many": MANY, "each": [ONE] * 3, "one": ONE})
    table["later"] = MANY
    assert table["many"].dtype == table["later"].dtype == pd.Series(MANY).dtype == float
    assert table.astype(float).sum().tolist() == [1.125] * 4 and "±" in table.to_string()
    ax = Figure().subplots()
    assert ax.plot(MANY)[0].get_xydata()[:, 1].tolist() == list(MANY)
    assert ax.plot([1, 2], [ONE, ONE])[0].get_xydata()[:, 1].tolist() == [0.375, 0.375]
    assert ax.axhline(ONE).get_xydata()[0, 1] == ax.bar(["a"], [ONE])[0].get_height() == 0.375
    ax.scatter(MANY, MANY)
    ax.figure.draw_without_rendering()


def test_a_result_serves_as_an_argument():
    assert rl.ConstantBarrier(ONE) == rl.ConstantBarrier(0.375)
    assert psi(classical(), MANY) == psi(classical(), MANY.value)
