"""Parameter and sweep files as people type them."""

import math

import pytest

from ruinlib.study.cli import main
from ruinlib.study.inputs import parameters, yaml_files
from ruinlib.study.results import scorecard
from ruinlib.study.sweeps.sweep_file import read_sweep

DEFAULTS = {"rate": 0.5, "paths": 10, "name": "", "claims": {"law": "expon"}, "levels": [1.0], "flag": True}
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


@pytest.mark.parametrize(
    ("printed", "reference", "standard_error", "verdict"),
    [
        ("1.076", 1.0769, 0, "agrees"),
        ("1.076", 1.0771, 0, "differs"),
        ("1.0760", 1.0769, 0, "differs"),
        ("19", 20, 0, "agrees"),
        ("0.75", 0.79, 0.008, "agrees"),
        ("0.75", 0.80, 0.008, "differs"),
    ],
)
def test_verdicts(printed, reference, standard_error, verdict):
    assert scorecard.verdict(printed, reference, standard_error) == verdict
