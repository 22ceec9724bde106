"""Print each part's table as Markdown. Name parts to run only those: python -m benchmarks ratios growth."""

import os
import platform
import sys
from importlib import import_module

PARTS = ("ratios", "release", "commands", "assembly", "curves", "growth", "sweeps")


def main() -> None:
    # Before NumPy loads: a baseline on one thread must not meet a solver on several.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", RUINLIB_PROGRESS="0")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # a warm start has our bytecode, as it has numba's and scipy's
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in sys.argv[1:] or PARTS:
        print(f"\n## {part}\n", flush=True)
        import_module(f"benchmarks.{part}").run()


main()
