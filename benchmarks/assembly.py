"""Count the vector instructions in the simulation's kernels."""

import re

import numba
import numpy as np

import ruinlib as rl
from benchmarks.measure import header, loaded, row
from benchmarks.workloads import paper01
from ruinlib.methods.sampling.simulation import in_step, losses
from ruinlib.numerics import streams
from ruinlib.problem import Process


def run() -> None:
    model = loaded("exponential")
    rl.ruin_probability(model, 5, horizon=10, method=rl.Simulation(100, 1))
    paper01(rl.Simulation(10**4, 1))
    streams.refill(streams.open_stream(Process.of(model).claims.quantile_table, np.random.SeedSequence(1)))
    header("kernel", "packed integer instructions", "packed floating-point instructions")
    for kernel in (streams.refill, losses.run_losses, in_step.run_paths):
        fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)  # code from the cache has no assembly
        fresh.compile(kernel.signatures[0])
        code = fresh.inspect_asm(kernel.signatures[0])
        integer = re.findall(r"\bv?p(?:add|xor|sll|srl|rol|or|ternlog)q?\s|\b(?:add|eor|shl|ushr)\s+v\d", code)
        floating = re.findall(
            r"\bv?(?:add|sub|mul|min|max|div|cmp\w*|fn?madd\d+)pd\s|\bf(?:add|sub|mul|mla|max)\s+v\d", code
        )
        module = kernel.py_func.__module__.rpartition(".")[2]
        row(f"`{module}.{kernel.__name__}`", len(integer), len(floating))
