"""One run of one notebook. A job carries all that it needs, so it runs the same on any machine."""

import copy
import hashlib
import json
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from ruinlib.study.inputs.collection import Source, root
from ruinlib.study.results import outputs
from ruinlib.study.running import launch

_FULL_DISK = 2**16  # bytes: with less room left, the executed notebook may be cut short
_POLL_SECONDS = 0.05  # too short for a person to notice


@dataclass(frozen=True)
class Job:
    notebook: str
    parameters: dict[str, Any]
    files: dict[str, bytes]  # by their path in the job's folder

    @classmethod
    def of(cls, source: Source, parameters: dict[str, Any], tables: Sequence[str] = ()) -> "Job":
        """If `tables` are named, only their cells, the setup and the untagged ones are kept."""
        notebook = copy.deepcopy(source.notebook)
        if tables:
            notebook.cells = [cell for cell in notebook.cells if _is_needed(cell, tables)]
        parameters = dict(parameters)
        inputs = [source.path, *source.published.glob("*.*"), *source.path.parent.glob("data/*.*")]
        files = {f"collection/{path.relative_to(root()).as_posix()}": path.read_bytes() for path in inputs}
        for name, value in parameters.items():
            if name.endswith("_file") and value:
                parameters[name] = f"{name}/{Path(value).name}"
                files[parameters[name]] = Path(value).read_bytes()
        return cls(json.dumps(notebook), parameters, files)

    def digest(self) -> str:
        contents = {path: hashlib.sha256(data).hexdigest() for path, data in self.files.items()}
        everything = json.dumps([self.notebook, self.parameters, contents], sort_keys=True)
        return hashlib.sha256(everything.encode()).hexdigest()


def _is_needed(cell: Any, tables: Sequence[str]) -> bool:
    tags = cell.metadata.get("tags", ())
    return not tags or not {"parameters", "setup", *(f"table:{name}" for name in tables)}.isdisjoint(tags)


@dataclass(frozen=True)
class Run:
    notebook: str | None  # as executed, also after a failure if it got that far
    failure: str | None
    seconds: float

    def parsed(self) -> Any:
        return nbformat.v4.reads(self.notebook)  # papermill has validated it


def execute(
    job: Job,
    threads: int,
    time_limit: float = float("inf"),
    stopped: Callable[[], bool] = lambda: False,
    launcher: launch.Launcher = launch.anew,
    on_cell: Callable[[], object] = lambda: None,
) -> Run:
    started = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="ruinlib-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        inputs = {"in.ipynb": job.notebook.encode(), "parameters.json": json.dumps(job.parameters).encode()}
        for path, data in (job.files | inputs).items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(data)
        failure = _run_papermill(folder, threads, time_limit, stopped, on_cell, launcher)
        executed = folder / "out.ipynb"
        if not failure and shutil.disk_usage(folder).free < _FULL_DISK:
            failure = f"its end: the disk of {folder.parent} is full. Free some space, or set TMPDIR"
        text = executed.read_text(encoding="utf-8") if executed.exists() and not failure else None
        log = (folder / "log").read_text(errors="replace").strip().splitlines()
        began = (folder / "progress").read_text().split()
    if text:
        failure = outputs.failure(nbformat.v4.reads(text))
    elif not failure:
        failure = _sudden_end(job, log, began)
    return Run(text, failure, time.monotonic() - started)


def _sudden_end(job: Job, log: list[str], began: list[str]) -> str:
    """Where and why a run ended that left no notebook. `began` holds the ids of the cells that it reached."""
    cause = log[-1] if log else "it was killed"
    if cause.startswith("DeadKernelError"):
        cause = "the kernel died"
    for cell in json.loads(job.notebook)["cells"]:
        if began and cell["id"] == began[-1]:
            return f"{outputs.place(cell['id'], cell['source'])}: {cause}"
    return f"its start: {cause}"


def _run_papermill(
    folder: Path,
    threads: int,
    time_limit: float,
    stopped: Callable[[], bool],
    on_cell: Callable[[], object],
    launcher: launch.Launcher,
) -> str | None:
    """Returns why the run was cut short, if it was."""
    variables = {
        "RUINLIB_THREADS": str(threads),
        "RUINLIB_PROGRESS": "0",
        "RUINLIB_COLLECTION": str(folder / "collection"),
        "IPYTHONDIR": str(folder / "ipython"),
    }
    cells = 0
    with (
        (folder / "log").open("wb") as log,
        (folder / "progress").open("wb") as progress,
        launcher(folder, variables, progress, log) as has_ended,
    ):
        deadline = time.monotonic() + time_limit
        while not has_ended():
            time.sleep(_POLL_SECONDS)
            if stopped():
                return "it was stopped"
            if time.monotonic() > deadline:
                return f"it passed its time limit of {time_limit:g} s"
            done = (folder / "progress").read_bytes().count(b"\n")
            for _ in range(cells, done):
                on_cell()
            cells = done
    return None
