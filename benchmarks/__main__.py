"""Print each part's table as Markdown. Name parts to run only those: python -m benchmarks laws ordinary --size 20."""

import argparse
import os
import platform
from importlib import import_module

FAMILIES = {"laws": 50, "ordinary": 250}  # the parts that draw their problems, and how many
PARTS = (*FAMILIES, "first_calls", "compiling", "kernels", "assembly", "curves", "growth", "sweeps", "portfolio")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--seed", type=int, default=0, help="decides the problems of each family")
    parser.add_argument("--size", type=int, help=f"the problems in each family (default: {FAMILIES})")
    parser.add_argument("--claims", nargs="+", default=[], metavar="FILE[=COLUMN]", help="portfolio's, if not drawn")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    if options.size is not None and options.size < 1:
        parser.error("--size must be 1 or more")
    # Before NumPy loads: a baseline on one thread must not meet a solver on several.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", RUINLIB_PROGRESS="0")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # a warm start has our bytecode, as it has numba's and scipy's
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, seed {options.seed}")
    arguments = {part: (options.seed, options.size or size) for part, size in FAMILIES.items()}
    arguments["portfolio"] = options.seed, options.claims
    for part in options.parts or PARTS:
        print(f"\n## {part}\n", flush=True)
        import_module(f"benchmarks.{part}").run(*arguments.get(part, ()))


main()
