"""The range of the surplus on which an equation is solved, the equation's terms there, and a first mesh.

Piecewise polynomials converge quickly only if the solution is smooth within each panel. So the first mesh has an edge
at each known breakpoint, where the solution or a derivative jumps. Breakpoints come from the claims' law, the penalty,
the reward and the asset volatility. The convolution with the claims' law propagates them to sums of claims, where they
grow weaker. The panels are also graded towards both ends of the range, where boundary layers may lie.
"""

from functools import cache, cached_property

import numpy as np

from ruinlib.barriers import ConstantBarrier
from ruinlib.laws import LawView
from ruinlib.methods.terms import annuity
from ruinlib.numerics import TINY, Array, piecewise
from ruinlib.numerics.panels import Panels
from ruinlib.problem import Problem, expected_penalty, knots, lundberg
from ruinlib.problem.problem import SAME_AS_BARRIER
from ruinlib.tolerances import SAME_KNOT

_SPIKE = 0.01  # a density that changes within this relative distance acts like an atom
_BESIDE = 1e-11  # a relative step that clears the degenerate interval in which a table holds a jump
_PAST_ATOM = 5e-13  # a relative step that takes the top past an atom on it, and past that atom's degenerate interval
_PAST_TOP = 1.0371  # the reward is searched a little past the top, so that a jump at the top is found
_UNTABULATED = 1e-190  # the table of the expected penalty has no correct digits below this size
_SAME_EDGE = 1e-6  # an edge within this relative distance of a breakpoint is replaced by it
_THIN_RANGES = 10.0 ** -np.array([17, 30, 60, 100])  # times the claims' scale; one stands for a barrier at 0
_FEW_CLAIMS = 1e-14  # the share of ruinous claims that may be lost by widening such a range
_THINNEST_LAYER = 1e-12  # times the claims' scale; the upwind penalty in `System` damps any thinner one
_FIRST_RANGE = 256  # times the claims' scale, where the surplus has no top
_SEEN_E_FOLDS = 8  # a slope falls by at most one in a mean claim; after so few, refinement still follows it
_E_FOLDS_IN_PANEL, _MOST_E_FOLDS = 5, 600  # of a slope that must keep its digits; after many more it underflows
MOST_BREAKPOINTS = 110  # of the claims' law, or of their sums, that get an edge each
_LOOSE_TOL, _MOST_WHEN_LOOSE = 3e-4, 16  # at such a tolerance, as in a search's scan, only so many get one
_SUMMED_SPIKES = 3  # with at most this many spikes, their first multiples get an edge each
_SUMMED_BREAKPOINTS = 12  # a law with more breakpoints has too many sums of them
# The number of further claims in the sums that get an edge, without atoms and with them. Each claim smooths a
# breakpoint, but an atom does so less.
_SUMMED_CLAIMS, _SUMMED_ATOMS = 2, 6


