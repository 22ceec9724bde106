"""The command `new`: a small paper that runs and is scored, for the user to turn into their own."""

from pathlib import Path

from ruinlib.study.errors import StudyError
from ruinlib.study.files import pairs
from ruinlib.study.inputs.collection import NOTEBOOK_NAME, locate

_TEMPLATES = Path(__file__).parent


def write_paper(name: str) -> list[Path]:
    """Write the notebook, its paper.yml and a printed table below the current folder, and return their paths."""
    if not NOTEBOOK_NAME.fullmatch(name):
        raise StudyError(f"{name!r} is no name for a notebook: join a number and words with _, as in 10_my_paper")
    folder = Path() if Path.cwd().name == "notebooks" else Path("notebooks")
    source, published = folder / f"{name}.py", folder / "published" / name
    text = (_TEMPLATES / "notebook.txt").read_text(encoding="utf-8").replace("NN_name", name)
    files = {
        source: text,
        source.with_suffix(".ipynb"): pairs.as_text(pairs.unexecuted(text)),
        published / "paper.yml": (_TEMPLATES / "paper.yml").read_text(encoding="utf-8"),
        published / "table1.csv": (_TEMPLATES / "table1.csv").read_text(encoding="utf-8"),
    }
    if taken := [path for path in files if path.exists()]:
        raise StudyError(f"{taken[0]} exists already: choose another name, or move it")
    if not (folder / "jupytext.toml").exists():
        files[folder / "jupytext.toml"] = locate("jupytext.toml").read_text(encoding="utf-8")
    published.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        path.write_text(content, encoding="utf-8")
    return list(files)
