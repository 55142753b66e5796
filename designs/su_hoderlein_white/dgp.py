"""The eight DGPs of section 3.1, and four designs without an error for the fixed-T test."""

from typing import Literal, TypeAlias, get_args

import numpy as np

from mcsim.methods._inputs import Array, check_choice, check_count, check_number

Structure: TypeAlias = Literal["additive", "scale", "sign_change", "two_unobservables"]


def panel(
    rng: np.random.Generator,
    *,
    dgp: int = 1,
    n: int = 40,
    periods: int = 40,
    delta: float = 1.0,
    ar_coefficient: float | None = None,
    innovation_variance: float = 1.0,
) -> dict[str, Array]:
    """A panel from one of Su, Hoderlein and White's DGPs 1-8.

    Parameters
    ----------
    dgp
        1-3 satisfy the null; 4-6 are not monotone in A; 7 has an endogenous x; 8 has both faults.
    n, periods
        The numbers of units and of periods.
    delta
        The weight of the interaction of A and x in DGPs 4-6, which at 0 are DGPs 1-3. It also
        weights that interaction in DGP 8, where the paper fixes it at 1.
    ar_coefficient
        Of the error, a stationary AR(1). By default the paper's: 0 in DGPs 1 and 4, or else 0.5.
    innovation_variance
        Of the error's normal innovations. The paper does not state it for the AR(1).

    Returns
    -------
    dict
        y (n, periods); x (n, periods, d), with d = 2 in DGPs 2, 3, 5 and 6; a (n,), which is A.
    """
    dgp = check_count("dgp", dgp)
    check_choice("dgp", dgp, range(1, 9))
    shape = (check_count("n", n), check_count("periods", periods))
    delta = check_number("delta", delta)
    if ar_coefficient is None:
        ar_coefficient = 0.0 if dgp in (1, 4) else 0.5

    a = rng.random((shape[0], 1))
    error = _autoregression(rng, shape, ar_coefficient, innovation_variance)
    if dgp in (2, 3, 5, 6):
        x = rng.standard_normal((*shape, 2))
        effect = x[..., 0] - x[..., 1] ** 2
    else:
        effect = rng.standard_normal(shape)
        if dgp in (7, 8):
            effect = 0.5 * effect - a**2
        x = effect[..., None]
    if dgp in (3, 6):
        error *= np.sqrt(0.1 + 0.2 * x[..., 0] ** 2 + 0.2 * x[..., 1] ** 2)
    elif dgp == 8:
        error *= np.sqrt(0.1 + 0.5 * effect**2)
    interaction = delta if dgp in (4, 5, 6, 8) else 0.0
    return {"y": 1 + (1 + interaction * a) * effect + a + error, "x": x, "a": a[:, 0]}


def panel_without_error(
    rng: np.random.Generator, *, structure: Structure = "additive", n: int = 100, periods: int = 2
) -> dict[str, Array]:
    """A short panel with y = g(x, A) exactly, for the fixed-T test. These are not the paper's.

    Parameters
    ----------
    structure
        ``additive`` is 1 + x + A and ``scale`` is x / 2 + (1 + x^2 / 2) A, both monotone in A.
        ``sign_change`` is 1 + x + (1 + x) A, and ``two_unobservables`` is A + x A2.
    n, periods
        The numbers of units and of periods.

    Returns
    -------
    dict
        y (n, periods); x (n, periods, 1), standard normal; a (n,), uniform on (0, 1) like A2.
    """
    check_choice("structure", structure, get_args(Structure))
    x = rng.standard_normal((check_count("n", n), check_count("periods", periods)))
    a, second = rng.random((2, len(x), 1))
    outcomes = {
        "additive": 1 + x + a,
        "scale": 0.5 * x + (1 + 0.5 * x**2) * a,
        "sign_change": 1 + x + (1 + x) * a,
        "two_unobservables": a + x * second,
    }
    return {"y": outcomes[structure], "x": x[..., None], "a": a[:, 0]}


def _autoregression(
    rng: np.random.Generator, shape: tuple[int, int], coefficient: float, variance: float
) -> Array:
    """Stationary AR(1) series, shape (n, periods)."""
    coefficient = check_number("ar_coefficient", coefficient, above=-1, below=1)
    variance = check_number("innovation_variance", variance, at_least=0)
    series: Array = np.sqrt(variance) * rng.standard_normal(shape[::-1])
    series[0] /= np.sqrt(1 - coefficient**2)
    if coefficient:
        for t in range(1, len(series)):
            series[t] += coefficient * series[t - 1]
    return series.T
