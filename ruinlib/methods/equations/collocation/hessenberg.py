"""The linear system of a step in time. A panel sees all panels below it, but only the next one above."""

from itertools import pairwise

from scipy import linalg

from ruinlib.numerics import Array


def solve_block_hessenberg(matrix: Array, right: Array, block: int) -> Array:
    """Solve a system with nothing past the first block above its diagonal. Both arrays are overwritten.

    From the top down, each block's equations remove its unknowns from the one block below that holds them. That
    takes a time quadratic in the number of blocks, not cubic. The last block takes any rows that are left over.
    """
    starts = range(0, len(matrix) - block + 1, block)
    blocks = [slice(*ends) for ends in pairwise([*starts, len(matrix)])]
    factors = {}
    for k, own in reversed(list(enumerate(blocks))):
        factors[k] = linalg.lu_factor(matrix[own, own], check_finite=False)
        if k:
            below = blocks[k - 1]
            multiple = linalg.lu_solve(factors[k], matrix[below, own].T, trans=1, check_finite=False).T
            matrix[below, : own.start] -= multiple @ matrix[own, : own.start]
            right[below] -= multiple @ right[own]
    for k, own in enumerate(blocks):
        known = matrix[own, : own.start] @ right[: own.start]
        right[own] = linalg.lu_solve(factors[k], right[own] - known, check_finite=False)
    return right
