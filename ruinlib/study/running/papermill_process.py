"""A script that runs in.ipynb through papermill, with parameters.json, to out.ipynb in the current folder.

It prints the id of each cell as it begins. Any input ends it and its kernel. If the input just closes, the runner
was killed, and the folder is removed too. It imports nothing from ruinlib, to start quickly.
"""

import gc
import json
import logging
import multiprocessing
import os
import shutil
import sys
import threading
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, NoReturn

# If JupyterLab has installed this checker of web addresses, jsonschema spends two seconds on loading it.
sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]
sys.modules["debugpy"] = None  # type: ignore[assignment]  # no one can attach a debugger to this kernel
_RARE_COLLECTIONS = 50_000  # new objects between two searches for garbage; imports make many, and little garbage
gc.set_threshold(_RARE_COLLECTIONS)

import papermill  # noqa: E402
from ipykernel.kernelapp import IPKernelApp  # noqa: E402
from jupyter_client.manager import AsyncKernelManager  # noqa: E402
from jupyter_client.provisioning import LocalProvisioner  # noqa: E402

_START_SECONDS = 300  # a busy cluster node may need minutes to start a kernel


class _OwnChild(LocalProvisioner):
    """Tells the manager whether a kernel that `multiprocessing` started still runs."""

    process: Any

    async def poll(self) -> int | None:
        return self.process.exitcode


def _start_kernel() -> tuple[AsyncKernelManager, BaseProcess]:
    """As a child of this very Python, for the name "python3" may belong to a kernel of another environment."""
    # Sockets in the folder cannot clash as ports can; and Windows has only ports, on loopback.
    sockets = {"transport": "ipc", "ip": "kernel"} if os.name == "posix" else {"ip": "127.0.0.1"}
    manager = AsyncKernelManager(connection_file=os.path.abspath("kernel.json"), **sockets)
    manager.write_connection_file()
    # A fork has all that is imported so far. Only on Linux is it safe.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    process = context.Process(target=_run_kernel, args=(manager.connection_file, os.getpid()))
    process.start()
    manager.provisioner = _OwnChild()
    manager.provisioner.process = process
    return manager, process


def _run_kernel(connection_file: str, parent: int) -> None:
    nothing = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1):  # these two belong to the runner
        os.dup2(nothing, stream)
    sys.argv = ["ipykernel", "-f", connection_file, "--HistoryManager.enabled=False"]
    if os.name == "posix":
        sys.argv.append(f"--IPKernelApp.parent_handle={parent}")  # so that it ends if its parent is killed
    IPKernelApp.launch_instance()


def main() -> NoReturn:
    manager, kernel = _start_kernel()  # first, for a process that has threads must not fork
    logging.disable(logging.WARNING)

    def end(status: int, orphaned: bool = False) -> NoReturn:
        kernel.kill()
        if orphaned:
            shutil.rmtree(Path.cwd(), ignore_errors=True)
        os._exit(status)

    def watch_parent() -> None:
        end(1, orphaned=not os.read(0, 1))

    def report_cell(cell: Any, **_: Any) -> None:
        print(cell.id, flush=True)

    threading.Thread(target=watch_parent, daemon=True).start()
    try:
        papermill.execute_notebook(
            "in.ipynb",
            "out.ipynb",
            json.loads(Path("parameters.json").read_text(encoding="utf-8")),
            progress_bar=False,
            request_save_on_cell_execute=False,
            start_timeout=_START_SECONDS,
            coalesce_streams=True,  # else timing decides how printed text is split into outputs
            km=manager,
            on_cell_execute=report_cell,
        )
    except papermill.PapermillExecutionError:
        pass  # out.ipynb holds the cause
    except Exception as cause:
        print(f"{type(cause).__name__}: {cause}", file=sys.stderr, flush=True)
        end(1)
    end(0)


if __name__ == "__main__":
    main()
