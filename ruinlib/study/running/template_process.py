"""A script that imports what notebooks need, once, and then forks a `papermill_process` for each request.

Its input is a socket. A request is a job's folder and variables, with the three streams for the fork, which answers
with one byte on its own input. The script runs no cell itself, so each fork starts as clean as a new process.
"""

import gc
import json
import os
import shutil
import signal
import socket
import sys
from contextlib import suppress
from typing import NoReturn

gc.disable()  # imports make little garbage

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402

from ruinlib.numerics import piecewise  # noqa: E402
from ruinlib.study.notebook import Notebook  # noqa: E402, F401
from ruinlib.study.running import papermill_process  # noqa: E402

_LONGEST_REQUEST = 2**16  # bytes
_STREAMS = 3  # input, output and errors


def main(own_folder: str) -> None:
    piecewise.evaluate(piecewise.constant(0.0), np.zeros(1))  # numba sets itself up on its first call
    pd.set_option("display.max_columns", 20)  # as if a kernel had imported it
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # a fork that has ended needs no waiting for
    runner = socket.socket(fileno=0)
    while True:
        request, streams, *_ = socket.recv_fds(runner, _LONGEST_REQUEST, _STREAMS)
        if not request:  # the runner was killed, and cannot clear this folder
            shutil.rmtree(own_folder, ignore_errors=True)
            return
        folder, variables = json.loads(request)
        if os.fork() == 0:
            _run_job(folder, variables, streams)
        for stream in streams:
            os.close(stream)


def _run_job(folder: str, variables: dict[str, str], streams: list[int]) -> NoReturn:
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    os.chdir(folder)
    os.environ.update(variables)
    np.random.seed()  # noqa: NPY002 (else all forks would draw the same unseeded numbers)
    with suppress(ConnectionError):  # if the runner was killed, the job sees that and clears its folder
        os.write(0, b"!")
    papermill_process.main()


if __name__ == "__main__":
    main(sys.argv[1])
