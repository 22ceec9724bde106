"""Copies of the project as git holds it, for measuring today's code beside a release."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
BUILD = CHECKOUT / "build"
RELEASE = "c219202"


def unpack(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def both() -> tuple[Path, Path]:
    """The checkout and the release. The latter stays in `build/`, so that its kernels compile only once."""
    return CHECKOUT, unpack(RELEASE, BUILD / RELEASE)


def environment(tree: Path) -> dict[str, str]:
    """The variables under which Python imports this tree's ruinlib."""
    return os.environ | {"PYTHONPATH": str(tree)}


def python(tree: Path, *arguments: str, given: str = "", **variables: str) -> str:
    """What Python prints when it imports this tree's ruinlib, works on one thread, and reads `given`."""
    variables = environment(tree) | {"RUINLIB_THREADS": "1"} | variables
    command = [sys.executable, "-P", *arguments]
    return subprocess.run(command, env=variables, input=given, check=True, stdout=subprocess.PIPE, text=True).stdout
