"""A .py and its .ipynb open together whatever their time stamps, and no edit to either is lost."""

import os
import shutil
from pathlib import Path

import jupytext
import nbformat
import pytest
from jupytext import TextFileContentsManager

from ruinlib.study.inputs import collection

ROOT = Path(__file__).parents[3]
NAME = "04_dividend_moments"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")


def make_newer(path):
    for other in path.parent.glob(f"{path.stem}.*"):
        time = 1e9 + 3600 * (other == path)
        os.utime(other, (time, time))


def edit(path, text):
    if path.suffix == ".py":
        path.write_text(f"{path.read_text()}\n# %%\n{text}\n")
    else:
        notebook = nbformat.read(path, 4)
        notebook.cells.append(nbformat.v4.new_code_cell(text))
        nbformat.write(notebook, path)


def lab(folder):
    from ruinlib.study.lab import PairManager

    assert f"{PairManager.__module__}.PairManager" in (ROOT / "Makefile").read_text()
    return PairManager(root_dir=str(folder))


@pytest.mark.parametrize("newer", [".py", ".ipynb"])
@pytest.mark.slow
def test_any_jupyterlab_opens_every_committed_pair(folder, newer):
    for name in collection.names():
        make_newer(folder / f"{name}{newer}")
        for opened in (".py", ".ipynb"):
            cells = TextFileContentsManager(root_dir=str(folder)).get(name + opened)["content"].cells
            assert any(cell.get("outputs") for cell in cells)


@pytest.mark.parametrize("newer", [".py", ".ipynb"])
@pytest.mark.parametrize("edited", [[], [".py"], [".ipynb"], [".py", ".ipynb"]], ids=str)
def test_opening_and_saving_in_make_lab_loses_no_edit(folder, edited, newer):
    for side in edited:
        edit(folder / f"{NAME}{side}", f"'only in {side}'")
    make_newer(folder / f"{NAME}{newer}")
    manager = lab(folder)
    manager.save(manager.get(f"{NAME}.ipynb"), f"{NAME}.ipynb")
    copies = list(folder.glob("edited-*"))
    assert len(copies) == (len(edited) == 2)
    for side, path in zip(edited, [folder / f"{NAME}.py", *copies], strict=False):
        assert f"only in {side}" in path.read_text()

    # What was saved counts as paired, so a later edit to the .py is no conflict.
    edit(folder / f"{NAME}.py", "'later'")
    assert manager.get(f"{NAME}.ipynb")["content"].cells[-1].source == "'later'"
    assert list(folder.glob("edited-*")) == copies


@pytest.mark.parametrize("text", ["", "{}", "[]", "<<<<<<< HEAD"])
def test_a_damaged_ipynb_is_kept_and_the_py_opens(folder, text):
    (folder / f"{NAME}.ipynb").write_text(text)
    assert len(lab(folder).get(f"{NAME}.ipynb")["content"].cells) > 10
    assert [path.read_text() for path in folder.glob("edited-*")] == [text]


def test_make_lab_opens_an_ipynb_of_the_first_release_from_the_future(folder):
    notebook = nbformat.read(folder / f"{NAME}.ipynb", 4)
    notebook.metadata = {"kernelspec": collection.KERNEL}
    nbformat.write(notebook, folder / f"{NAME}.ipynb")
    os.utime(folder / f"{NAME}.ipynb", (4e9, 4e9))
    assert len(lab(folder).get(f"{NAME}.ipynb")["content"].cells) == len(notebook.cells)


def test_make_notebooks_takes_edits_to_the_py_and_refuses_those_to_the_ipynb(toy, capsys):
    toy.parameters.write_text("")
    paired = toy.source.with_suffix(".ipynb")
    assert toy.reproduce("--update-notebooks") == 0
    notebook = nbformat.read(paired, 4)
    notebook.metadata.title, notebook.cells[0].metadata.slideshow = "Mine", {"slide_type": "slide"}
    nbformat.write(notebook, paired)
    edit(toy.source, "'in the .py'")
    make_newer(paired)
    assert toy.reproduce("--update-notebooks") == 0 and all(
        text in paired.read_text() for text in ("in the .py", "Mine", "slide_type")
    )

    edit(paired, "'in the .ipynb'")
    make_newer(toy.source)
    capsys.readouterr()
    assert toy.reproduce("--update-notebooks") == 1 and "in the .ipynb" in paired.read_text()
    message = capsys.readouterr().err
    assert "edits that exist nowhere else" in message and "Running" not in message


@pytest.mark.slow
def test_an_edit_made_while_the_notebook_runs_is_kept(toy):
    toy.source.write_text(toy.source.read_text().replace('gate = ""', f'gate = "{toy.folder}"'))
    paired = toy.source.with_suffix(".ipynb")
    nbformat.write(jupytext.read(toy.source), paired)
    (toy.folder / "hold1").touch()
    with toy.start("reproduce", "--out", toy.out, "--update-notebooks") as process:
        try:
            toy.wait_for(toy.begun)
            edit(paired, "'meanwhile'")
        finally:
            (toy.folder / "hold1").unlink()
        process.communicate(timeout=120)
    (kept,) = paired.parent.glob("edited-*")
    assert process.returncode == 0 and "meanwhile" in kept.read_text()
