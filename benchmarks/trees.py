"""Copies of the project as git holds it, for measuring today's code beside the first release."""

import io
import subprocess
import tarfile
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
FIRST_RELEASE = "9f0bd1c"


def unpack(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder
