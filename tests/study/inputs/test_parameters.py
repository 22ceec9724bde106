"""Parameter and sweep files as people type them."""

import math
import pickle

import pytest

import ruinlib as rl
from ruinlib.study import Notebook
from ruinlib.study.cli import main
from ruinlib.study.errors import StudyError
from ruinlib.study.inputs import laws, parameters, values, yaml_files
from ruinlib.study.inputs.paper import Paper, Parameter
from ruinlib.study.sweeps.sweep_file import read_sweep

EXAMPLES = {"rate": 0.5, "paths": 10, "name": "", "claims": {"law": "expon"}, "levels": [1.0], "flag": True}
DEFAULTS = {name: Parameter(value) for name, value in EXAMPLES.items()}
SWEEP = "notebook: 04_dividend_moments\nset: {paths: 1e6}\ngrid:\n  premium: [1.1, 1.2]\n  discount: [1e-2, inf]\n"


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("rate: 1e-3", 0.001),
        ("rate: inf", math.inf),
        ("rate: .inf", math.inf),
        ("rate:\t2  # a comment", 2.0),
        ("paths: 1e6", 10**6),
        ("paths: 1.0e6", 10**6),
        ("paths: 010", 10),
        ("name: no", "no"),
        ("flag: no", False),
        ("levels: [1,2,3]", [1.0, 2.0, 3.0]),
        ("claims: {law: gamma, a: 2, scale: 5e-1}", {"law": "gamma", "a": 2.0, "scale": 0.5}),
    ],
)
def test_values_are_read_as_they_are_meant(line, value):
    (found,) = parameters.check(yaml_files.parse(line, "p.yml"), DEFAULTS).values()
    assert found == value and type(found) is type(value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (tmp_path / "s.yml").write_bytes(("# Prämie\n" + SWEEP).replace("\n", end).encode(encoding))
    sweep = read_sweep(tmp_path / "s.yml")
    assert sweep.grid == {"premium": [1.1, 1.2], "discount": [0.01, math.inf]} and sweep.fixed["paths"] == 10**6


def test_ranges(tmp_path):
    text = "notebook: 04\ngrid:\n  premium: {start: 1.1, stop: 1.3, num: 3}\n"
    text += "  paths: {start: 10, stop: 1e3, num: 3, spacing: log}"
    (tmp_path / "s.yml").write_text(text)
    assert read_sweep(tmp_path / "s.yml").grid == {"premium": [1.1, 1.2, 1.3], "paths": [10, 100, 1000]}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("premum: [1]", "line 6: unknown parameter 'premum'; did you mean 'premium'?"),
        ("premium: [1]", "line 6: 'premium' is repeated"),
        ("level: [high]", "line 6: level must be a number"),
        ("seed: [1.5]", "line 6: seed must be a whole number"),
        ("level: []", "line 6: the axis level is empty"),
        ("level: 1,5", "line 6: level must be a number, not '1,5'"),
        ("level: [1,5]", "line 6: '1,5' may be one number or two"),
        ("level: [nan]", "line 6: level must be a number"),
        ("level: ['__import__(\"os\")']", "line 6: level must be a number"),
        ("level: !!python/object/apply:os.getcwd []", "line 6: the tag"),
        ("paths: [5]", "line 6: paths is both in `set` and in `grid`"),
        ("claims: [{law: gama, a: 2}]", "did you mean 'gamma'?"),
        ("claims: [{law: gamma}]", "line 6: claims: the law gamma needs a value for a"),
        ("claims: [{law: norm}]", "line 6: claims has mass below 0"),
        ("level: {start: 1, stop: 2, num: 9000}", "36,000 points, over the limit"),
        ("level: {start: 0, stop: 2, num: 3, spacing: log}", "above 0 for log spacing"),
        ("level: [1, 2", "not valid YAML"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_runs(tmp_path, capsys, line, words):
    (tmp_path / "s.yml").write_text(f"{SWEEP}  {line}\n")
    assert main(["sweep", str(tmp_path / "s.yml"), "--out", str(tmp_path / "out")]) == 1
    assert words in capsys.readouterr().err and not (tmp_path / "out").exists()


def law_in_a_file(text):
    return Notebook.law(parameters.check(yaml_files.parse(f"claims: {text}", "p.yml"), DEFAULTS)["claims"])


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("{law: phase_type, initial: [0.5, 0.5], generator: [[-1, 0], [0, -4]]}", 0.625),
        ("{law: empirical, values: [1, 2, 6]}", 3),
        ("{law: empirical, values: [1, 2], weights: [3, 1]}", 1.25),
    ],
)
def test_laws_of_ours(text, mean):
    assert law_in_a_file(text).mean() == pytest.approx(mean)


