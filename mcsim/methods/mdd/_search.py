"""The global minimum of the criterion over phi in a box and theta in a ball (eq. 3.10).

Given phi, the criterion is a convex quadratic in theta. Its minimum, the profile, can have
several local minima in phi, so Newton's method descends from every point of a grid.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import few, lean_helper, lean_kernel
from mcsim.methods.mdd._ball import minimise_in_ball
from mcsim.methods.mdd._grams import Indices
from mcsim.methods.mdd._systems import dot, factorise, solve

# The constant drops out of a moment at phi = -1, which parts two basins.
_GRID = (0.0, -0.8, -1.2, -3.0, 1.5)
FULL_GRID_DIMENSIONS = 3
# Relative to the trace. The quadratic is singular wherever the constant drops out of the moments.
_RIDGE = 1e-14
_TOLERANCE = 1e-10
_LONGEST_STEP = 2.0
_MAX_EVALUATIONS = 200
_SAME_BASIN = 0.1


class Search(NamedTuple):
    """One problem and the room to solve it, for d entries of phi and u = (theta, 1) of length p.

    The caller fills `terms` (terms, p, p), and finds the minimiser in `best_h` and `best_u`.
    Row 0 of `starts` is the caller's own first guess.
    """

    terms: Array
    pairs: Indices
    starts: Array
    phi_bound: float
    ridge: Array  # (p - 1,)
    best_h: Array  # (d + 1,)
    best_u: Array  # (p,)
    h: Array  # (d + 1,): (phi, 1) at the trial point
    u: Array  # (p,)
    origin: Array  # (d + 1,): the point from which the step leads
    step: Array  # (d + 1,)
    gradient: Array  # (d + 1,): half the profile's, as is the Hessian
    hessian: Array  # (d + 1, d + 1)
    hessian_factor: Array
    cross: Array  # (d + 1, p): half the second derivative in h and u
    quadratic: Array  # (p, p): the criterion at the trial phi
    factor: Array
    normal: Array  # (p,)
    response: Array  # (p,)


def new_search(pairs: Indices, sizes: Array, phi_bound: float) -> Search:
    """Allocate a search for a criterion with these pairs and `Family.sizes`."""
    size, p = int(pairs[0, 0]) + 1, len(sizes) + 1
    return Search(
        terms=np.empty((len(pairs), p, p)),
        pairs=pairs,
        starts=_starts(size - 1, phi_bound).copy(),
        phi_bound=phi_bound,
        ridge=_RIDGE * sizes,
        best_h=np.ones(size),
        best_u=np.ones(p),
        h=np.ones(size),
        u=np.ones(p),
        origin=np.empty(size),
        step=np.empty(size),
        gradient=np.empty(size),
        hessian=np.empty((size, size)),
        hessian_factor=np.empty((size, size)),
        cross=np.empty((size, p)),
        quadratic=np.empty((p, p)),
        factor=np.empty((p, p)),
        normal=np.empty(p),
        response=np.empty(p),
    )


@cache
def _starts(dimensions: int, phi_bound: float) -> Array:
    """A row for the caller, then the grid; in many dimensions, its diagonal and a fixed subset."""
    if dimensions == 0:
        return np.zeros((1, 0))
    if dimensions <= FULL_GRID_DIMENSIONS:
        grid = np.array(list(product(_GRID, repeat=dimensions)))
    else:
        size = len(_GRID) ** FULL_GRID_DIMENSIONS
        grid = np.random.default_rng(0).choice(_GRID, (size, dimensions))
        grid[: len(_GRID)] = np.array(_GRID)[:, None]
    return np.vstack([np.zeros(dimensions), grid.clip(-phi_bound, phi_bound)])


@lean_kernel
def minimise(search: Search, radius: float, target: float) -> float:
    """The least value of the criterion, or else the first value found below `target`."""
    best, multiplier = np.inf, 0.0
    for start in few(len(search.starts)):
        for r in few(len(search.h) - 1):
            search.h[r] = search.starts[start, r]
        best, multiplier = _descend(search, radius, target, best, multiplier)
        if best < target:
            break
    return best


@lean_helper
def _descend(
    search: Search, radius: float, target: float, best: float, multiplier: float
) -> tuple[float, float]:
    """Damped Newton on the profile from `search.h`, with a guess at the ball's multiplier.

    Returns the best value of all descents so far, and the last multiplier.
    """
    h, origin, step = search.h, search.origin, search.step
    d = len(h) - 1
    height, gain, share = np.inf, 0.0, 1.0
    for _ in few(_MAX_EVALUATIONS):
        _fix_phi(search)
        multiplier = minimise_in_ball(
            search.quadratic, radius, multiplier, search.u, search.factor, search.normal
        )
        value = _value(search.quadratic, search.u)
        if value < best:
            best = value
            _copy(h, search.best_h)
            _copy(search.u, search.best_u)
            if value < target:
                break
        if value < height:
            height = value
            _copy(h, origin)
            _differentiate(search)
            _profile_out_theta(search, multiplier > 0.0)
            is_convex = _newton_step(search)
            gain = -dot(search.gradient, step, d)
            if gain <= _TOLERANCE * abs(value):
                break
            if is_convex and value > best and _leads_to_best(search, value - gain - best, gain):
                break
            share = _share_within_reach(search)
        else:
            share *= 0.3
            if not share * gain > _TOLERANCE * abs(height):
                break
        for r in few(d):
            h[r] = min(max(origin[r] + share * step[r], -search.phi_bound), search.phi_bound)
    return best, multiplier


@lean_helper
def _copy(source: Array, destination: Array) -> None:
    for i in few(len(source)):
        destination[i] = source[i]


@lean_helper
def _value(quadratic: Array, u: Array) -> float:
    total = 0.0
    for i in few(len(u)):
        row = 0.5 * quadratic[i, i] * u[i]
        for j in few(i):
            row += quadratic[i, j] * u[j]
        total += 2.0 * row * u[i]
    return total


@lean_helper
def _fix_phi(search: Search) -> None:
    """The lower triangle of the quadratic in u at the trial phi."""
    terms, pairs, h, quadratic = search.terms, search.pairs, search.h, search.quadratic
    for t in few(len(terms)):
        weight = h[pairs[t, 0]] * h[pairs[t, 1]]
        for i in few(len(quadratic)):
            for j in few(i + 1):
                quadratic[i, j] = weight * terms[t, i, j] + (quadratic[i, j] if t else 0.0)
    trace = 0.0
    for i in few(len(search.ridge)):
        trace += abs(quadratic[i, i])
    for i in few(len(search.ridge)):
        quadratic[i, i] += trace * search.ridge[i]


@lean_helper
def _differentiate(search: Search) -> None:
    """Half the criterion's derivatives in h, at fixed u. The gradient is also the profile's."""
    terms, pairs, h, u = search.terms, search.pairs, search.h, search.u
    gradient, hessian, cross = search.gradient, search.hessian, search.cross
    for r in few(len(h)):
        gradient[r] = 0.0
        for s in few(len(h)):
            hessian[r, s] = 0.0
        for i in few(len(u)):
            cross[r, i] = 0.0
    for t in range(1, len(terms)):
        left, right = pairs[t, 0], pairs[t, 1]
        half = 0.0
        for i in few(len(u)):
            entry = 0.0
            for j in few(len(u)):
                entry += terms[t, i, j] * u[j]
            cross[left, i] += h[right] * entry
            cross[right, i] += h[left] * entry
            half += 0.5 * entry * u[i]
        gradient[left] += h[right] * half
        gradient[right] += h[left] * half
        hessian[left, right] += half
        hessian[right, left] += half


@lean_helper
def _profile_out_theta(search: Search, on_sphere: bool) -> None:
    """Make the Hessian the profile's: a Schur complement, with theta tangent to the sphere."""
    cross, response, normal, u = search.cross, search.response, search.normal, search.u
    q = len(u) - 1
    for r in few(len(search.h) - 1):
        for i in few(q):
            response[i] = cross[r, i]
        solve(search.factor, q, response)
        if on_sphere:
            outward = dot(u, response, q) / dot(u, normal, q)
            for i in few(q):
                response[i] -= outward * normal[i]
        for s in few(r + 1):
            for i in few(q):
                search.hessian[r, s] -= cross[s, i] * response[i]


