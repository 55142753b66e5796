"""The designs of Tsyawo and Soale (2024): Examples 2.1 to 2.4, and one fitted to the fish data."""

from math import sqrt

import numpy as np

from mcsim.methods._inputs import Array, check_choice, check_count, check_number

_UPPER_QUARTILE = 0.6744897501960817

# 2SLS on specification (4) of Table 4.1, with residual variances divided by n - 6.
_DAY_SHARES = np.array([21, 23, 21, 23, 23]) / 111
_STORMY_SHARE = 32 / 111
_PRICE_INTERCEPT, _STORM_EFFECT, _PRICE_SD = -0.2717, 0.3464, 0.3542
_PRICE_BY_DAY = np.array([-0.1129, -0.0411, -0.0118, 0.0496])
_DEMAND_INTERCEPT, _DEMAND_SD = 8.5059, 0.7043
_DEMAND_BY_DAY = np.array([-0.0254, -0.5308, -0.5664, 0.1093])


def illustration(
    rng: np.random.Generator, *, example: float | str = 2.1, n: int = 500, correlation: float = 0.2
) -> dict[str, Array]:
    """Y = 0.5 X1 - 0.5 X2 + U with X1 endogenous, as in Section 2.1.

    Parameters
    ----------
    example
        2.1: a binary instrument that is unrelated to the mean of X1. 2.2: no excluded instrument,
        and X2 not monotone in the source of X1. 2.3: no excluded instrument, and X2 drives the
        spread of X1. 2.4: as 2.3, with a disturbance that has no mean.
    n
        The sample size.
    correlation
        Of X2 with the latent Z* in Example 2.1, which the paper does not state.

    Returns
    -------
    dict
        y of shape (n,), x of (n, 2), and z of (n, 2) in Example 2.1 and (n, 1) in the others.
    """
    name, n = str(example), check_count("n", n)
    check_choice("example", name, ("2.1", "2.2", "2.3", "2.4"))
    correlation = check_number("correlation", correlation, above=-1, below=1)
    latent, normal = rng.standard_normal((2, n))
    if name == "2.4":
        # Only the normal part enters X1, which would otherwise have no mean either.
        common, u = normal, 0.7 * normal + 0.3 * rng.standard_cauchy(n)
    else:
        common = u = (normal**2 - 1) / sqrt(2)
    v = -0.2 * common + sqrt(0.96) * rng.uniform(-sqrt(3), sqrt(3), n)
    excluded = []
    if name == "2.1":
        x1 = latent + v
        x2 = correlation * latent + sqrt(1 - correlation**2) * rng.standard_normal(n)
        excluded = [np.abs(latent) < _UPPER_QUARTILE]
    elif name == "2.2":
        x1, x2 = latent + v, 0.2 * latent + latent**2
    else:
        x1, x2 = 0.2 * latent + v * np.sqrt(1 + latent**2), latent
    return {
        "y": 0.5 * x1 - 0.5 * x2 + u,
        "x": np.column_stack([x1, x2]),
        "z": np.column_stack([*excluded, x2]),
    }


def fish_market(
    rng: np.random.Generator,
    *,
    n: int = 111,
    strength: float = 1.0,
    elasticity: float = -1.1194,
    correlation: float = 0.3375,
) -> dict[str, Array]:
    """Independent trading days with normal errors, calibrated to Graddy's Fulton fish data.

    Parameters
    ----------
    n
        The number of days.
    strength
        The effect of a storm on the log price, as a multiple of its estimate; 0 is irrelevance.
    elasticity
        The coefficient of the log price in the demand equation.
    correlation
        Of the errors in the demand and price equations; 0 makes the price exogenous.

    Returns
    -------
    dict
        y, the log quantity, of shape (n,); x, the log price and dummies for Monday to Thursday,
        of (n, 5); z, the storm dummy and the same four dummies, of (n, 5).
    """
    n, strength = check_count("n", n), check_number("strength", strength)
    elasticity = check_number("elasticity", elasticity)
    correlation = check_number("correlation", correlation, above=-1, below=1)
    days = np.eye(5)[rng.choice(5, size=n, p=_DAY_SHARES), :4]
    stormy = rng.random(n) < _STORMY_SHARE
    v, other = rng.standard_normal((2, n))
    u = correlation * v + sqrt(1 - correlation**2) * other
    supply_shift = strength * _STORM_EFFECT * stormy
    price = _PRICE_INTERCEPT + supply_shift + days @ _PRICE_BY_DAY + _PRICE_SD * v
    return {
        "y": _DEMAND_INTERCEPT + elasticity * price + days @ _DEMAND_BY_DAY + _DEMAND_SD * u,
        "x": np.column_stack([price, days]),
        "z": np.column_stack([stormy, days]),
    }
