"""BFGS with a weak Wolfe line search, which also converges on piecewise-linear functions."""

import math

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel
from mcsim.methods._linalg import dot
from mcsim.methods.mdep._objective import Objective, evaluate

_SUFFICIENT_DECREASE = 1e-4
_CURVATURE = 0.9
_MOST_TRIALS = 40
_MOST_STEPS_PER_AXIS = 200


def descend(objective: Objective, starts: Array, first_step: float, tolerance: float) -> Array:
    """Go downhill from each row of starts, (k, p); return the ends, the lowest first."""
    points, values = starts.copy(), np.empty(len(starts))
    p = starts.shape[1]
    _descend_each(objective, points, first_step, tolerance, values, np.empty((p + 5, p)))
    return points[np.argsort(values, kind="stable")]


@kernel
def _descend_each(
    objective: Objective,
    points: Array,
    first_step: float,
    tolerance: float,
    values: Array,
    room: Array,
) -> None:
    """Move each point until two steps running are shorter than tolerance, or a search fails."""
    gradient, direction, trial, new_gradient, spare = room[0], room[1], room[2], room[3], room[4]
    inverse = room[5:]
    p = len(gradient)
    for k in range(len(points)):
        point = points[k]
        value = evaluate(objective, point, gradient)
        for a in range(p):
            for b in range(p):
                inverse[a, b] = first_step / math.sqrt(dot(gradient, gradient)) if a == b else 0.0
        short_steps = 0
        for _ in range(_MOST_STEPS_PER_AXIS * p):
            for a in range(p):
                direction[a] = -dot(inverse[a], gradient)
            slope = dot(gradient, direction)
            if short_steps == 2 or not slope < 0 or value == math.inf:
                break
            length, value, found = _line_search(
                objective, point, direction, value, slope, trial, new_gradient
            )
            for a in range(p):
                direction[a] *= length
                point[a] += direction[a]
                gradient[a], new_gradient[a] = new_gradient[a], new_gradient[a] - gradient[a]
            if not found:
                break
            _update_inverse(inverse, direction, new_gradient, spare)
            short_steps = short_steps + 1 if dot(direction, direction) < tolerance**2 else 0
        values[k] = value


@kernel
def _line_search(
    objective: Objective,
    point: Array,
    direction: Array,
    value: float,
    slope: float,
    trial: Array,
    gradient: Array,
) -> tuple[float, float, bool]:
    """Double or bisect a step; return its length, the value there and whether it is a Wolfe step.

    After a failure the length is the longest that lowered the value enough, which may be 0.
    """
    low, low_value, high, length = 0.0, value, math.inf, 1.0
    for _ in range(_MOST_TRIALS):
        for a in range(len(point)):
            trial[a] = point[a] + length * direction[a]
        new_value = evaluate(objective, trial, gradient)
        if not new_value < value + _SUFFICIENT_DECREASE * length * slope:
            high = length
        elif dot(gradient, direction) < _CURVATURE * slope:
            low, low_value = length, new_value
        else:
            return length, new_value, True
        length = 2 * low if high == math.inf else (low + high) / 2
    return low, low_value, False


@kernel
def _update_inverse(inverse: Array, step: Array, gradient_change: Array, image: Array) -> None:
    """The BFGS update of the inverse Hessian, (p, p); image is room for p numbers."""
    for a in range(len(step)):
        image[a] = dot(inverse[a], gradient_change)
    curvature = dot(step, gradient_change)
    stretch = 1 + dot(image, gradient_change) / curvature
    for a in range(len(step)):
        for b in range(len(step)):
            cross = image[a] * step[b] + step[a] * image[b]
            inverse[a, b] += (stretch * step[a] * step[b] - cross) / curvature
