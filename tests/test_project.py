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
from ruinlib.study.inputs.paper import Paper
from ruinlib.study.results import outputs, scorecard
from ruinlib.study.sweeps.sweep_file import read_sweep

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# Within each folder, a part may import from its own layer and from those before it.
LAYERS = {
    "ruinlib": [
        ["numerics", "textfiles", "display", "snapshots"],
        ["checks", "tolerances"],
        ["laws", "barriers"],
        ["model", "result"],
        ["portfolio", "study", "__main__"],  # they know none of the mathematics below
        ["problem"],
        ["methods"],
        ["reinsurance"],
        ["quantities", "decisions", "paths", "times", "deficit"],
        ["__init__"],
    ],
    "ruinlib.study": [
        ["errors"],
        ["inputs"],
        ["results"],
        ["notebook"],
        ["files"],
        ["report"],
        ["running"],
        ["sweeps", "starter"],
        ["cli", "lab", "__init__"],
    ],
    "ruinlib.portfolio": [
        ["grouping"],
        ["reading", "fitting", "experience", "pooling", "mixed_poisson"],
        ["reader"],
        ["settings"],
        ["__init__"],
    ],
}


@pytest.mark.parametrize("name", collection.names())
def test_a_notebook_matches_its_pair_its_parameters_and_its_figures(name):
    source = collection.Source.find(name)
    pair = nbformat.read(source.path.with_suffix(".ipynb"), 4)
    assert [cell.source for cell in pair.cells] == [cell.source for cell in source.notebook.cells], "run make notebooks"
    assert outputs.failure(pair) is None and scorecard.surprises(source, outputs.scores(pair), complete=True) == []
    pictures = [
        output for cell in pair.cells for output in cell.get("outputs", ()) if "image/png" in output.get("data", ())
    ]
    assert len(pictures) == len(source.promised("figure")), "JupyterLab shows only PNG before a notebook is trusted"
    published = {key: each.value for key, each in Paper.read(source.published).parameters.items()}
    assert repr(published) == repr(parameters.in_cell(source.parameters_cell)), "paper.yml has the cell's types too"
    assert parameters.load(source, "paper") == published
    assert outputs.is_at_paper_parameters(pair) and outputs.failed_checks(pair) == []
    assert {path.stem for path in (ROOT / "figures" / name).iterdir()} == set(source.promised("figure"))


def test_every_notebook_has_a_valid_sweep():
    sweeps = [read_sweep(path) for path in ROOT.glob("params/sweeps/*.yml")]
    assert {sweep.source.name for sweep in sweeps} == set(collection.names())
    assert all(sweep.title.endswith("?") and sweep.plots for sweep in sweeps)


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
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings], anchor


def imported(node):
    """The full names that are imported at run time."""
    if isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


def modules():
    """The library's modules: each one's full name, and its syntax tree."""
    for path in sorted(ROOT.glob("ruinlib/**/*.py")):
        yield ".".join(path.relative_to(ROOT).with_suffix("").parts), ast.parse(path.read_text(encoding="utf-8"))


def imports(source, target):
    """Each module in the folder `source`, with each name that it imports from the folder `target`."""
    for own, tree in modules():
        if own.startswith(f"{source}."):
            yield from ((own, other) for other in imported(tree) if f"{other}.".startswith(f"{target}."))


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_point_one_way(folder):
    ranks = {part: k for k, layer in enumerate(LAYERS[folder]) for part in layer}

    def rank(name):
        part = name.removeprefix(folder).removeprefix(".").split(".")[0] or "__init__"
        assert part in ranks, f"give {folder}.{part} its place in LAYERS"
        return ranks[part]

    assert [(own, other) for own, other in imports(folder, folder) if rank(other) > rank(own)] == []


@pytest.mark.parametrize(("one", "other"), [("equations", "sampling"), ("sampling", "equations")])
def test_the_two_kinds_of_method_share_no_code_of_their_own(one, other):
    """So that each is a check on the other."""
    assert list(imports(f"ruinlib.methods.{one}", f"ruinlib.methods.{other}")) == []


@pytest.mark.parametrize("tool", ["portfolio", "study"])
def test_the_library_does_not_import_its_tools(tool):
    users = {own.split(".")[1] for own, _ in imports("ruinlib", f"ruinlib.{tool}")}
    assert users <= {"portfolio", "study", "__main__"}


def canonical(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def test_every_imported_package_is_declared_and_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    required = set(map(canonical, project["dependencies"]))
    optional = {extra: set(map(canonical, names)) for extra, names in project["optional-dependencies"].items()}
    everything = required.union(*optional.values()) - {"ruinlib"}
    providers = metadata.packages_distributions()
    own = {"ruinlib", "benchmarks", *(path.stem for path in ROOT.glob("tests/**/*"))}
    own |= {path.stem for path in ROOT.glob("notebooks/companions/*.py")}  # named for their types alone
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


@pytest.mark.slow
def test_every_benchmark_can_be_loaded():
    parts = [f"benchmarks.{path.stem}" for path in sorted(ROOT.glob("benchmarks/[a-z]*.py"))]
    done = subprocess.run(
        [sys.executable, "-c", f"import {', '.join(parts)}"], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
