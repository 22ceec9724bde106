"""A script that runs in.ipynb through papermill, with parameters.json, to out.ipynb in the current folder.

It adds the id of each cell to the file `progress` as the cell begins. Any input ends it and its kernel. If the input
just closes, the runner was killed, and the folder is removed too. It imports nothing from ruinlib, to start quickly.
"""

import json
import logging
import os
import shutil
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

_START_SECONDS = 300  # a busy cluster node may need minutes to start a kernel


class _ThisPython(AsyncKernelManager):
    """The kernel that Jupyter knows as "python3" may belong to another environment."""

    @property
    def kernel_spec(self) -> KernelSpec:
        return KernelSpec(argv=[sys.executable, "-P", "-m", "ipykernel", "-f", "{connection_file}"], language="python")


def _end(status: int, remove_folder: bool = False) -> NoReturn:
    for process in psutil.Process().children(recursive=True):  # the kernel, and whatever the notebook started
        with suppress(psutil.NoSuchProcess):
            process.kill()
    if remove_folder:
        shutil.rmtree(Path.cwd(), ignore_errors=True)
    os._exit(status)


def _watch_runner() -> None:
    _end(1, remove_folder=not os.read(0, 1))


def _report_cell(cell: Any, **_: Any) -> None:
    with open("progress", "a", encoding="utf-8") as progress:
        print(cell.id, file=progress)


def main() -> NoReturn:
    sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]  # as in `cli.main`
    import papermill

    logging.disable(logging.WARNING)
    threading.Thread(target=_watch_runner, daemon=True).start()
    # Sockets in the folder cannot clash as ports can; and Windows has only ports, on loopback.
    sockets = {"ip": "127.0.0.1"} if sys.platform == "win32" else {"transport": "ipc", "ip": "kernel"}
    try:
        papermill.execute_notebook(
            "in.ipynb",
            "out.ipynb",
            json.loads(Path("parameters.json").read_text(encoding="utf-8")),
            progress_bar=False,
            request_save_on_cell_execute=False,
            start_timeout=_START_SECONDS,
            coalesce_streams=True,  # else timing decides how printed text is split into outputs
            km=_ThisPython(connection_file=os.path.abspath("kernel.json"), **sockets),
            on_cell_execute=_report_cell,
        )
    except papermill.PapermillExecutionError:
        pass  # out.ipynb holds the cause
    except Exception as cause:
        print(f"{type(cause).__name__}: {cause}", file=sys.stderr, flush=True)
        _end(1)
    _end(0)


if __name__ == "__main__":
    main()
