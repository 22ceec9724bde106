"""A notebook checks its parameters also without our runner."""

import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from ruinlib.study import Notebook
from ruinlib.study.inputs.collection import Source
from ruinlib.study.results import outputs

ROOT = Path(__file__).parents[2]


def papermill(tmp_path, *arguments):
    command = [sys.executable, "-m", "papermill", ROOT / "notebooks/04_dividend_moments.ipynb", "out.ipynb", *arguments]
    return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)


@pytest.mark.slow
def test_bare_papermill_reads_numbers_as_typed_and_does_not_score_another_model(tmp_path):
    (tmp_path / "p.yml").write_text("paths: 1e3\ndiscount: 3e-2\nlevels: [1]\nlevel: 1")
    assert papermill(tmp_path, "-f", "p.yml", "-p", "premium", "1.2").returncode == 0
    notebook = nbformat.read(tmp_path / "out.ipynb", 4)
    assert outputs.scores(notebook) == [] and outputs.tables(notebook)["table2"].rows[0][-1] == "not scored"
    assert {path.name for path in tmp_path.iterdir()} == {"p.yml", "out.ipynb"}


@pytest.mark.slow
def test_bare_papermill_refuses_a_misspelt_name(tmp_path):
    done = papermill(tmp_path, "-p", "premum", "1.2")
    assert done.returncode != 0 and "did you mean 'premium'" in done.stderr


def test_a_false_finding_fails_the_run_at_the_notebooks_own_parameters_and_is_withheld_at_others(capsys):
    name = "04_dividend_moments"
    with pytest.raises(ValueError, match="do not bear out this finding: It is so"):
        Notebook(name, dict(Source(name).defaults)).finding(False, "It is so.")
    Notebook(name, Source(name).defaults | {"premium": 1.3}).finding(False, "It is so.")
    shown = capsys.readouterr().out
    assert "It is so" not in shown and "left out" in shown
