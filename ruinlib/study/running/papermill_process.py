"""A script that runs in.ipynb through papermill, with parameters.json, to out.ipynb in the current folder.

It prints the id of each cell as it begins. Any input ends it and its kernel. If the input just closes, the runner
was killed, and the folder is removed too. It imports nothing from ruinlib, to start quickly.
"""

import gc
import json
import logging
import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

# If JupyterLab has installed this checker of web addresses, jsonschema spends two seconds on loading it.
sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]
sys.modules["debugpy"] = None  # type: ignore[assignment]  # no one can attach a debugger to this kernel
_RARE_COLLECTIONS = 50_000  # new objects between two searches for garbage; imports make many, and little garbage
gc.set_threshold(_RARE_COLLECTIONS)

import papermill  # noqa: E402
from ipykernel.kernelapp import IPKernelApp  # noqa: E402
from jupyter_client.launcher import launch_kernel  # noqa: E402
from jupyter_client.manager import AsyncKernelManager  # noqa: E402
from jupyter_client.provisioning import LocalProvisioner  # noqa: E402

_START_SECONDS = 300  # a busy cluster node may need minutes to start a kernel


class _Fork:
    """A kernel that has all that is imported so far. It answers as a `subprocess.Popen` does."""

    def __init__(self, arguments: list[str]) -> None:
        self._status: int | None = None
        self._pid = os.fork()
        if self._pid:
            return
        os.setpgid(0, 0)  # so that what a notebook starts can be ended with it
        nothing = os.open(os.devnull, os.O_RDWR)
        for stream in (0, 1):  # these two belong to the runner
            os.dup2(nothing, stream)
        # With its parent's number, it ends if that is killed.
        sys.argv = ["ipykernel", *arguments, f"--IPKernelApp.parent_handle={os.getppid()}"]
        IPKernelApp.launch_instance()
        os._exit(0)

    def poll(self) -> int | None:
        if self._status is None:
            ended, status = os.waitpid(self._pid, os.WNOHANG)
            self._status = status if ended else None
        return self._status

    def kill(self) -> None:
        for send in (os.kill, os.killpg):  # it may not yet have made its group
            with suppress(ProcessLookupError):
                send(self._pid, signal.SIGKILL)


def _start_kernel() -> tuple[AsyncKernelManager, Any]:
    """In this very Python, for the name "python3" may belong to a kernel of another environment."""
    # Sockets in the folder cannot clash as ports can; and Windows has only ports, on loopback.
    sockets = {"transport": "ipc", "ip": "kernel"} if os.name == "posix" else {"ip": "127.0.0.1"}
    manager = AsyncKernelManager(connection_file=os.path.abspath("kernel.json"), **sockets)
    manager.write_connection_file()
    arguments = ["-f", manager.connection_file, "--HistoryManager.enabled=False"]
    kernel: Any
    if sys.platform == "linux":  # elsewhere a fork is unsafe
        kernel = _Fork(arguments)
    else:
        kernel = launch_kernel([sys.executable, "-P", "-m", "ipykernel", *arguments], stdout=subprocess.DEVNULL)
    manager.provisioner = LocalProvisioner()
    manager.provisioner.process = kernel
    return manager, kernel


def main() -> NoReturn:
    manager, kernel = _start_kernel()  # first, for a process that has threads must not fork
    logging.disable(logging.WARNING)

    def end(status: int, orphaned: bool = False) -> NoReturn:
        kernel.kill()
        if orphaned:
            shutil.rmtree(Path.cwd(), ignore_errors=True)
        os._exit(status)

    def watch_parent() -> None:
        said = b""
        with suppress(ConnectionError):  # a socket may close in this way too
            said = os.read(0, 1)
        end(1, orphaned=not said)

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
