"""Compiled linear algebra for a few long rows and for small symmetric matrices.

At these sizes a call to LAPACK costs more than the arithmetic.
"""

import math

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import few, kernel

_DEPENDENT = 1e-10  # a row that keeps less than this share of its length lies in the span
_CANCELLED = 1e-3  # one that keeps less than this has lost digits, and is swept again
_SINGULAR = 1e-14  # the smallest Cholesky pivot, as a share of the largest diagonal entry


@kernel(inline=True)
def square(value: float) -> float:
    """For kernels that may reorder, instead of ``value ** 2``.

    numba compiles the power once per process, under the flags of the first kernel to use it. The
    last digits of a result would then depend on what else had been compiled before.
    """
    return value * value


@kernel(reorder=True, inline=True)
def dot(left: Array, right: Array) -> float:
    """The inner product, over the length of left."""
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@kernel(reorder=True, inline=True)
def add_multiple(target: Array, factor: float, source: Array) -> None:
    """target += factor * source, for two vectors of one length."""
    for i in range(target.size):
        target[i] += factor * source[i]


@kernel(reorder=True)
def project(rows: Array, vector: Array, out: Array) -> None:
    """out = rows @ vector, for rows (m, n)."""
    last = len(rows) - 1
    # Four rows at a time share each load of the vector; a short block repeats its last row.
    for a in range(0, last + 1, 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        sum_a = sum_b = sum_c = sum_d = 0.0
        for i in range(vector.size):
            sum_a += rows[a, i] * vector[i]
            sum_b += rows[b, i] * vector[i]
            sum_c += rows[c, i] * vector[i]
            sum_d += rows[d, i] * vector[i]
        out[a], out[b], out[c], out[d] = sum_a, sum_b, sum_c, sum_d


@kernel(reorder=True)
def weighted_products(left: Array, weights: Array, right: Array, out: Array) -> None:
    """out = (left * weights) @ right.T, for left (m, n) and right (count, n)."""
    last_left, last = len(left) - 1, len(right) - 1
    # Two rows by four at a time, as in `project`, since the loads cost more than the products.
    for a in range(0, last + 1, 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        for p in range(0, last_left + 1, 2):
            q = min(p + 1, last_left)
            pa = pb = pc = pd = qa = qb = qc = qd = 0.0
            for i in range(weights.size):
                first, second = weights[i] * left[p, i], weights[i] * left[q, i]
                pa, qa = pa + first * right[a, i], qa + second * right[a, i]
                pb, qb = pb + first * right[b, i], qb + second * right[b, i]
                pc, qc = pc + first * right[c, i], qc + second * right[c, i]
                pd, qd = pd + first * right[d, i], qd + second * right[d, i]
            out[p, a], out[p, b], out[p, c], out[p, d] = pa, pb, pc, pd
            out[q, a], out[q, b], out[q, c], out[q, d] = qa, qb, qc, qd


@kernel(reorder=True)
def combine(coefficients: Array, rows: Array, out: Array) -> None:
    """out = coefficients @ rows, for rows (m, n)."""
    for i in range(out.size):
        out[i] = 0.0
    for j in range(coefficients.size):
        add_multiple(out, coefficients[j], rows[j])


@kernel(reorder=True)
def orthonormalise(rows: Array, transform: Array) -> int:
    """Modified Gram-Schmidt in place, which drops dependent rows and returns the rank.

    rows (m, n); transform (m, m) is zero on entry. On exit the first `rank` rows are orthonormal
    and equal ``transform[:rank]`` times the original rows.
    """
    rank = 0
    for j in range(len(rows)):
        row, recipe = rows[j], transform[j]
        recipe[j] = 1.0
        length = original = math.sqrt(dot(row, row))
        for _ in range(2):
            for earlier in range(rank):
                overlap = dot(row, rows[earlier])
                add_multiple(row, -overlap, rows[earlier])
                add_multiple(recipe, -overlap, transform[earlier])
            length = math.sqrt(dot(row, row))
            if length > _CANCELLED * original:
                break
        if length > _DEPENDENT * original:
            for i in range(row.size):
                row[i] /= length
            for i in range(recipe.size):
                recipe[i] /= length
            if rank < j:
                for i in range(row.size):
                    rows[rank, i] = row[i]
                for i in range(recipe.size):
                    transform[rank, i] = recipe[i]
            rank += 1
    return rank


@kernel
def solve(matrix: Array, vectors: Array) -> None:
    """Replace each row v of vectors (count, m) by matrix^-1 v; by NaN if matrix is singular.

    matrix (m, m) is symmetric and positive semi-definite.
    """
    m = len(matrix)
    factor = np.empty((m, m))
    largest = 0.0
    for j in few(m):
        largest = max(largest, matrix[j, j])
    for j in few(m):
        for i in range(j, m):
            entry = matrix[i, j]
            for k in few(j):
                entry -= factor[i, k] * factor[j, k]
            if i > j:
                factor[i, j] = entry / factor[j, j]
            else:
                factor[j, j] = math.sqrt(entry) if entry > _SINGULAR * largest else np.nan
    for row in few(len(vectors)):
        for j in few(m):
            for k in few(j):
                vectors[row, j] -= factor[j, k] * vectors[row, k]
            vectors[row, j] /= factor[j, j]
        for j in range(m - 1, -1, -1):
            for k in range(j + 1, m):
                vectors[row, j] -= factor[k, j] * vectors[row, k]
            vectors[row, j] /= factor[j, j]


def invert(matrix: Array) -> Array:
    """The inverse of a symmetric positive definite matrix; NaN if it is singular."""
    inverse = np.eye(len(matrix))
    solve(matrix, inverse)
    return inverse


@kernel
def diagonalise(matrix: Array, vectors: Array) -> None:
    """Jacobi rotations in place: eigenvalues on the diagonal, eigenvectors in the rows of vectors.

    matrix (m, m) is symmetric and positive definite; vectors (m, m).
    """
    m = len(matrix)
    for p in few(m):
        for q in few(m):
            vectors[p, q] = 1.0 if p == q else 0.0
    rotated = True
    while rotated:
        rotated = False
        for p in few(m):
            for q in range(p + 1, m):
                if matrix[p, q] ** 2 > 1e-28 * abs(matrix[p, p] * matrix[q, q]):
                    _rotate(matrix, vectors, p, q)
                    rotated = True


@kernel
def _rotate(matrix: Array, vectors: Array, p: int, q: int) -> None:
    """The plane rotation that makes matrix[p, q] zero."""
    theta = (matrix[q, q] - matrix[p, p]) / (2.0 * matrix[p, q])
    tangent = math.copysign(1.0, theta) / (abs(theta) + math.sqrt(theta * theta + 1.0))
    cosine = 1.0 / math.sqrt(tangent * tangent + 1.0)
    sine = tangent * cosine
    for k in few(len(matrix)):
        first, second = matrix[k, p], matrix[k, q]
        matrix[k, p], matrix[k, q] = cosine * first - sine * second, sine * first + cosine * second
    for k in few(len(matrix)):
        first, second = matrix[p, k], matrix[q, k]
        matrix[p, k], matrix[q, k] = cosine * first - sine * second, sine * first + cosine * second
        first, second = vectors[p, k], vectors[q, k]
        vectors[p, k] = cosine * first - sine * second
        vectors[q, k] = sine * first + cosine * second
    matrix[p, q] = matrix[q, p] = 0.0
