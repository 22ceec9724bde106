"""Copies, other programs' files and settings, and a paper of one's own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from ruinlib.study import Notebook
from ruinlib.study.cli import main
from ruinlib.study.inputs import collection
from ruinlib.study.inputs.collection import Source
from ruinlib.study.results import scorecard
from ruinlib.study.running.execution import Job

NOTEBOOK, TABLE = Path("notebooks/07_mine.py"), Path("notebooks/published/07_mine/table1.csv")
CLUTTER = [".DS_Store", "._table1.csv", "~$table1.csv", "Thumbs.db", ".ipynb_checkpoints/table1-checkpoint.csv"]


@pytest.fixture(autouse=True)
def own_paper(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["new", "07_mine"]) == 0


def verdicts():
    return pd.read_csv("report/scorecard.csv").verdict.tolist()


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
def test_a_new_paper_is_scored_and_a_misprint_is_found(capsys):
    assert main(["reproduce", "07_mine"]) == 0 and verdicts() == ["agrees"] * 4
    edit(TABLE, "0.7054", "0.7154")
    assert main(["reproduce", str(NOTEBOOK)]) == 1
    assert "u=1: expected agrees, now differs" in capsys.readouterr().err


@pytest.mark.slow
def test_a_printed_number_that_no_row_matches_is_named(capsys):
    TABLE.write_text("u,published\n0,0.8333\n2,0.5971\n")
    assert main(["reproduce"]) == 1 and "table1, u=2: no row given" in capsys.readouterr().err


def test_exact_and_sampled_numbers_may_share_a_table():
    reference = {"reproduced": 0.0, "reference_error": 0.0}
    rows = [reference | {"u": 0, "reference": 1 / 1.2}, reference | {"u": 1, "reference": 0.7, "standard_error": 0.01}]
    scored = Notebook("07_mine", {"premium": 1.2, "mean_claim": 1}).score("table1", rows)
    assert scored.verdict.tolist() == ["agrees", "agrees"]
    assert scored.tolerance.tolist() == pytest.approx([1e-4, 0.0401])


@pytest.mark.parametrize("folder", [".", "notebooks"])
def test_ones_own_notebook_comes_before_the_packages(folder):
    shutil.rmtree("notebooks/published")
    own = Path(folder, "04_dividend_moments.py")
    own.write_text("# %%\npremium = 2")
    assert Source.find("04").path == Source.find(own.stem).path == own.resolve()


@pytest.mark.parametrize(("name", "words"), [("07_mine", "exists already"), ("../07_x", "as in 10_my_paper")])
def test_new_refuses_a_taken_or_a_bad_name(capsys, name, words):
    NOTEBOOK.write_text("mine")
    assert main(["new", name]) == 1 and words in capsys.readouterr().err and NOTEBOOK.read_text() == "mine"


def test_the_packages_notebooks_are_still_found_beside_ones_own(capsys):
    assert collection.names() == ["07_mine"] and Source.find("06").name == "06_your_portfolio"
    assert main(["reproduce", "notebooks/08_missing.py"]) == 1 and "ruinlib new" in capsys.readouterr().err


def test_a_number_that_two_notebooks_in_one_folder_share_is_refused(capsys):
    """As in a clone, where the user's 07 lies beside the collection's."""
    shutil.copy(Source.find("07_dividend_strategies").path, "notebooks")
    assert main(["reproduce", "07"]) == 1
    assert "07_dividend_strategies or 07_mine: give the whole name" in capsys.readouterr().err
    assert Source.find("07_mine").path == NOTEBOOK.resolve()


@pytest.mark.parametrize("copy", ["07_mine-Copy1.py", "07_mine copy.py", "07_mine_v2.py", "07_mine (1).ipynb"])
def test_a_copy_is_found_only_by_its_name(copy):
    path = NOTEBOOK.with_name(copy)
    shutil.copyfile(NOTEBOOK.with_suffix(path.suffix), path)
    assert collection.names() == ["07_mine"] and Source.find("07").name == "07_mine"
    assert Source.find(path.stem).path == path.resolve() and Source.find(path.stem).paper == "07_mine"


@pytest.mark.slow
def test_a_copy_runs_with_its_own_edits_though_its_original_has_a_parameter_file():
    Path("params").mkdir()
    Path("params/07_mine.yml").write_text("premium: 1.2")
    copy = Path(shutil.copyfile(NOTEBOOK, NOTEBOOK.with_stem("07_mine-Copy1")))
    edit(copy, "premium = 1.2", "premium = 1 + 1")
    assert main(["reproduce", "07_mine-Copy1"]) == 0
    assert pd.read_csv("report/tables/07_mine-Copy1/table1.csv").reference[0] == pytest.approx(1 / 2)


@pytest.mark.slow
def test_clutter_copies_and_a_matplotlibrc_change_nothing(monkeypatch):
    Path("notebooks/data").mkdir()
    assert main(["reproduce", "--out", "clean"]) == 0
    digest = Job.of(Source.find("07"), {}).digest()
    for folder in (TABLE.parent, Path("notebooks/data"), Path("notebooks")):
        for name in CLUTTER:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(b"\0\5")
    assert Job.of(Source.find("07"), {}).digest() == digest  # so a resumed sweep reruns nothing

    Path("report").mkdir()
    Path("report/.DS_Store").touch()
    shutil.copyfile(TABLE, TABLE.with_stem("table1-Copy1"))
    shutil.copyfile(NOTEBOOK, NOTEBOOK.with_stem("07_mine-Copy1"))
    Path("matplotlibrc").write_text("text.usetex: True\nfont.family: serif\nsavefig.bbox: tight\nbackend: TkAgg")
    monkeypatch.setenv("MATPLOTLIBRC", os.path.abspath("matplotlibrc"))
    assert main(["reproduce"]) == 0 and verdicts() == ["agrees"] * 4
    assert Path("figures/07_mine/ruin.svg").read_bytes() == Path("clean/figures/07_mine/ruin.svg").read_bytes()


@pytest.mark.slow
def test_axes_in_ones_own_cell_show_their_figure_once():
    NOTEBOOK.write_text(NOTEBOOK.read_text() + "\n# %%\nax = book.axes()\nax.plot([0, 1])\n\n# %%\npass\n")
    assert main(["reproduce"]) == 0
    cells = nbformat.read("report/notebooks/07_mine.ipynb", 4).cells[-3:]
    assert [sum("image/png" in output.data for output in cell.outputs) for cell in cells] == [1, 1, 0]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_as_a_script_a_notebook_prints_readable_text(encoding):
    edit(NOTEBOOK, "Table 1. The probability of ruin", "Table 1. ψ(u)")
    done = subprocess.run([sys.executable, NOTEBOOK], env=os.environ | {"PYTHONIOENCODING": encoding}, stdout=-1)
    lines = done.stdout.decode(encoding).splitlines()
    assert done.returncode == 0 and len(done.stdout) < 1000
    assert lines[1].split()[:2] == ["u", "printed"] and lines[2].split()[:2] == ["0", "0.8333"]


@pytest.mark.parametrize("text", ["\ufeffu,published\r\n0,0.8333\r\n\r\n", " u , published ,\n0, 0.8333 ,\n,,\n"])
def test_a_printed_table_may_come_from_a_spreadsheet(text):
    TABLE.write_bytes(text.encode())
    assert scorecard.read_published(TABLE) == [{"u": "0", "published": "0.8333"}]


@pytest.mark.parametrize(
    ("text", "line"), [("u;published\n0;0,83", 1), ("u,published\n0,0,83", 2), ('u,published\n0,"0,83"', 2)]
)
def test_a_printed_table_that_could_be_misread_is_refused(text, line):
    TABLE.write_text(text)
    with pytest.raises(ValueError, match=f"table1.csv, line {line}"):
        scorecard.read_published(TABLE)