class Domain:
    """The range from 0 to `top`, which may be infinite, and the terms of a problem's equation on it.

    Levels, such as the capitals `u`, count from `origin`. That is 0 unless dividends go on after ruin.
    """

    def __init__(self, problem: Problem, tol: float) -> None:
        self.problem, self.scale = problem, problem.process.claims.scale
        self.origin = _deepest_debt(problem, tol) if problem.paid.outlives_ruin else 0.0
        self.top, widening_error = _widened(problem.process.claims, min(problem.level, problem.ceiling) - self.origin)
        atoms = problem.process.claims.masses.values
        on_top = atoms[np.abs(atoms / self.top - 1) < SAME_AS_BARRIER]
        if len(on_top):  # such a claim leaves a surplus of 0, and is no ruin
            self.top = on_top[-1] * (1 + _PAST_ATOM)
        self._top_error = widening_error + (SAME_AS_BARRIER if len(on_top) else 0.0)
        self.u = problem.u - self.origin
        is_loose = tol >= _LOOSE_TOL and not problem.paid.has_penalty_function
        self._most_breakpoints = _MOST_WHEN_LOOSE if is_loose else MOST_BREAKPOINTS
        self._cost_at_rest = cache(problem.cost_at_rest)
        self._cost: piecewise.Resolved | None = None
        if problem.paid.has_penalty_function:
            self._cost = problem.resolved_ruin_cost(np.inf if problem.rising else self.top)

    def ruin_cost(self, x: Array) -> Array:
        """Return E[penalty; X > x] for a claim X that meets the surplus x: `Problem.ruin_cost`, from tables."""
        if self._cost is not None:
            cost = piecewise.evaluate_with_tail(self._cost.table, x)
            if isinstance(self.problem.barrier, ConstantBarrier):
                cost[x == self.top] = self.problem.cost_on_barrier
            return cost
        return self.problem.process.claims.fast_sf(x) if self.problem.paid.is_ruin_indicator else np.zeros(len(x))

    def cost_at_nodes(self, panels: Panels) -> Array:
        """Return `ruin_cost` at the panels' points; or its projection, if the nodes would sample it erratically."""
        cost = self.ruin_cost(panels.inner_points)
        if self._cost is not None and expected_penalty.is_rough(self.problem):
            cost[:-1] = piecewise.evaluate(panels.projection(self._cost.table), panels.inner_points[:-1])
        return cost

    def cost_on_top(self, tops: Array) -> Array:
        """Return `ruin_cost` at these heights of the barrier.

        A rising barrier may rest exactly on a jump of the penalty. The table cannot show the value there, so it is
        computed directly.
        """
        cost = self.ruin_cost(tops)
        if self._cost is not None and self.problem.rising:
            on_a_jump = np.isclose(tops[:, None], self.jumps, rtol=SAME_KNOT, atol=0).any(axis=1)
            cost[on_a_jump] = [self._cost_at_rest(float(level)) for level in tops[on_a_jump]]
        return cost

    @cached_property
    def is_balanced(self) -> bool:
        """Whether `truncation_boundary.by_balance` applies."""
        problem, process = self.problem, self.problem.process
        plain = problem.endless and np.isinf(self.top) and len(process.rates) == 1
        plain = plain and process.is_plain and not problem.paid.reflects
        if not plain or process.rates.any() or process.asset_volatility:
            return False
        mean_wait_is_finite = process.poisson or process.waits.mean < np.inf
        return mean_wait_is_finite and lundberg.net_profit(process)

    @cached_property
    def error_estimate(self) -> float:
        """The relative error of a value that comes from the tables of the laws and the penalty, and from moving the
        top.

        An error in the laws acts like a change of the premium, so a small loading magnifies it.
        """
        process = self.problem.process
        loading = process.loading if self.is_balanced else 1.0
        return process.error_estimate * (1 + 1 / loading) + self.problem.cost_rounding + self._top_error

    @property
    def least_error(self) -> float:
        """The absolute error that the table of the expected penalty leaves in any value."""
        return 0.0 if self._cost is None else _UNTABULATED

    @cached_property
    def unit(self) -> float:
        """The size below which an error counts as absolute: 1, unless all that is paid is far smaller."""
        if self._cost is None:
            return 1.0
        x = np.r_[self.u, self.scale, knots.between(self.jumps)]
        largest = max(np.abs(self.ruin_cost(np.r_[0, x])).max(), np.abs(self.problem.paid.at_end(x)).max())
        return min(1000 * largest, 1.0) if largest else 1.0

    @cached_property
    def total_ruin_cost(self) -> tuple[Array | float, float]:
        """∫ ruin_cost over all levels, and an estimate of its error."""
        claims = self.problem.process.claims
        if self._cost is None:
            return claims.mean, 0.0
        total, error_estimate = piecewise.integral_to_infinity(self._cost.table, ends_there=False)
        return total, error_estimate + self.problem.cost_rounding * np.abs(piecewise.integrals(self._cost.table)).sum()

    @cached_property
    def jumps(self) -> Array:
        """The levels at which a term of the equation may jump, or changes within a narrow band."""
        return knots.distinct(np.r_[self._jumps_without_reward, self.jumps_of_reward])

    @cached_property
    def jumps_of_reward(self) -> Array:
        """The levels at which the reward jumps or changes quickly."""
        paid = self.problem.paid
        if not paid.has_reward:
            return knots.NO_KNOTS
        end = _PAST_TOP * max(self.problem.top, self.scale)  # far above the top, a reward may overflow
        return knots.knots_of(paid.at_end, max(self.scale, self.u.max() / 100), end, paid.breaks)

    @cached_property
    def _jumps_without_reward(self) -> Array:
        claims = self.problem.process.claims
        found = [self._claim_breakpoints]
        if len(self._claim_breakpoints) > self._most_breakpoints:
            found = [claims.masses.values[claims.masses.weights > 1 / self._most_breakpoints]]
        found += [self.problem.process.variance_knots(self.top), self.problem.process.speed_knots]
        if self._cost is not None:
            found.append(self._cost.breaks if expected_penalty.is_rough(self.problem) else self._cost.knots())
        return np.concatenate(found)

    def terms_jump_at(self, x: Array) -> Array:
        """Return a mask of the x at which the claims' survival function, `ruin_cost`, the reward or the speed jumps."""
        jump, around = np.zeros(len(x), dtype=bool), np.outer(1 + _BESIDE * np.array([-3, -1, 1, 3]), x).ravel()
        process = self.problem.process
        terms = [process.claims.fast_sf, self.ruin_cost, self.problem.paid.at_end]
        for term in [*terms, process.speed] if len(process.speed_knots) else terms:
            far_below, below, above, far_above = term(around).reshape(4, -1)
            by_slopes = np.abs(below - far_below) + np.abs(far_above - above)
            jump |= np.abs(above - below) > 2 * by_slopes + _BESIDE * np.abs(above)
        return jump

    @property
    def has_too_many_atoms(self) -> bool:
        """Whether the claims have too many atoms to give each an edge."""
        if expected_penalty.is_rough(self.problem):
            return True
        return self.problem.process.claims.is_empirical and len(self._claim_breakpoints) > self._most_breakpoints

    @property
    def has_breakpoints_inside_panels(self) -> bool:
        """Whether some breakpoints get no edge: the sums of more than a few atoms, or of the claims in a spike."""
        claims = self.problem.process.claims
        if claims.is_empirical:
            return len(claims.breakpoints) > _SUMMED_BREAKPOINTS and not len(self._lattice)
        return len(self._spikes) > 0

    @cached_property
    def _spikes(self) -> Array:
        """The median of each stretch in which the claims' density changes so quickly that it acts like an atom."""
        claims = self.problem.process.claims
        in_spikes = np.setdiff1d(claims.knots, claims.breakpoints)
        if len(in_spikes) < 2:
            return knots.NO_KNOTS
        is_apart = np.diff(in_spikes) >= _SPIKE * in_spikes[1:]
        stretches = [each for each in np.split(in_spikes, np.flatnonzero(is_apart) + 1) if len(each) > 1]
        levels = np.array([claims.sf(each[[0, -1]]).mean() for each in stretches])
        return claims.isf(levels) if len(levels) else knots.NO_KNOTS

    @cached_property
    def _lattice(self) -> Array:
        """All sums of claims below the top, if they are whole multiples of one amount, and few."""
        claims = self.problem.process.claims
        step = claims.masses.lattice_step() if claims.atoms else None
        return np.arange(0, self.top, step) if step and self.top < self._most_breakpoints * step else knots.NO_KNOTS

    @property
    def _claim_breakpoints(self) -> Array:
        """The breakpoints of the claims' law that the surplus can reach."""
        claims = self.problem.process.claims
        breakpoints = claims.felt_atoms if claims.atoms else claims.breakpoints
        return breakpoints if self.problem.rising else breakpoints[breakpoints <= self.top]

    @property
    def deficit_knots(self) -> Array:
        """The deficits near which the penalty changes quickly."""
        return self.problem.paid.penalty_knots.deficits

    @cached_property
    def past_all_features(self) -> float:
        """A level far enough past the capitals, breakpoints and dips of the premium to extrapolate the value.

        Under a heavy tail, a jump of the penalty at a large deficit shows only at a surplus of that size.
        """
        deficits = self.deficit_knots
        felt = deficits[deficits < self.problem.process.claims.survival_table[-1, piecewise.HIGH]]
        last_feature = self.breakpoints.max(initial=self._dip_edges[-1])
        return max(16 * np.r_[self.u, felt].max(), _FIRST_RANGE * self.scale, 2 * last_feature)

    @cached_property
    def sums_of_claims(self) -> Array:
        """0, and the sums of a few of the claims' breakpoints. A breakpoint recurs at these distances."""
        claims = self.problem.process.claims
        sums = few = np.r_[0.0, claims.breakpoints if len(claims.breakpoints) <= _SUMMED_BREAKPOINTS else []]
        for _ in range(_SUMMED_ATOMS if claims.has_masses else _SUMMED_CLAIMS):
            more = np.r_[0.0, knots.distinct(np.add.outer(sums, few).ravel())]
            sums = more if len(more) <= self._most_breakpoints else sums
        sums = self._lattice if len(self._lattice) else sums
        if 0 < len(self._spikes) <= _SUMMED_SPIKES:
            sums = np.r_[sums, np.outer(np.arange(1, _SUMMED_ATOMS + 1), self._spikes).ravel()]
        return sums

    @cached_property
    def breakpoints(self) -> Array:
        """Where the solution is known to be less smooth: at the jumps, and at sums of a few claims."""
        sums = self.sums_of_claims
        past_speed_knots = np.add.outer(self.problem.process.speed_knots, sums).ravel()
        sums = knots.distinct(np.r_[sums, past_speed_knots]) if 0 < len(past_speed_knots) <= MOST_BREAKPOINTS else sums
        apart = np.abs(sums[:, None] - self.jumps).min(axis=1, initial=np.inf) > SAME_KNOT * sums
        breakpoints = np.union1d(self.jumps, sums[apart])
        return breakpoints[breakpoints > SAME_KNOT * self.scale]

    @cached_property
    def _dip_edges(self) -> Array:
        """Closely spaced edges from 0 past the last stretch with a mean loss, if nothing but ruin limits the time.

        Such a stretch may send the surplus back until it is ruined, however rare that is. The value's slope then falls
        exponentially and grows again, which a wide panel would damp without a sign of error.
        """
        problem, process = self.problem, self.problem.process
        start, end = process.last_dip(self.top) if problem.endless and problem.barrier is None else (0.0, 0.0)
        if start < _SEEN_E_FOLDS * process.claims.mean:
            return np.array([0.0, end])
        surpluses = np.linspace(0, end, _MOST_E_FOLDS)[:, None]
        speeds = process.speed(surpluses, np.arange(len(process.rates)))
        rates = np.maximum((process.pace / process.mean_wait / speeds).max(axis=1), 1 / process.claims.mean)
        e_folds = np.cumsum(rates) * end / len(rates)  # a bound on those of the slope
        if e_folds[-1] > _MOST_E_FOLDS:
            raise ValueError(
                f"the premium that is kept falls below the mean claims as far out as {end:.3g}, so the value rests on "
                "events that are too rare to compute: add a discount or a horizon, or a ceiling below that stretch"
            )
        marks = np.arange(0, e_folds[-1] + _E_FOLDS_IN_PANEL, _E_FOLDS_IN_PANEL)
        return np.interp(marks, e_folds, surpluses[:, 0])

    def first_edges(self) -> Array:
        """Return the edges of panels that double in width away from 0 and from the top, and one at every breakpoint."""
        breakpoints, first = self.breakpoints, self.finest_at_zero()
        if np.isinf(self.top):
            far = self.past_all_features
            if self.is_balanced and self.problem.process.poisson:  # then nothing above the capitals matters
                far = 1.01 * max(self.u.max(), self.scale)
            edges = piecewise.geometric(first, far)
        else:
            middle = self.top / 2
            from_top = piecewise.geometric(min(self._finest_at_top(), middle), middle)
            edges = np.r_[piecewise.geometric(min(first, middle), middle), self.top - from_top]
            breakpoints = np.r_[breakpoints, self._knots_below_top()]
        edges, end = np.r_[edges, self._dip_edges[1:-1]], edges.max()
        breakpoints = np.unique(breakpoints[(breakpoints > 0) & (breakpoints < end * (1 - _THINNEST_LAYER))])
        to_nearest_breakpoint = np.abs(edges[:, None] - breakpoints).min(axis=1, initial=np.inf)
        return np.unique(np.r_[0.0, edges[to_nearest_breakpoint > _SAME_EDGE * edges], breakpoints, end])

    def finest_at_zero(self) -> float:
        """Return the first panel's width: half a typical claim, or the diffusion's boundary layer if thinner."""
        process = self.problem.process
        if not process.creeps:
            return self.scale / 2
        variance = process.variance(np.zeros(1), np.flatnonzero(process.creeping)).min()
        speed = process.premium + np.sqrt(variance / process.mean_wait)
        return min(self.scale / 2, max(variance / speed, _THINNEST_LAYER * self.scale))

    def _finest_at_top(self) -> float:
        """Return the last panel's width: the premium per claim, within empirical limits."""
        process = self.problem.process
        return float(np.clip(process.income_per_claim, self.scale / 2000, self.scale / 2))

    def _knots_below_top(self) -> Array:
        """Return the strategy's knots, and the levels from which the premium reaches the top by a breakpoint of the
        inter-claim time.
        """
        process, barrier = self.problem.process, self.problem.barrier
        of_waits = knots.NO_KNOTS if process.poisson else self.top - process.premium * process.waits.breakpoints
        return of_waits if barrier is None else np.r_[of_waits, barrier._knots - self.origin]


def _widened(claims: LawView, top: float) -> tuple[float, float]:
    """Return a top that leaves room for a panel, and the relative error that raising it may cause.

    If the density has a pole at 0, the claims' table may let some claims fit into the range that should cause ruin.
    """
    if top > _THINNEST_LAYER * claims.scale:
        return top, 0.0
    tops = np.maximum(top, _THIN_RANGES * claims.scale)
    ruining = claims.fast_sf(tops)
    spared = np.abs(claims.law.sf(np.array([top])) - ruining) / ruining
    widest = min((spared > _FEW_CLAIMS).sum(), len(tops) - 1)
    return float(tops[widest]), float(2 * spared[widest])


def _deepest_debt(problem: Problem, tol: float) -> float:
    """Return the lowest surplus that matters for dividends after ruin.

    It is the problem's floor or, if higher, the level from which the climb back takes so long that discounting leaves
    at most a thousandth of the tolerance.
    """
    time = min(np.log(1000 / min(tol, 1e-9)) / max(problem.discount, TINY), problem.horizon)
    climb = problem.process.premium * float(annuity(problem.process.rates[0], np.array(time)))
    return max(problem.floor, -climb)
