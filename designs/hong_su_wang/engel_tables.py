"""Tables 6 to 8 as `mcsim reproduce` calls them; `application` explains the options."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcsim.methods._inputs import Seed

from .application import Options, Row, table6, table7, table8


def linearity(
    data: Mapping[str, Any],
    rng: Seed,
    *,
    category: str = "FD",
    mu: float | str | Sequence[float | str] = ("N^(1/4)", "N^(1/3)"),
    support: Sequence[float] | None = None,
    knots: int | Sequence[float] = Options.knots,
    bound: float = Options.bound,
    draws: int = Options.draws,
) -> list[Row]:
    """Table 6."""
    penalties = np.atleast_1d(np.array(mu, dtype=object)).tolist()
    arguments = _arguments(data, support, knots, bound, draws)
    return table6(**arguments, category=category, mu=penalties, rng=rng)


def confidence_sets(
    data: Mapping[str, Any],
    rng: Seed,
    *,
    grid: ArrayLike | None = None,
    confidence: float = 0.95,
    mu: float | str = "N^(1/3)",
    support: Sequence[float] | None = None,
    knots: int | Sequence[float] = Options.knots,
    bound: float = Options.bound,
    draws: int = Options.draws,
) -> list[Row]:
    """Table 7."""
    arguments = _arguments(data, support, knots, bound, draws)
    return table7(**arguments, grid=grid, confidence=confidence, mu=mu, rng=rng)


def specifications(
    data: Mapping[str, Any],
    rng: Seed,
    *,
    mu: float | str = "N^(1/3)",
    support: Sequence[float] | None = None,
    knots: int | Sequence[float] = Options.knots,
    bound: float = Options.bound,
    draws: int = Options.draws,
) -> list[Row]:
    """Table 8."""
    return table8(**_arguments(data, support, knots, bound, draws), mu=mu, rng=rng)


def _arguments(
    data: Mapping[str, Any],
    support: Sequence[float] | None,
    knots: int | Sequence[float],
    bound: float,
    draws: int,
) -> dict[str, Any]:
    """The synthetic panel brings its own support."""
    usual = data.get("options", Options()).support
    return {**data, "options": Options(usual if support is None else support, knots, bound, draws)}
