import os
import subprocess
import sys
import time

# pytest runs several workers, and these matrices are too small to gain from more threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from ruinlib.study.cli import main

# It writes its record itself, which spares each of many kernels the library's imports.
TOY = """
# %% [markdown]
# # Toy

# %% tags=["parameters"]
x = 1.0
label = "plain"
count = 3
gate = ""

# %%
import json, os, pathlib, sys, time
from IPython.display import display

if gate:  # say that this point has begun, and wait while the test holds it
    with open(f"{gate}/log", "a") as log:
        print(x, os.getpid(), file=log)
    while pathlib.Path(f"{gate}/hold{x:g}").exists():
        time.sleep(0.05)
if label == "exit":
    sys.exit(0)
if label == "die":
    os._exit(1)

# %% tags=["table:inverse"]
table = {"name": "inverse", "caption": label, "columns": ["label", "y"], "rows": [[label, 1 / x]]}
table |= {"keys": [], "digits": 5}
if label != "forget":
    display({"application/x-ruinlib-record": json.dumps({"kind": "table", **table})}, raw=True)

# %% tags=["figure:curve"]
record = json.dumps({"kind": "figure", "name": "curve", "caption": "A curve."})
display({"application/x-ruinlib-record": record, "image/svg+xml": f"<svg><!-- {x} --></svg>"}, raw=True)
"""


class Toy:
    """A collection with one small notebook."""

    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"
        self.source, self.parameters = folder / "notebooks/90_toy.py", folder / "params/90_toy.yml"
        for path, text in ((self.source, TOY.lstrip()), (self.parameters, f"gate: {folder}"), (folder / "log", "")):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)

    def reproduce(self, *more):
        return main(["reproduce", "--out", str(self.out), *more])

    def sweep(self, text, *more):
        """The arguments of a sweep over this notebook."""
        (self.folder / "sweep.yml").write_text(f"notebook: 90_toy\n{text}")
        return ["sweep", str(self.folder / "sweep.yml"), "--out", str(self.out), *more]

    def contents(self):
        return {
            path.relative_to(self.out).as_posix(): path.read_bytes() for path in self.out.rglob("*") if path.is_file()
        }

    def add(self, *names, text="mine"):
        """Files of the user's own."""
        for name in names:
            (self.out / name).parent.mkdir(parents=True, exist_ok=True)
            (self.out / name).write_text(text)

    def begun(self):
        """The x and the kernel's process of each point that has begun."""
        return [(float(x), int(pid)) for x, pid in map(str.split, (self.folder / "log").read_text().splitlines())]

    @staticmethod
    def start(*arguments):
        code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); import ruinlib.__main__"
        return subprocess.Popen([sys.executable, "-c", code, *map(str, arguments)], stderr=subprocess.PIPE, text=True)

    @staticmethod
    def wait_for(condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.setenv("RUINLIB_COLLECTION", str(tmp_path / "a collection"))
    return Toy(tmp_path / "a collection")
