"""A script that runs in.ipynb through papermill, with parameters.json, to out.ipynb in the current folder.

It prints the id of each cell as it begins. Any input ends it and its kernel. If the input just closes, the runner
was killed, and the folder is removed too. It imports nothing from ruinlib, to start quickly.
"""

import gc
import json
import logging
import os
import shutil
import sys
import threading
from pathlib import Path
from typing import Any

# If JupyterLab has installed this checker of web addresses, jsonschema spends two seconds on loading it.
sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]
_RARE_COLLECTIONS = 50_000  # new objects between two searches for garbage; imports make many, and little garbage
gc.set_threshold(_RARE_COLLECTIONS)

import papermill  # noqa: E402
from jupyter_client.kernelspec import KernelSpec  # noqa: E402
from jupyter_client.manager import AsyncKernelManager  # noqa: E402

_START_SECONDS = 300  # a busy cluster node may need minutes to start a kernel
# No one can attach a debugger to this kernel, so it need not load one.
_KERNEL = f"""
import gc, sys
gc.set_threshold({_RARE_COLLECTIONS})
sys.modules["debugpy"] = None
from ipykernel.kernelapp import launch_new_instance
launch_new_instance()
"""


class OwnPython(AsyncKernelManager):
    """The name "python3" may belong to a kernel of another environment."""

    @property
    def kernel_spec(self) -> KernelSpec:
        argv = [sys.executable, "-P", "-c", _KERNEL, "-f", "{connection_file}"]
        return KernelSpec(argv=[*argv, "--HistoryManager.enabled=False"], language="python")


def main() -> None:
    logging.disable(logging.WARNING)
    # Sockets in the folder cannot clash as ports can; and Windows has only ports, on loopback.
    sockets = {"transport": "ipc", "ip": "kernel"} if os.name == "posix" else {"ip": "127.0.0.1"}
    manager = OwnPython(connection_file=os.path.abspath("kernel.json"), **sockets)

    def end(status: int, orphaned: bool = False) -> None:
        if process := getattr(manager.provisioner, "process", None):
            process.kill()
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
