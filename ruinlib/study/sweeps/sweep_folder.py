"""A sweep's folder. Each point is stored under a digest of all that decides its result, so none goes stale."""

import dataclasses
import hashlib
import json
import re
from importlib import metadata
from pathlib import Path
from typing import Any

from ruinlib.study.errors import StudyError
from ruinlib.study.files import unrecorded
from ruinlib.study.files.ledger import RECORD, Change, Ledger, publish
from ruinlib.study.files.whole_files import clear_drafts, write_whole
from ruinlib.study.inputs.collection import library_digest
from ruinlib.study.results import outputs
from ruinlib.study.running.execution import Job, Run

FOLDER_VERSION = 1
_KEY_LENGTH = 20  # 80 bits: no two points share a key by chance


class SweepFolder:
    """Open one only while holding the lock."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._library = [
            library_digest(),
            *(metadata.version(name) for name in ("numpy", "scipy", "numba", "pandas")),
        ]
        marker = path / "sweep.json"
        if marker.exists():
            _check_marker(marker)
        elif taken := [name for name in ("runs.csv", "index.html", "tables", "points") if (path / name).exists()]:
            raise StudyError(f"{path} holds {taken[0]}, but is not a sweep's folder: choose another --out")
        else:
            write_whole(marker, json.dumps({"format_version": FOLDER_VERSION}) + "\n")
        self.ledger = Ledger(path, unrecorded.in_sweep)
        for point in path.glob("points/*/"):
            clear_drafts(point)
        if not (path / RECORD).exists():  # from now on, a user's file is not mistaken for ours
            publish(Change(self.ledger, {}))

    def key(self, job: Job) -> str:
        return hashlib.sha256(json.dumps([job.digest(), self._library]).encode()).hexdigest()[:_KEY_LENGTH]

    def result(self, key: str) -> dict[str, Any] | None:
        return unrecorded.read_json(self.path / "points" / key / "result.json")

    def notebook(self, key: str) -> str | None:
        """The executed notebook's path within the folder, if there is one."""
        path = f"points/{key}/notebook.ipynb"
        return path if (self.path / path).exists() else None

    def is_done(self, key: str) -> bool:
        result = self.result(key) or {}
        return result.get("status") == "ok" and self.notebook(key) is not None

    def finished_before(self) -> set[str]:
        """The points that the present runs.csv lists as done."""
        runs = self.path / "runs.csv"
        text = runs.read_text(encoding="utf-8", errors="replace") if runs.is_file() else ""
        return set(re.findall(r"(?m),ok,,points/(\w+)/notebook\.ipynb$", text))

    def store(self, key: str, run: Run) -> None:
        folder = self.path / "points" / key
        folder.mkdir(parents=True, exist_ok=True)
        if run.notebook:  # the user may have worked in that of a failed try
            publish(Change(Ledger(folder, unrecorded.in_point), {"notebook.ipynb": run.notebook}))
        tables = {} if run.failure else outputs.tables(run.parsed())
        result = {
            "status": "failed" if run.failure else "ok",
            "message": run.failure or "",
            "seconds": round(run.seconds, 2),
            "tables": {name: dataclasses.asdict(table) for name, table in tables.items()},
        }
        write_whole(folder / "result.json", json.dumps(result))  # last, because it marks the point as done


def _check_marker(marker: Path) -> None:
    fields = unrecorded.read_json(marker) or {}
    version = fields.get("format_version")
    if isinstance(version, int) and version > FOLDER_VERSION:
        raise StudyError(
            f"{marker} has format version {version}, and this ruinlib reads {FOLDER_VERSION}: "
            "upgrade ruinlib, or choose another --out"
        )
    if fields != {"format_version": FOLDER_VERSION}:
        raise StudyError(
            f"{marker.parent} is not a sweep's folder, for its sweep.json is not ours: choose another --out"
        )
