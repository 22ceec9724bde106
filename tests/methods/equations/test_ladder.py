"""The short cut for ultimate ruin, against Laplace inversion by mpmath."""

import mpmath
import numpy as np
import pytest
from scipy import stats

import ruinlib as rl
from ruinlib.methods.equations.collocation.pollaczek_khinchine import density
from ruinlib.numerics.panels import Panels, gauss_basis
from ruinlib.problem import Problem, Process, Ruin

CAPITALS = np.array([0.0, 0.01, 0.7, 3.0, 20.0])
LAWS = {
    "gamma": (stats.gamma(2.5, scale=0.4), lambda s: (1 + 0.4 * s) ** -2.5),
    "lomax": (stats.lomax(2), lambda s: 2 * mpmath.exp(s) * mpmath.expint(3, s)),
    "inverse Gaussian": (stats.wald(), lambda s: mpmath.exp(1 - mpmath.sqrt(1 + 2 * s))),
}


def truth(transform, premium):
    """For claims of mean 1."""

    def of_ruin(s):
        return 1 / s - (premium - 1) / (premium * s - 1 + transform(s))

    with mpmath.workdps(18):
        return np.array(
            [1 / premium] + [float(mpmath.invertlaplace(of_ruin, u, method="talbot")) for u in CAPITALS[1:]]
        )


def short_cut(claims, premium, tol, u=CAPITALS):
    process = Process.of(rl.RiskModel(premium=premium, claims=claims))
    return density.solve_for_density(Problem(process, Ruin(), u), tol)


@pytest.mark.parametrize("premium", [1 + 2**-10, 1.25])
@pytest.mark.parametrize("name", LAWS)
@pytest.mark.slow
def test_the_residual_bounds_the_error_which_falls_with_the_nodes(name, premium, monkeypatch):
    claims, transform = LAWS[name]
    right, misses = truth(transform, premium), []
    for nodes in (4, 8, 14):
        monkeypatch.setattr(density, "_NODES", nodes)
        found = short_cut(claims, premium, tol=np.inf)
        misses.append(np.abs(found.value[:, 0] - right))
        assert (misses[-1] <= found.error[:, 0]).all()
    assert misses[1].max() < misses[0].max() / 100 and misses[2].max() < 1e-10


@pytest.mark.parametrize("shape", [0.1, 0.5, 1.3, 30.5])
def test_the_mesh_adapts_to_a_pole_or_a_peak(shape):
    found = short_cut(stats.gamma(shape, scale=1 / shape), 1.25, 1e-9, u=np.array([0, 1e-5, 0.02, 0.7, 30]))

    def of_ruin(s):
        return 1 / s - 0.25 / (1.25 * s - 1 + (1 + s / shape) ** -mpmath.mpf(shape))

    with mpmath.workdps(40):
        right = [0.8] + [float(mpmath.invertlaplace(of_ruin, u, method="dehoog")) for u in (1e-5, 0.02, 0.7, 30)]
    assert (np.abs(found.value[:, 0] - right) <= found.error[:, 0]).all()
    assert (found.error <= 1e-9 * found.value).all()


def test_the_corners_of_a_density_get_edges():
    """Below the least claim, 1 − ψ grows like e^(u/c). Far out, ψ falls at Lundberg's rate."""
    u = np.array([0.3, 0.5, 39, 40])
    value = short_cut(stats.uniform(0.5, 1), 1.25, 1e-9, u).value[:, 0]
    rate = float(mpmath.findroot(lambda r: (mpmath.exp(1.5 * r) - mpmath.exp(r / 2)) / r - 1 - 1.25 * r, 0.4))
    assert value[:2] == pytest.approx(1 - 0.2 * np.exp(u[:2] / 1.25), rel=1e-9)
    assert value[3] / value[2] == pytest.approx(np.exp(-rate), rel=2e-9)


def test_it_gives_way_at_a_spike_and_at_a_tolerance_out_of_reach():
    assert short_cut(stats.lognorm(1e-3), 1.2, 1e-9) is None
    assert short_cut(stats.lomax(2), 1.2, 1e-16) is None


def test_substitution_equals_a_dense_solve():
    panels, rng = Panels(np.arange(4.0), gauss_basis(5)), np.random.default_rng(0)
    convolution = np.kron(np.tri(3), np.ones((5, 5))) * rng.random((15, 15)) / 15
    source = rng.random(15)
    dense = np.linalg.solve(np.eye(15) - convolution, source)
    assert panels.volterra_solver(convolution)(source).ravel() == pytest.approx(dense, rel=1e-13)


def test_compiled_basis_equals_the_lagrange_polynomials():
    basis, x = gauss_basis(6), np.linspace(0, 1, 8).reshape(2, 4)
    others = [np.delete(basis.nodes, j) for j in range(6)]
    plain = [
        np.prod((x[..., None] - rest) / (node - rest), axis=-1) for node, rest in zip(basis.nodes, others, strict=True)
    ]
    assert basis.at(x) == pytest.approx(np.stack(plain, axis=-1), abs=1e-13)
