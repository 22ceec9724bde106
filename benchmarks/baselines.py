"""What we measure against: R's actuar, a plain simulation, and a closed form."""

import shutil
import subprocess
from pathlib import Path

import numba
import numpy as np


def actuar(*arguments: object) -> tuple[float, np.ndarray] | None:
    """Its time and values, or None if R or the package is missing."""
    if not shutil.which("Rscript"):
        return None
    command = ["Rscript", str(Path(__file__).with_name("actuar.R")), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if "no package called" in done.stderr:
        return None
    done.check_returncode()
    numbers = np.array(done.stdout.split(), dtype=float)
    return numbers[0], numbers[1:]


def erlang_ruin(u: np.ndarray, premium: float = 1.2) -> np.ndarray:
    """Two exponentials, fixed by ψ(0) = 1/c and c·ψ′(0) = ψ(0) − 1."""
    roots = np.roots([premium, 4 * premium - 1, 4 * premium - 4])
    return np.exp(np.outer(u, roots)) @ np.linalg.solve([[1, 1], premium * roots], [1 / premium, 1 / premium - 1])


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
