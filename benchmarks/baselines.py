"""What we measure against: R's actuar, and a plain simulation."""

import shutil
import subprocess
from pathlib import Path

import numba
import numpy as np


def actuar(problems: list[tuple[object, ...]]) -> list[tuple[float, np.ndarray]] | None:
    """Its time and values for each problem, as actuar.R reads them, or None if R or the package is missing."""
    if not shutil.which("Rscript"):
        return None
    command = ["Rscript", str(Path(__file__).with_name("actuar.R"))]
    given = "".join(" ".join(map(str, problem)) + "\n" for problem in problems)
    done = subprocess.run(command, input=given, capture_output=True, text=True)
    if "no package called" in done.stderr:
        return None
    if done.returncode:
        raise RuntimeError(f"actuar failed: {done.stderr}")
    return [(numbers[0], numbers[1:]) for numbers in np.loadtxt(done.stdout.splitlines(), ndmin=2)]


@numba.njit(fastmath={"contract"})
def plain_simulation(rng: np.random.Generator, law: int, premium: float, paths: int) -> tuple[float, int]:
    """ψ(5) by time 100, and the number of claims. The laws are exponential, lognormal and gamma(2.5)."""
    ruined = claims = 0
    for _ in range(paths):
        t, paid = rng.standard_exponential(), 0.0
        while t <= 100:
            claims += 1
            paid += rng.standard_exponential() if law == 0 else rng.lognormal() if law == 1 else rng.standard_gamma(2.5)
            if paid > 5 + premium * t:
                ruined += 1
                break
            t += rng.standard_exponential()
    return ruined / paths, claims