@lean_helper
def _newton_step(search: Search) -> bool:
    """The step in the entries that the box does not hold; returns whether the profile is convex."""
    h, hessian, step = search.h, search.hessian, search.step
    d = len(h) - 1
    for r in few(d):
        step[r] = -search.gradient[r]
        if _is_at_edge(h[r], search.phi_bound) and step[r] * h[r] > 0.0:
            step[r] = 0.0
            for s in few(d):
                hessian[r, s] = hessian[s, r] = 1.0 if r == s else 0.0
    is_convex = factorise(hessian, d, 0.0, search.hessian_factor)
    solve(search.hessian_factor, d, step)
    return is_convex


@lean_helper
def _is_at_edge(phi: float, phi_bound: float) -> bool:
    return abs(phi) >= phi_bound * (1.0 - 1e-9)


@lean_helper
def _share_within_reach(search: Search) -> float:
    """How much of the step to try: no more than the longest step, and up to the box's edge."""
    share = 1.0
    for r in few(len(search.h) - 1):
        phi, step = search.h[r], search.step[r]
        reach = _LONGEST_STEP
        if not _is_at_edge(phi, search.phi_bound):
            reach = min(reach, search.phi_bound - (phi if step > 0.0 else -phi))
        if share * abs(step) > reach:
            share = reach / abs(step)
    return share


@lean_helper
def _leads_to_best(search: Search, value_missed: float, gain: float) -> bool:
    """Whether Newton's model foretells the best minimum so far, in both place and value."""
    d = len(search.h) - 1
    missed = 0.0
    for r in few(d):
        missed += (search.h[r] + search.step[r] - search.best_h[r]) ** 2
    is_near = missed <= _SAME_BASIN**2 * dot(search.step, search.step, d)
    return is_near and abs(value_missed) <= _SAME_BASIN * gain
