"""The sieve quasi likelihood ratio (2.13), its bootstrap, its inversion and its slope."""

from collections.abc import Callable, Iterator
from math import inf, sqrt

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods.psmd._criterion import BootstrapPlan, Criterion, Restriction, Solution
from mcsim.methods.psmd._functionals import Linear, Nonlinear, Parameter, check_full_rank
from mcsim.methods.psmd._mean import MeanCriterion
from mcsim.methods.psmd._quantile import QuantileCriterion

_MAX_LINEARISATIONS = 500
_MAX_NEWTON_STEPS = 100
_STEP_LENGTHS = 0.5 ** np.arange(20)
_GRID_PER_SE, _GRID_POINTS, _REJECTIONS_TO_STOP = 10, 200, 10


class Profile:
    """The criterion as a function of the value to which a parameter is held."""

    def __init__(self, criterion: Criterion, parameter: Parameter) -> None:
        self.criterion, self.parameter = criterion, parameter
        self.estimate, self.gradients = parameter.linearise(criterion.coefficients)
        check_full_rank(parameter, self.gradients)
        rows = parameter.rows if isinstance(parameter, Linear) else self.gradients
        self._restriction = Restriction(rows, criterion.basis)

    def restricted(self, criterion: Criterion, null: Array) -> Solution | None:
        """The minimum, under any weights, subject to the null; None if no curve meets it."""
        if isinstance(self.parameter, Nonlinear):
            return _minimise_on_surface(criterion, self.parameter, null)
        target = self.parameter.to_index(null)
        if target is None:
            return None
        return criterion.evaluate(criterion.minimise_subject_to(self._restriction, target))

    def rise(self, null: Array, criterion: Criterion | None = None) -> float:
        """The SQLR before it is clipped at 0.

        Both fits are penalised but the difference leaves the penalty out, as (2.13) does. That,
        and a rough criterion, can make it negative.
        """
        criterion = criterion or self.criterion
        solution = self.restricted(criterion, null)
        return inf if solution is None else solution.distance - criterion.solution.distance

    def bootstrap(self, bootstrap: BootstrapPlan) -> Iterator[float]:
        """Draws of the SQLR (2.14), whose null is the estimate."""
        for rise in self._reweighted_rises(bootstrap.draw(self.criterion.y.size)):
            yield max(rise, 0.0)

    def _reweighted_rises(self, draws: Iterator[Array]) -> Iterator[float]:
        criterion, parameter = self.criterion, self.parameter
        if isinstance(criterion, QuantileCriterion) and isinstance(parameter, Linear):
            target = parameter.to_index(self.estimate)
            if target is not None:
                return criterion.reweighted_rises(self._restriction, target, draws)
        return (self.rise(self.estimate, criterion.reweighted(weights)) for weights in draws)

    def slope_variance(self) -> float:
        """The variance of a scalar estimate by (4.8); infinite if the criterion does not rise.

        The rise is averaged over two pilot standard errors on either side, which is far less
        noisy than the one side that the paper prints.
        """
        step = 2 * self.criterion.pilot_se(self.gradients[0])
        rises = [self.rise(self.estimate + side * step) for side in (-1, 1)]
        reached = [rise for rise in rises if rise < inf]
        return step**2 * len(reached) / sum(reached) if sum(reached) > 0 else inf

    def invert(self, critical: float) -> tuple[float, float, bool]:
        """The ends of {r: SQLR(r) <= critical} for a scalar, and whether that set has gaps."""
        parameter = self.parameter
        if isinstance(parameter, Linear) and parameter.exponentiated[0]:
            index = Linear(parameter.names, parameter.rows, (False,))
            lower, upper, gaps = Profile(self.criterion, index).invert(critical)
            return float(np.exp(lower)), float(np.exp(upper)), gaps
        se, centre = self.criterion.pilot_se(self.gradients[0]), float(self.estimate[0])

        def rise_at(distance: float) -> float:
            return self.rise(self.estimate + distance * se)

        if isinstance(parameter, Linear) and isinstance(self.criterion, MeanCriterion):
            below, above = _solve_parabola(rise_at(-1), rise_at(1), critical)
            return centre + below * se, centre + above * se, False
        below, gaps_below = _walk(lambda distance: rise_at(-distance) <= critical)
        above, gaps_above = _walk(lambda distance: rise_at(distance) <= critical)
        return centre - below * se, centre + above * se, gaps_below or gaps_above


def _solve_parabola(left: float, right: float, height: float) -> tuple[float, float]:
    """Where the parabola through (-1, left), (0, 0) and (1, right) reaches the height."""
    bend, slope = (right + left) / 2, (right - left) / 2
    if bend <= 0:
        return -inf, inf
    root = sqrt(slope**2 + 4 * bend * height)
    return (-slope - root) / (2 * bend), (-slope + root) / (2 * bend)


def _walk(accepts: Callable[[float], bool]) -> tuple[float, bool]:
    """The farthest accepted distance, in standard errors, and whether a nearer one is rejected.

    The accepted set need not be connected, so bisection could miss most of it.
    """
    last, gaps = 0, False
    for step in range(1, _GRID_POINTS + 1):
        if accepts(step / _GRID_PER_SE):
            last, gaps = step, gaps or step > last + 1
        elif step - last == _REJECTIONS_TO_STOP:
            return last / _GRID_PER_SE, gaps
    return inf, gaps


def _minimise_on_surface(
    criterion: Criterion, parameter: Nonlinear, null: Array
) -> Solution | None:
    """Minimise under the linearised null, return to the true one, and repeat while that gains.

    A step that does not gain is halved, since plain relinearisation can oscillate for ever.
    """

    def tangent_minimum(coefficients: Array) -> Array:
        values, gradients = parameter.linearise(coefficients)
        target = null - values + gradients @ coefficients
        return criterion.minimise_subject_to(Restriction(gradients, criterion.basis), target)

    best = _return_to_surface(criterion, parameter, null, tangent_minimum(criterion.coefficients))
    best = best or _return_to_surface(criterion, parameter, null, criterion.coefficients)
    if best is None:
        return None
    for _ in range(_MAX_LINEARISATIONS):
        step = tangent_minimum(best.coefficients) - best.coefficients
        for length in _STEP_LENGTHS:
            start = best.coefficients + length * step
            trial = _return_to_surface(criterion, parameter, null, start)
            if trial is not None and trial.objective < best.objective * (1 - 1e-14):
                best = trial
                break
        else:
            break
    return best


def _return_to_surface(
    criterion: Criterion, parameter: Nonlinear, null: Array, coefficients: Array
) -> Solution | None:
    """Newton's method for a nearby point that meets the null; None if it finds none."""
    for _ in range(_MAX_NEWTON_STEPS):
        with np.errstate(all="ignore"):  # a trial curve may leave the domain of a user's function
            values, gradients = parameter.linearise(coefficients)
            try:
                move = criterion.shortest_move(gradients, null - values)
            except np.linalg.LinAlgError:
                return None
        if not np.isfinite(move).all():
            return None
        coefficients = coefficients + move
        if move @ move <= 1e-18 * (coefficients @ coefficients):
            return criterion.evaluate(coefficients)
    return None
