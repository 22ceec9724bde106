"""The linear system of a step in time, whose unknowns are V at every node and stage.

A panel sees all panels below it, but of those above only the value just past its upper edge. So a sweep upwards
writes each panel in terms of that value, the top's equation settles the last, and a sweep downwards fills them in.
"""

import numpy as np

from ruinlib.methods.equations.collocation.rising.equations import Equations
from ruinlib.numerics import Array


def solve_stages(in_time: Array, equations: Equations, right: Array) -> Array:
    """V with Σⱼ in_time[i, j]·V[j] − (the operator at stage i)·V[i] = right[i].

    V and `right` have the axes (stage, point, case). The last point is the top. If that is
    constrained, its row lacks the sum.
    """
    stages, points, cases = right.shape
    operators, nodes, at_lower_end = equations.operators, equations.basis.size, equations.basis.ends[0]
    count = points // nodes
    blocks, row_sizes = _own_blocks(in_time, operators, nodes)
    # The right side, with all that the panels below add. Its first columns are the factors of V at the edge that the
    # sweep has reached, one for each stage. Those of `solved` are the factors of V past the panel's upper edge.
    known = np.concatenate([np.zeros((stages, points, stages)), right], axis=2)
    solved = np.zeros((count, stages, nodes, stages + cases))
    np.einsum("ksas->ska", solved[..., :stages])[:] = equations.from_above
    to_next_edge = np.tile(np.eye(stages + cases), (count, 1, 1))
    for k in range(count):
        own, above = slice(k * nodes, (k + 1) * nodes), slice((k + 1) * nodes, None)
        from_below = (known[:, own, :stages] / row_sizes[k]).reshape(-1, 1) @ at_lower_end[None]
        matrix = blocks[k] - from_below.reshape(blocks[k].shape)
        solved[k, ..., stages:] = known[:, own, stages:]
        scaled = (solved[k] / row_sizes[k]).reshape(len(matrix), -1)
        solved[k] = np.linalg.solve(matrix, scaled).reshape(stages, nodes, -1)
        to_next_edge[k, :stages] = at_lower_end @ solved[k]
        known[:, above] = known[:, above] @ to_next_edge[k] + operators[:, above, own] @ solved[k]

    matrix = equations.top_evolves * in_time - np.diag(operators[:, -1, -1]) - known[:, -1, :stages]
    top = np.linalg.solve(matrix, known[:, -1, stages:])
    found, past_edge = np.empty(right.shape), np.vstack([top, np.eye(cases)])
    found[:, -1] = top
    for k in reversed(range(count)):
        found[:, k * nodes : (k + 1) * nodes] = solved[k] @ past_edge
        past_edge = to_next_edge[k] @ past_edge
    return found


def _own_blocks(in_time: Array, operators: Array, nodes: int) -> tuple[Array, Array]:
    """Each panel's matrix on its own unknowns, and the sizes by which its rows were divided.

    Where two tracks meet, one stage has a sliver of a panel. Unscaled, its huge rows would mislead the pivoting.
    """
    stages, points, _ = operators.shape
    count = points // nodes
    own = np.einsum("skakb->ksab", operators[:, :-1, :-1].reshape(stages, count, nodes, count, nodes))
    row_sizes = np.abs(own).max(axis=(2, 3)) + np.abs(in_time).max(axis=1)
    blocks = np.zeros((count, stages, nodes, stages, nodes))
    np.einsum("ksasb->ksab", blocks)[:] = -own / row_sizes[..., None, None]
    np.einsum("ksata->kast", blocks)[:] += (in_time / row_sizes[..., None])[:, None]
    return blocks.reshape(count, stages * nodes, -1), row_sizes[..., None, None]
