"""The project's files agree with each other, and the examples in its docs run."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import nbformat
import pytest

from ruinlib.study.inputs import collection, parameters
from ruinlib.study.results import outputs, scorecard
from ruinlib.study.sweeps.sweep_file import read_sweep

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# A module may import from its own layer and from those before it.
LAYERS = [
    ["numerics", "textfiles"],
    ["checks", "laws", "law", "barriers", "model", "result"],
    ["problem", "lundberg"],
    ["methods"],
    ["quantities", "decisions", "paths"],
    ["__init__"],
]


@pytest.mark.parametrize("name", collection.names())
def test_a_notebook_matches_its_pair_its_parameters_and_its_figures(name):
    source = collection.Source(name)
    pair = nbformat.read(source.path.with_suffix(".ipynb"), 4)
    assert [cell.source for cell in pair.cells] == [cell.source for cell in source.notebook.cells], "run make notebooks"
    assert outputs.failure(pair) is None and scorecard.surprises(source, outputs.scores(pair), complete=True) == []
    pictures = [
        output for cell in pair.cells for output in cell.get("outputs", ()) if "image/png" in output.get("data", ())
    ]
    assert len(pictures) == len(source.promised("figure")), "JupyterLab shows only PNG before a notebook is trusted"
    assert parameters.load(source, "paper") == source.defaults
    assert {path.stem for path in (ROOT / "figures" / name).iterdir()} == set(source.promised("figure"))


def test_every_notebook_has_a_valid_sweep():
    assert {read_sweep(path).source.name for path in ROOT.glob("params/sweeps/*.yml")} == set(collection.names())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {}
    monkeypatch.chdir(ROOT)
    for language, code in re.findall(r"(?ms)^```(python|yaml)\n(.*?)^```", text):
        if language == "python" and "dask_jobqueue" not in code:  # that one needs Slurm
            exec(code, names)
        elif code.startswith("notebook:"):
            (tmp_path / "sweep.yml").write_text(code)
            assert len(read_sweep(tmp_path / "sweep.yml")) > 1
    for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", text):
        assert (page.parent / target).exists(), target


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ruinlib"):
            yield from node.module.split(".")[1:2] or [alias.name for alias in node.names]


def test_imports_point_one_way():
    rank = {name: k for k, layer in enumerate(LAYERS) for name in layer}
    for path in (ROOT / "ruinlib").rglob("*.py"):
        own = path.relative_to(ROOT / "ruinlib").parts[0].removesuffix(".py")
        for other in set(imported(path)) - {own}:
            if own in ("study", "portfolio"):
                assert rank[other] <= 1, f"{path} knows of the mathematics in {other}"
            elif own != "__main__":
                assert rank[other] <= rank[own], f"{path} imports {other}"


def canonical(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def test_every_imported_package_is_declared_and_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    required = set(map(canonical, project["dependencies"]))
    optional = {extra: set(map(canonical, names)) for extra, names in project["optional-dependencies"].items()}
    everything = required.union(*optional.values()) - {"ruinlib"}
    providers = metadata.packages_distributions()
    own = {"ruinlib", "benchmarks", *(path.stem for path in ROOT.glob("tests/**/*"))}
    for folder in ("ruinlib", "notebooks", "benchmarks", "tests"):
        for path in (ROOT / folder).rglob("*.py"):
            allowed = required | optional["dask"] if path.name == "workers.py" else required
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
                names += [node.module] if isinstance(node, ast.ImportFrom) else []
                for top in {name.split(".")[0] for name in names} - sys.stdlib_module_names - own:
                    declared = everything if folder == "tests" else allowed
                    assert declared & set(map(canonical, providers[top])), f"{path} imports {top}: declare it"
    assert everything <= set(map(canonical, (ROOT / "requirements.txt").read_text().splitlines()))


def test_importing_the_library_loads_no_notebook_tools():
    code = "import ruinlib, sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "numba" in loaded and not {"pandas", "matplotlib", "papermill", "IPython", "tqdm"} & set(loaded)
