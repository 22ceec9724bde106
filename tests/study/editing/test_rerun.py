"""Every notebook is edited, saved and run again: under bare papermill, and in a real JupyterLab."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import jupytext
import nbformat
import pytest
from browser import BROWSER, QUIET
from playwright.sync_api import expect, sync_playwright

from ruinlib.study.inputs import collection, parameters
from ruinlib.study.inputs.collection import Source
from ruinlib.study.results import outputs

ROOT = Path(__file__).parents[3]
EDITS = {
    "00_introduction": "heavy_claims = {'law': 'lognorm', 's': 0.5}; claims = stats.weibull_min(1.5); capital = 3",
    "01_log_barrier": "premium = 2; claims = stats.gamma(2, scale=1 / 2); a = 1 / 2",
    "02_nonlinear_barrier": "premium = 2; claims = stats.gamma(2, scale=1 / 2); m = 3",
    "03_gerber_shiu_qmc": "premium = 3; claims = stats.gamma(2, scale=1 / 2); arrivals = stats.gamma(2); u = 1",
    "04_dividend_moments": "premium = 1.1 * 1.1; claims = stats.lognorm(0.5); levels = range(3); arrivals = 1",
    "05_markov_jump_diffusion": "table1_premium = 30; asset_variance = 0; claims = stats.expon(scale=2)",
    "06_your_portfolio": "loading = 1 / 4; horizon = 5; target_probability = 1e-2",
    "07_dividend_strategies": "claims = stats.gamma(2, scale=1 / 2); capital = 3; horizon = 10; injection_cost = 1",
}
# Windows's clock of processor time ticks every 15.6 ms, so short work takes no time by it.
COARSE_CLOCK = "import time\ntime.process_time = lambda: 0.0"


@pytest.fixture
def clone(tmp_path):
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    return tmp_path


def save(clone, name, code=""):
    """Add the quick profile's sizes and the code to the parameters cell of both files, and return the .ipynb."""
    source = Source.find(name)
    quick = parameters.load(source, "quick")
    notebook = jupytext.reads(source.text, "py:percent")
    (cell,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
    cell.source += "".join(f"\n{key} = {quick[key]!r}" for key in parameters.changed(source, quick)) + f"\n{code}"
    collection.number_cells(notebook)
    for suffix, form in ((".ipynb", "ipynb"), (".py", "py:percent")):
        jupytext.write(notebook, clone / f"notebooks/{name}{suffix}", fmt=form)
    return clone / f"notebooks/{name}.ipynb"


@pytest.mark.slow
@pytest.mark.parametrize("name", collection.names())
def test_a_notebook_runs_to_its_end_with_other_values(clone, name):
    (clone / "sitecustomize.py").write_text(COARSE_CLOCK)
    command = [sys.executable, "-m", "papermill", save(clone, name, EDITS[name]), "out.ipynb", "--no-progress-bar"]
    done = subprocess.run(command, cwd=clone, env=os.environ | {"PYTHONPATH": str(clone)}, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()[-3000:]
    notebook = nbformat.read(clone / "out.ipynb", 4)
    assert outputs.failure(notebook) is None and not outputs.is_at_paper_parameters(notebook)


@pytest.fixture
def lab(clone, toy, monkeypatch):
    """The address at which `make lab` opens its browser, for a server with that target's own arguments."""
    monkeypatch.delenv("RUINLIB_COLLECTION")
    recipe = subprocess.run(["make", "-n", "lab"], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    words = shlex.split(recipe[recipe.index("-m jupyterlab") :].replace("\\\n", ""))
    command = [sys.executable, *(word for word in words if word.startswith("-") or word == "jupyterlab")]
    command += ["--no-browser", "--allow-root", "--port=0", "--LabApp.expose_app_in_browser=True"]
    command += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]  # so that it calls no other host
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    private = dict.fromkeys(("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"), str(clone / "jupyter"))
    with subprocess.Popen(command, cwd=clone, env=os.environ | private, stderr=subprocess.DEVNULL) as server:
        try:
            toy.wait_for(lambda: any(path.stat().st_size for path in clone.glob("jupyter/jpserver-*.html")))
            about = json.loads(next(clone.glob("jupyter/jpserver-*.json")).read_text())
            yield f"{about['url']}?token={about['token']}"
        finally:
            server.terminate()


@pytest.mark.slow
@pytest.mark.skipif(not (BROWSER and shutil.which("make")), reason="it needs Chromium and make")
def test_edit_save_and_rerun_in_jupyterlab(clone, lab):
    saved = save(clone, "04_dividend_moments")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=BROWSER, args=QUIET).new_page()
        page.set_default_timeout(120_000)
        page.goto(lab)
        expect(page.locator(".lm-TabBar-tab.jp-mod-current")).to_have_text("00_introduction.ipynb", timeout=120_000)

        def command(name, **arguments):
            page.evaluate("async call => { await jupyterapp.commands.execute(...call) }", [name, arguments])

        command("docmanager:open", path="notebooks/04_dividend_moments.ipynb")
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.ready")
        for premium in ("2", "1.2"):  # the saved whole number must not bar the fraction
            page.evaluate(
                """() => {
                    const notebook = jupyterapp.shell.currentWidget.content
                    const tags = notebook.widgets.map(cell => cell.model.getMetadata("tags") ?? [])
                    notebook.activeCellIndex = tags.findIndex(each => each.includes("parameters"))
                    return notebook.scrollToItem(notebook.activeCellIndex)
                }"""
            )
            page.locator(".jp-Cell.jp-mod-active:visible .cm-line").first.click()
            page.keyboard.press("ControlOrMeta+End")
            page.keyboard.insert_text(f"\npremium = {premium}")
            command("docmanager:save")
            assert f"\npremium = {premium}\n" in saved.with_suffix(".py").read_text()
            command("notebook:run-all-cells")
            command("docmanager:save")
            notebook = nbformat.read(saved, 4)
            collection.number_cells(notebook)
            assert outputs.failure(notebook) is None and outputs.parameters(notebook)["premium"] == float(premium)
