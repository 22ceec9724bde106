"""What the lectures have in common: their order, their imports, their companions and their counts."""

import ast
import re
import shutil
from pathlib import Path

import nbformat
import pytest
from scipy import stats

import ruinlib as rl
from ruinlib import portfolio
from ruinlib.study import Notebook
from ruinlib.study.inputs import collection
from ruinlib.study.inputs.collection import Source
from ruinlib.study.report import pages
from ruinlib.study.results import outputs, scorecard
from ruinlib.study.running.execution import Job

SOURCES = [Source.find(name) for name in collection.names()]
LECTURES = [source for source in SOURCES if source.name != "06_your_portfolio"]
ORDER = ["Overview", "The model", "Theory", "The algorithm", "Results", "Exercises", "Further reading"]
PUBLIC = {"ruinlib": rl.__all__, "ruinlib.portfolio": portfolio.__all__, "ruinlib.study": ["Notebook"]}


def prose(source):
    return "\n".join(cell.source for cell in source.notebook.cells if cell.cell_type == "markdown")


@pytest.mark.parametrize("source", LECTURES, ids=lambda source: source.name)
def test_a_lecture_has_its_sections_in_order_and_its_equations_numbered_in_turn(source):
    text = prose(source)
    assert [heading for heading in re.findall(r"(?m)^## (.*)", text) if heading in ORDER] == ORDER
    numbers = [int(number) for number in re.findall(r"\\tag\{(\d+)\}", text)]
    assert numbers and numbers == list(range(1, len(numbers) + 1))
    assert len(re.findall(r"(?m)^### Exercise", text)) == text.count("**Solution.**") >= 2


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: source.name)
def test_a_notebook_imports_only_public_names(source):
    for node in ast.walk(ast.parse(source.text)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ruinlib"):
            assert {alias.name for alias in node.names} <= set(PUBLIC.get(node.module, ()))
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "rl":
            assert node.attr in rl.__all__


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: source.name)
def test_a_lone_copy_carries_the_packages_companions(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy = Source.find(shutil.copy(source.path, "./mine.py"))
    carried = {Path(name).name for name in Job.of(copy, {}).files if "/companions/" in name}
    assert carried == {path.name for path in source.companions} != set()


def test_an_edited_companion_is_read_again_and_reruns_a_sweep(toy):
    toy.source.write_text(toy.source.read_text() + '\n# %%\nbook.companion("mine")\n')
    path = toy.folder / "notebooks/companions/mine.py"
    path.parent.mkdir()
    digests = set()
    for value in (1, 2):
        path.write_text(f"value = {value}")
        assert Notebook.companion("mine").value == value
        digests.add(Job.of(Source.find("90"), {}).digest())
    assert len(digests) == 2


def test_a_solution_is_folded_with_its_output_and_an_equation_has_its_number():
    task = nbformat.v4.new_markdown_cell("$$x = 1 \\tag{7}$$")
    answer = nbformat.v4.new_code_cell("print(42)", metadata={"tags": ["solution"]})
    answer.outputs = [nbformat.v4.new_output("stream", text="forty-two")]
    body, _ = pages.notebook_body(nbformat.v4.new_notebook(cells=[task, answer]), "n", {})
    before, folded = body.split('<details class="solution">')
    assert "(7)" in before and "forty-two" in folded


@pytest.mark.parametrize(("law", "third_moment"), [(stats.gamma(2), 24), (rl.Empirical([0, 1, 2]), 3), (2.0, 8)])
def test_every_kind_of_law_has_its_expectations(law, third_moment):
    assert Notebook.distribution(law).expect(lambda x: x**3 + 1) == pytest.approx(third_moment + 1)


def test_repeated_estimates_count_once_and_fitted_references_apart():
    def scores(name):
        return outputs.scores(nbformat.read(Source.find(name).path.with_suffix(".ipynb"), 4))

    assert scorecard.quantities(scores("05"), "independent") == {
        "printed": 155,
        "distinct": 30,
        "agree": 0,
        "differ": 30,
    }
    assert scorecard.quantities(scores("01"), "fit")["printed"] == 40


def test_gaps_that_pass_one_by_one_can_fail_jointly():
    row = {"table": "t", "cell": "c", "reference": 0.5, "standard_error": 0.01}
    rows = [scorecard.standing("0.5300", row, correlated=k > 3) for k in range(6)]
    joint = scorecard.jointly(rows)
    assert scorecard.verdict("0.5300", 0.5, 0.01) == "agrees"
    assert joint["freedom"] == 4 and joint["chi_square"] == pytest.approx(36, rel=1e-4) and joint["p"] < 1e-6


@pytest.mark.parametrize(
    ("spec", "message"),
    [({"strategy": "treshold"}, "unknown strategy"), ({"a": 2}, "must be a law"), ({"law": "gamma"}, "needs a value")],
)
def test_a_wrong_description_that_is_built_in_a_cell_names_its_fault(spec, message):
    with pytest.raises(ValueError, match=message):
        Notebook.build(spec)


def test_a_table_writes_large_amounts_in_full(capsys):
    rows = [{"capital": 42_357_123.0, "capital_error": 25_000.0, "huge": 1.5e15}]
    Notebook("scratch", {}).table("money", rows, "Money.", digits=5)
    assert capsys.readouterr().out.split()[-3:] == ["42,360,000", "25,000", "1.5e+15"]
