"""The British food Engel curve of section 6.2."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError, unknown
from mcsim.methods._inputs import Array, Seed, as_vector, check_same_length
from mcsim.methods.psmd import npqiv

_GRID = tuple(np.linspace(4.5, 6.25, 15).tolist())


def engel_curve(
    data: Mapping[str, ArrayLike],
    rng: Seed,
    *,
    nkids: int = 0,
    logexp: Sequence[float] = _GRID,
    quantile: float = 0.5,
    dim: int = 5,
    instrument_dim: int = 7,
    penalty: float = 5e-4,
    confidence: float = 0.95,
    draws: int | None = None,
) -> list[dict[str, float]]:
    """The quantile IV curve of food's share on log expenditure, with its pointwise SQLR band.

    Parameters
    ----------
    data
        Columns of the 1995 Family Expenditure Survey: the share ``food``, ``logexp``, its
        instrument ``logwages``, and ``nkids``.
    rng
        Used only by the bootstrap.
    nkids
        The households to keep.
    logexp
        Where to evaluate the curve.
    quantile, dim, instrument_dim, penalty
        As in `npqiv`, with a spline for the curve and polynomial instruments. The defaults are
        the paper's, its k(n) = 4 and J_n = 6 being read as in Study 2, without the constant.
    confidence, draws
        The band's coverage. Critical values are chi-square, as in the paper, unless `draws` asks
        for the bootstrap.

    Returns
    -------
    list of dict
        For each point: ``logexp``, ``estimate``, ``lower`` and ``upper``.
    """
    columns = {name: _column(data, name) for name in ("food", "logexp", "logwages", "nkids")}
    check_same_length(**columns)
    kept = columns["nkids"] == nkids
    if not kept.any():
        found = ", ".join(f"{count:g}" for count in np.unique(columns["nkids"]))
        raise InputError(f"no household has nkids = {nkids}; the data have {found}")
    fit = npqiv(
        *(columns[name][kept] for name in ("food", "logexp", "logwages")),
        quantile=quantile,
        dim=dim,
        instruments="polynomial",
        instrument_dim=instrument_dim,
        penalty=penalty,
    )
    band = fit.band(logexp, confidence=confidence, draws=draws, rng=rng)
    rows = np.column_stack([band.x, band.estimate, band.lower, band.upper]).tolist()
    return [dict(zip(("logexp", "estimate", "lower", "upper"), row, strict=True)) for row in rows]


def _column(data: Mapping[str, ArrayLike], name: str) -> Array:
    if name not in data:
        raise unknown("column", name, data)
    return as_vector(name, data[name])
