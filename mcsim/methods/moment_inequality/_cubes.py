"""The hypercubes in x that serve as instruments (Section 6.4).

The cuts of all resolutions together split the space into *atoms*, of which every cube is a
union. So the rows are summed once, by atom, and not once per resolution. Along the last column of
x a cube's atoms are consecutive, and the sum over such a *run* is a difference of running totals.
"""

import math
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from mcsim.errors import InputError
from mcsim.methods._inputs import Array

Indices: TypeAlias = NDArray[np.intp]

MAX_CUBES = 100_000
# A value at a cut, such as a discrete x at its mean, stays below it whatever the rounding.
_TIE = 1e-10


class Cubes(NamedTuple):
    """Cube g consists of the runs ``runs[starts[g] : starts[g + 1]]``.

    A run is a pair: its first atom, and the one after its last. With one x, a cube is one run.
    Cubes are ordered by resolution, then by position with the last column of x fastest.
    ``weights`` is Q of (6.9), scaled to sum to one.
    """

    starts: Indices
    runs: Indices
    weights: Array
    atoms: int

    def add_up(self, by_atom: Array) -> Array:
        """Sum an array of shape (atoms, ...) over the atoms of each cube."""
        totals = np.zeros((self.atoms + 1, *by_atom.shape[1:]))
        np.cumsum(by_atom, axis=0, out=totals[1:])
        signs = np.tile([-1.0, 1.0], len(self.runs))
        return sparse_product(signs, self.runs.ravel(), 2 * self.starts, totals)


def sparse_product(entries: Array, columns: Indices, starts: Indices, dense: Array) -> Array:
    """A matrix in compressed sparse row form times an array, along the array's first axis."""
    from scipy.sparse import csr_array

    matrix = csr_array((entries, columns, starts), shape=(len(starts) - 1, len(dense)))
    product: Array = matrix @ dense.reshape(len(dense), math.prod(dense.shape[1:]))
    return product.reshape(-1, *dense.shape[1:])


def partition(scores: Array, resolution: int) -> tuple[Indices, Cubes]:
    """Each row's atom, shape (n,), and the cubes, from the z-scores of x, shape (n, columns)."""
    n, columns = scores.shape
    _check_size(resolution, columns)
    cuts, _ = _axis(resolution)
    intervals = cuts.searchsorted(scores)
    atom = intervals[:, 0]
    for column in range(1, columns):
        atom = atom * (len(cuts) + 1) + intervals[:, column]
    if (len(cuts) + 1) ** columns <= n:
        return atom, _cubes_of_all_atoms(resolution, columns)
    occupied, atom = np.unique(atom, return_inverse=True)
    return atom, _cubes_of(occupied, resolution, columns)


@lru_cache(maxsize=32)
def _check_size(resolution: int, columns: int) -> None:
    count = 0
    for r in range(1, resolution + 1):
        count += (2 * r) ** columns
        if count > MAX_CUBES:
            remedy = f"set resolution to at most {r - 1}, or " if r > 1 else ""
            raise InputError(
                f"resolution {resolution} on {columns} column(s) of x gives more than "
                f"{MAX_CUBES} cubes; {remedy}use fewer columns"
            )


@lru_cache(maxsize=32)
def _axis(resolution: int) -> tuple[Array, Indices]:
    """One axis: its cuts as z-scores, and each interval's part, shape (resolution, intervals)."""
    counts = 2 * np.arange(1, resolution + 1)
    edges = np.unique(np.concatenate([np.arange(count + 1) / count for count in counts]))
    middles = (edges[:-1] + edges[1:]) / 2
    return ndtri(edges[1:-1]) + _TIE, np.outer(counts, middles).astype(np.intp)


@lru_cache(maxsize=32)
def _cubes_of_all_atoms(resolution: int, columns: int) -> Cubes:
    intervals = _axis(resolution)[1].shape[1]
    return _cubes_of(np.arange(intervals**columns), resolution, columns)


def _cubes_of(atoms: Indices, resolution: int, columns: int) -> Cubes:
    """The cubes as unions of the given atoms, which are positions in the flattened grid."""
    _, parts = _axis(resolution)
    intervals = np.array(np.unravel_index(atoms, (parts.shape[1],) * columns))
    sizes, runs, weights = [np.zeros(1, np.intp)], [], []
    for r, part in enumerate(parts, start=1):
        shape = (2 * r,) * columns
        count = math.prod(shape)
        cube = np.ravel_multi_index(tuple(part[intervals]), shape)
        first = np.flatnonzero(np.diff(cube, prepend=-1))
        bounds = np.column_stack([first, np.append(first[1:], len(atoms))])
        sizes.append(np.bincount(cube[first], minlength=count))
        runs.append(bounds[np.argsort(cube[first], kind="stable")])
        weights.append(np.full(count, 1 / (count * (r**2 + 100))))
    weight = np.concatenate(weights)
    starts = np.concatenate(sizes).cumsum()
    return Cubes(starts, np.concatenate(runs), weight / weight.sum(), len(atoms))