def test_every_law_of_ours_can_be_written():
    exported = {kind for kind in rl.Law.__subclasses__() if kind.__name__ in rl.__all__}
    assert exported <= {family.make for family in laws._OWN_LAWS.values()}


def test_one_line_makes_a_law_writable_even_if_it_holds_other_laws(monkeypatch):
    def means(parts, factor=1.0):
        return rl.Empirical([factor * part.mean() for part in parts])

    monkeypatch.setitem(laws._OWN_LAWS, "means", laws.Family(means, {"parts": [{}], "factor": 0.0}))
    assert law_in_a_file("{law: means, parts: [{law: expon}, {law: empirical, values: [3]}]}").mean() == 2
    with pytest.raises(StudyError, match="the law means needs a value for parts"):
        law_in_a_file("{law: means, factor: 2}")


CHAIN = "generator: [[-1, 1], [2, -2]]"
DECLARED = """parameters:
  barrier: {value: {strategy: constant, level: 4}}
  premium: {value: 1.5, above: 0, regimes: true}
  arrivals: {value: {regimes: [1, 2], generator: [[-1, 1], [2, -2]]}}
  discount: {value: 0.05}
"""


@pytest.fixture
def declared(tmp_path):
    (tmp_path / "paper.yml").write_text(DECLARED)
    return Paper.read(tmp_path).parameters


def test_strategies_and_regimes_make_a_model_that_shows_and_pickles(declared):
    text = f"barrier: {{strategy: threshold, level: 4, rate: 3e-1}}\npremium: {{regimes: [1.5, 2], {CHAIN}}}\n"
    read = parameters.check(yaml_files.parse(text + "arrivals: 2", "p.yml"), declared)
    built = {name: Notebook.build(value) for name, value in read.items()}
    model = rl.RiskModel(claims=rl.Empirical([1]), **built)
    assert "premium=Regimes(rates=[1.5, 2], generator=[[-1, 1], [2, -2]])" in repr(model)
    assert "arrivals=2.0, barrier=Threshold(level=4.0, rate=0.3)" in repr(model)
    assert repr(pickle.loads(pickle.dumps(model))) == repr(model)
    assert values.are_equal(parameters.check(built, declared), read)  # as objects in a cell
    assert parameters.check({name: values.as_text(value) for name, value in read.items()}, declared) == read


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("barrier: 4", "must be a dividend strategy, written like {strategy: threshold"),
        ("barrier: {strategy: treshold}", "did you mean 'threshold'?"),
        ("barrier: {strategy: threshold, level: 4}", "needs a value for rate"),
        ("barrier: {strategy: threshold, level: 4, rate: -1}", "barrier: rate must be"),
        ("barrier: {strategy: linear, level: 4, slop: 1}", "did you mean 'slope'?"),
        ("premium: {regimes: [1, 2]}", "needs a value for generator"),
        (f"premium: {{rates: [1, 2], {CHAIN}}}", "regimes written like {regimes: [1, 2]"),
        (f"premium: {{regimes: [1, 0], {CHAIN}}}", "premium must be above 0, not 0"),
        ("premium: {regimes: [1, 2], generator: [[-1, 1], [2, -3]]}", "set its diagonal entry"),
        (f"discount: {{regimes: [1, 2], {CHAIN}}}", "does not let discount switch between regimes"),
    ],
)
def test_a_bad_strategy_or_chain_is_refused_with_its_line(declared, line, words):
    with pytest.raises(StudyError, match=r"p\.yml, line 2: ") as refusal:
        parameters.check(yaml_files.parse(f"# a comment\n{line}", "p.yml"), declared)
    assert words in str(refusal.value)


def test_strategies_and_regimes_are_swept(tmp_path):
    cell = '# %% tags=["parameters"]\nbarrier = {"strategy": "constant", "level": 4}\nvolatility = 0.0\n'
    (tmp_path / "own.py").write_text(cell)
    text = f"notebook: {tmp_path / 'own.py'}\ngrid:\n  barrier: {{strategy: threshold, level: 4, rate: 0.3}}\n"
    (tmp_path / "s.yml").write_text(text + f"  volatility: [0.5, {{regimes: [0, 1], {CHAIN}}}]")
    plain, modulated = read_sweep(tmp_path / "s.yml").points()
    assert Notebook.build(plain["barrier"]) == rl.Threshold(4, 0.3) and plain["volatility"] == 0.5
    assert Notebook.build(modulated["volatility"]).rates.tolist() == [0, 1]
