"""The laws of claim sizes and of inter-claim times: from a user's law to a checked, tabulated tail.

The methods need the tail P(X > x) of a law on [0, ∞) quickly, at many points, and with a small relative error far out.
A law as the user gives it seldom offers that: scipy's functions are slow to call, and many compute the tail as 1 − cdf,
which has no digits below 1e-16. So every law goes through three steps.

1. `scipy_laws.as_law` turns the user's argument into a `Law`, the interface of `sf`, `pdf`, `mean` and `support`. A
   number becomes one atom, a discrete law of scipy a list of atoms, and a continuous one a `ScipyLaw`.
2. `RiskModel` wraps the `Law` in a `LawView`, which checks the support. The methods read laws through this view.
3. When it is first needed, `LawView.tail` builds a `Tail`: a table of P(X > x) in Chebyshev pieces (see
   `numerics.piecewise`), with its breakpoints, the mean, and a relative error estimate. There are four routes:

   - A mixture, layer or retained claim with a continuous part is assembled from the tables of its components,
     unless it is phase-type.
   - A law that has only atoms gives a step function, which is exact.
   - A phase-type law is tabulated from its matrix exponential.
   - Any other law goes to `tail.checked_tail`, which integrates the density from the right, checks that the mass
     is 1, and compares the result with the law's own tail. A law that contradicts itself is refused.
     Lognormal, gamma, Weibull, Pareto and Burr laws all go this way, in a few calls to the density.

`LawView.sf` then answers from the table, and extrapolates past its end. `LawView.pdf` uses the law's own density where
that agrees with the table, and elsewhere the table's slope. For atoms and phase-type laws, both just call the law's
formulas. The error estimate reaches the methods through `Process.error_estimate`.

A breakpoint is a point where the tail or one of its low derivatives jumps. A knot is a point that a mesh must have
because the density changes quickly there; every breakpoint is a knot.

The modules, in an order for reading:

    base                  `Law`, and the records `Atoms`, `Phases`, `Tail` and `Assembled`
    empirical             `Empirical`, the law of a list of amounts
    phase_type            `PhaseType`, the time to absorption of a Markov chain
    scipy_laws            step 1
    discrete              lists the atoms of a discrete law of scipy
    overflow              continues a density of scipy whose formula overflows while mass is left
    view                  `LawView`: steps 2 and 3, quantiles, and the behaviour of the far tail
    tail                  the check of a law whose formulas cannot be taken on trust
    parts, composite      a law as atoms and pieces of continuous laws; `Mixture`, `Layer` and retained claims
    expectations          the expected penalty E[w(X − x, x); X > x]
    exponential_moments   the moment generating function, and where it is finite
    transform             the Laplace transform of the tail, and the peaks of the characteristic function

To add a law, subclass `Law` and define its four methods; it then takes the last route. Overriding `_atoms` or
`_phases` skips the check.
"""

from ruinlib.laws.base import Atoms, Law, LawLike, Phases
from ruinlib.laws.composite import Layer, Mixture
from ruinlib.laws.empirical import Empirical
from ruinlib.laws.phase_type import PhaseType
from ruinlib.laws.view import LawView

__all__ = ["Atoms", "Empirical", "Law", "LawLike", "LawView", "Layer", "Mixture", "PhaseType", "Phases"]
