"""Start the process that runs a job: anew, or as a fork of a template that has done the imports."""

import json
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO

from ruinlib.study.inputs.collection import PACKAGE

# Else glibc hands each large array back to the system, and the next one pays for fresh pages.
# So a kernel may hold on to as much memory as it ever used at once.
_KEEP_MEMORY = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**28)}
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

HasEnded = Callable[[], bool]
# It takes a job's folder, its own variables, and its files for output and errors. Leaving the context ends the job.
Launcher = Callable[[Path, dict[str, str], IO[bytes], IO[bytes]], AbstractContextManager[HasEnded]]


@contextmanager
def anew(folder: Path, variables: dict[str, str], output: IO[bytes], errors: IO[bytes]) -> Iterator[HasEnded]:
    with subprocess.Popen(
        _command("papermill_process.py"),
        cwd=folder,
        env=_environment() | variables,
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=errors,
        start_new_session=True,
    ) as process:
        try:
            yield lambda: process.poll() is not None
        finally:
            process.communicate(b"end")


@contextmanager
def template() -> Iterator[Launcher]:
    """A launcher that spares each job the seconds that imports take. The template loads while the caller goes on."""
    if sys.platform != "linux":  # elsewhere a fork is unsafe
        yield anew
        return
    line, its_input = socket.socketpair(type=socket.SOCK_SEQPACKET)
    # As for a job, its folder holds no settings that an import could find.
    with line, tempfile.TemporaryDirectory(prefix="ruinlib-", ignore_cleanup_errors=True) as folder:
        with its_input:
            process = subprocess.Popen(
                [*_command("template_process.py"), folder],
                cwd=folder,
                env=_environment(),
                stdin=its_input.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        try:
            yield partial(_forked, line)
        finally:
            process.kill()
            process.wait()


@contextmanager
def _forked(
    line: socket.socket, folder: Path, variables: dict[str, str], output: IO[bytes], errors: IO[bytes]
) -> Iterator[HasEnded]:
    ours, its_input = socket.socketpair()
    with ours:
        with its_input, suppress(ConnectionError):
            request = json.dumps([str(folder), variables]).encode()
            socket.send_fds(line, [request], [its_input.fileno(), output.fileno(), errors.fileno()])
        has_begun = bool(ours.recv(1))
        if not has_begun:  # the template has failed; a new process will do the job, or name the cause
            with anew(folder, variables, output, errors) as has_ended:
                yield has_ended
            return
        try:
            yield partial(_is_closed, ours)
        finally:
            with suppress(ConnectionError):
                ours.send(b"end")
                ours.recv(1)  # it returns when the fork has ended


def _is_closed(connection: socket.socket) -> bool:
    try:
        return not connection.recv(1, socket.MSG_DONTWAIT)
    except BlockingIOError:
        return False


def _command(script: str) -> list[str]:
    return [sys.executable, "-P", str(Path(__file__).with_name(script))]


def _environment() -> dict[str, str]:
    environment = _KEEP_MEMORY | dict(os.environ)
    environment["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"  # any other drops figures in silence
    environment |= dict.fromkeys(_ONE_THREAD, "1")  # their matrices are small, and their sums then repeat exactly
    is_installed = PACKAGE.parent.name in ("site-packages", "dist-packages")
    if not is_installed:  # the kernel must import this very checkout
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(PACKAGE.parent), os.environ.get("PYTHONPATH")]))
    return environment
