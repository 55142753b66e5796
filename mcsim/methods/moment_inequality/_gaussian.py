"""The Gaussian process (7.2).

The atoms' covariance is blockdiag(C) - mu mu', with C an atom's second moments and mu the stacked
means. It is singular and may be large, but is never factored whole. With C = L L' and L y = mu
atom by atom, and standard normal e,

    L e - mu (y'e) / (1 + sqrt(1 - y'y))

has exactly that covariance, and a cube's value is the sum over its atoms.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel
from mcsim.methods.moment_inequality._cubes import Cubes, Indices, sparse_product
from mcsim.methods.moment_inequality._moments import SampleMoments
from mcsim.methods.moment_inequality._randomness import Singles

# A pivot below this share of its diagonal entry marks a moment as collinear within an atom. At
# the root of the machine precision, a pivot that is kept cannot lift rounding error above it.
_COLLINEAR = 1e-8


class Process(NamedTuple):
    """A square root of the covariance, with one row per standard normal that a draw needs.

    Atom a owns the rows from ``first_row[a]`` to ``first_row[a + 1]``, as many as its rank.
    ``loadings`` (rows, k) is L'. The rank-one term is the atoms' ``sums`` (atoms, k) times the
    inner product of ``centring`` (rows,) with the normals.
    """

    first_row: Indices
    loadings: Array
    centring: Array
    sums: Array


@kernel
def gaussian_process(sample: SampleMoments) -> Process:
    """Factor the sample's covariance, by Cholesky's method on each atom, skipping null pivots."""
    sums, products, n = sample.atom_sums, sample.atom_products, len(sample.values)
    atoms, k = sums.shape
    first_row = np.empty(atoms + 1, np.intp)
    loadings, centring = np.zeros((atoms * k, k)), np.empty(atoms * k)
    first_row[0] = 0
    row, length = 0, 0.0
    for a in range(atoms):
        for j in range(k):
            for other in range(j, k):
                loadings[row, other] = products[a, other, j]
            centring[row] = sums[a, j]
            for earlier in range(first_row[a], row):
                for other in range(j, k):
                    loadings[row, other] -= loadings[earlier, j] * loadings[earlier, other]
                centring[row] -= loadings[earlier, j] * centring[earlier]
            pivot = loadings[row, j]
            scale = 1 / math.sqrt(pivot) if pivot > _COLLINEAR * products[a, j, j] else 0.0
            for other in range(j, k):
                loadings[row, other] *= scale
            centring[row] *= scale
            length += centring[row] * centring[row] / n
            row += scale > 0
        first_row[a + 1] = row
    for filled in range(row):
        centring[filled] /= -n * (1 + math.sqrt(max(1 - length, 0.0)))
    return Process(first_row, loadings[:row], centring[:row], sums)


def simulate_process(process: Process, cubes: Cubes, normals: Singles) -> Array:
    """The process, shape (cubes, k, draws), from normals of shape (rows, draws)."""
    first_row, loadings, centring, sums = process
    rows, errors = np.arange(len(centring)), normals.astype(float)
    own = np.stack([sparse_product(each, rows, first_row, errors) for each in loadings.T], axis=1)
    return cubes.add_up(own + sums[:, :, None] * (centring @ errors))
