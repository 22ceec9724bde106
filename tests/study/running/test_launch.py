"""A fork of the template must be as good as a new process."""

import os
import sys
import time
from contextlib import nullcontext
from pathlib import Path

import pytest

from ruinlib.study.inputs.collection import Source
from ruinlib.study.running import launch
from ruinlib.study.running.execution import Job, execute

LOOKS_AROUND = """
# %%
import matplotlib.pyplot as plt, numpy as np, pandas as pd
print(np.random.random())
print(hasattr(np, "left_behind"), pd.get_option("display.max_columns"), sorted(os.listdir()), os.listdir("collection"))
np.left_behind = True
import multiprocessing
multiprocessing.set_start_method("spawn")
assert multiprocessing.parent_process() is None and sys.__stdin__.read() == ""
lines = plt.plot([0, 1])
"""


def job_of(toy):
    source = Source("90_toy")
    return Job.of(source, source.defaults | {"gate": str(toy.folder)})


def is_running(process):
    status = Path(f"/proc/{process}/status")
    return status.exists() and "zombie" not in status.read_text()


@pytest.mark.slow
def test_forks_see_what_a_new_process_sees_and_share_nothing(toy):
    toy.source.write_text(toy.source.read_text() + LOOKS_AROUND)
    with launch.template() as forked:
        runs = [execute(job_of(toy), 1, launcher=launcher) for launcher in (launch.anew, forked, forked)]
    outputs = [run.parsed().cells[-1].outputs for run in runs]
    draws, surroundings = zip(*(printed.text.splitlines() for printed, _ in outputs), strict=True)
    assert len(set(draws)) == 3 and len(set(surroundings)) == 1 and surroundings[0].startswith("False")
    assert all("image/png" in figure.data for _, figure in outputs)


def test_a_job_runs_though_the_template_fails(toy, monkeypatch):
    command = launch._command
    monkeypatch.setattr(launch, "_command", lambda script: command(script.replace("template", "missing")))
    with launch.template() as launcher:
        assert execute(job_of(toy), 1, launcher=launcher).failure is None


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("way", [launch.template, lambda: nullcontext(launch.anew)], ids=["forked", "anew"])
def test_a_stopped_job_leaves_no_kernel_and_no_child_of_it(toy, way):
    (toy.folder / "hold1").touch()
    toy.source.write_text(toy.source.read_text().replace("if gate:", "os.fork()\nif gate:"))
    with way() as launcher:
        run = execute(job_of(toy), 1, stopped=lambda: len(toy.begun()) == 2, launcher=launcher)
    assert run.failure == "it was stopped"
    toy.wait_for(lambda: not any(is_running(process) for _, process in toy.begun()))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_killed_runner_leaves_no_process_and_no_folder(toy):
    (toy.folder / "hold1").touch()
    with toy.start("reproduce", "--out", toy.out) as runner:
        toy.wait_for(toy.begun)
        family = [toy.begun()[0][1]]
        folder = Path(os.readlink(f"/proc/{family[0]}/cwd"))
        while family[-1] != runner.pid:
            family.append(int(Path(f"/proc/{family[-1]}/stat").read_text().rpartition(")")[2].split()[1]))
        runner.kill()
    toy.wait_for(lambda: not any(map(is_running, family)))
    assert len(family) == 4 and not folder.exists()  # the kernel, papermill, the template and the runner


@pytest.mark.slow
def test_a_runner_that_is_killed_while_the_template_loads_leaves_no_folder(toy, tmp_path, monkeypatch):
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    (toy.folder / "hold1").touch()
    with toy.start("reproduce", "--out", toy.out) as runner:
        toy.wait_for(lambda: any(temporary.glob("*/progress")))
        time.sleep(0.3)  # for the request to go out
        runner.kill()
    toy.wait_for(lambda: not any(temporary.glob("ruinlib-*")))
    assert not (toy.out / "report").exists()
