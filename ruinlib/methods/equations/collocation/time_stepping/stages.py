"""The linear system of one time step, whose unknowns are V at every node, stage and state.

Claims move the surplus down by any amount, but the drift moves it up continuously. So a panel depends on all panels
below it, and on those above only through the value just past its upper edge. Block elimination uses that structure:

1. Going upwards, write each panel's unknowns as an affine function of the value just past its upper edge.
2. Solve the top's own equation for the last of those values.
3. Going downwards, substitute back.

Only systems of the size of one panel are factorised.
"""

import numpy as np

from ruinlib.methods.equations.collocation.time_stepping.equations import Equations
from ruinlib.numerics import Array


def solve_stages(in_time: Array, equations: Equations, right: Array) -> Array:
    """Return the V that solves Σⱼ in_time[i, j]·V[j] − (the operator at stage i)·V[i] = right[i] for each stage i.

    V and `right` have the axes (stage, point, state, case), where each case is a separate right-hand side. The last
    point is the top. If its equation is a constraint, its rows lack the sum over j.
    """
    stages, points, states, cases = right.shape
    operators, count = equations.operators, points // equations.basis.size
    at_lower_end = np.kron(equations.basis.ends[:1], np.eye(states))
    size, at_edge = equations.basis.size * states, stages * states
    blocks, row_sizes = _own_blocks(in_time, operators[:, :-states, :-states], size)
    # `known` is the right side plus what the panels below add. Its first columns multiply V at the edge that the
    # elimination has reached, by stage and state. Those of `solved` multiply V just past the panel's upper edge.
    known = np.concatenate([np.zeros((stages, points * states, at_edge)), right.reshape(stages, -1, cases)], axis=2)
    solved = np.zeros((count, stages, size, at_edge + cases))
    past_upper_edge = solved[..., :at_edge].reshape(count, stages, -1, states, stages, states)
    np.einsum("ksaisi->sika", past_upper_edge)[:] = equations.from_above
    to_next_edge = np.tile(np.eye(at_edge + cases), (count, 1, 1))
    for k in range(count):
        own, above = slice(k * size, (k + 1) * size), slice((k + 1) * size, None)
        from_below = (known[:, own, :at_edge] / row_sizes[k]).reshape(-1, states) @ at_lower_end
        matrix = blocks[k] - from_below.reshape(blocks[k].shape)
        solved[k, ..., at_edge:] = known[:, own, at_edge:]
        scaled = (solved[k] / row_sizes[k]).reshape(len(matrix), -1)
        solved[k] = np.linalg.solve(matrix, scaled).reshape(stages, size, -1)
        to_next_edge[k, :at_edge] = (at_lower_end @ solved[k]).reshape(at_edge, -1)
        known[:, above] = known[:, above] @ to_next_edge[k] + operators[:, above, own] @ solved[k]

    at_top = known[:, -states:].reshape(at_edge, -1)
    matrix = np.einsum("si,st,ij->sitj", equations.top_evolves, in_time, np.eye(states))
    np.einsum("sisj->sij", matrix)[:] -= operators[:, -states:, -states:]
    top = np.linalg.solve(matrix.reshape(at_edge, at_edge) - at_top[:, :at_edge], at_top[:, at_edge:])
    found, past_edge = np.empty((stages, points * states, cases)), np.vstack([top, np.eye(cases)])
    found[:, -states:] = top.reshape(stages, states, cases)
    for k in reversed(range(count)):
        found[:, k * size : (k + 1) * size] = solved[k] @ past_edge
        past_edge = to_next_edge[k] @ past_edge
    return found.reshape(right.shape)


def _own_blocks(in_time: Array, operators: Array, size: int) -> tuple[Array, Array]:
    """Return each panel's matrix on its own unknowns, with scaled rows, and the sizes by which they were divided.

    Where two characteristics meet, a panel is degenerate at one stage. Unscaled, its huge rows would mislead the
    pivoting.
    """
    stages, points, _ = operators.shape
    count = points // size
    own = np.einsum("skakb->ksab", operators.reshape(stages, count, size, count, size))
    row_sizes = np.abs(own).max(axis=(2, 3)) + np.abs(in_time).max(axis=1)
    blocks = np.zeros((count, stages, size, stages, size))
    np.einsum("ksasb->ksab", blocks)[:] = -own / row_sizes[..., None, None]
    np.einsum("ksata->kast", blocks)[:] += (in_time / row_sizes[..., None])[:, None]
    return blocks.reshape(count, stages * size, -1), row_sizes[..., None, None]
