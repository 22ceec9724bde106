"""A sweep's folder. Each point is stored under a digest of all that decides its result, so none goes stale."""

import dataclasses
import hashlib
import json
from importlib import metadata
from pathlib import Path
from typing import Any

from ruinlib.study import outputs
from ruinlib.study.collection import library_digest
from ruinlib.study.errors import StudyError
from ruinlib.study.execution import Job, Run

FOLDER_VERSION = 1


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._library = [
            library_digest(),
            *(metadata.version(name) for name in ("numpy", "scipy", "numba", "pandas")),
        ]
        marker = path / "sweep.json"
        if marker.exists():
            version = (_read_json(marker) or {}).get("format_version")
            if version != FOLDER_VERSION:
                raise StudyError(
                    f"{marker} has format version {version}, and this ruinlib reads {FOLDER_VERSION}: "
                    "upgrade ruinlib, or choose another --out"
                )
        elif taken := [name for name in ("runs.csv", "index.html", "tables", "points") if (path / name).exists()]:
            raise StudyError(f"{path} holds {taken[0]}, but is not a sweep's folder: choose another --out")
        else:
            path.mkdir(parents=True, exist_ok=True)
            write_whole(marker, json.dumps({"format_version": FOLDER_VERSION}) + "\n")

    def key(self, job: Job) -> str:
        return hashlib.sha256(json.dumps([job.digest(), self._library]).encode()).hexdigest()[:20]

    def result(self, key: str) -> dict[str, Any] | None:
        return _read_json(self.path / "points" / key / "result.json")

    def notebook(self, key: str) -> str | None:
        """The executed notebook's path within the folder, if there is one."""
        path = f"points/{key}/notebook.ipynb"
        return path if (self.path / path).exists() else None

    def is_done(self, key: str) -> bool:
        return (self.result(key) or {}).get("status") == "ok" and self.notebook(key) is not None

    def store(self, key: str, run: Run) -> None:
        folder = self.path / "points" / key
        folder.mkdir(parents=True, exist_ok=True)
        if run.notebook:
            write_whole(folder / "notebook.ipynb", run.notebook)
        tables = {} if run.failure else outputs.tables(run.parsed())
        result = {
            "status": "failed" if run.failure else "ok",
            "message": run.failure or "",
            "seconds": round(run.seconds, 2),
            "tables": {name: dataclasses.asdict(table) for name, table in tables.items()},
        }
        write_whole(folder / "result.json", json.dumps(result))  # last, because it marks the point as done


def write_whole(path: Path, text: str) -> None:
    """A kill leaves the old file or the new one, never a part."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def _read_json(path: Path) -> dict[str, Any] | None:
    try:
        found = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return None
    return found if isinstance(found, dict) else None
