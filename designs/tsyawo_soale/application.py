"""The demand for fish at the Fulton market: Table 4.1 of Tsyawo and Soale (2024)."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import unknown
from mcsim.methods._inputs import Array, Seed, as_vector, check_same_length
from mcsim.methods.linear import kleibergen_paap_test, ols, su_zheng_test, tsls
from mcsim.methods.mdep import mdep, relevance_test, xu_he_test

_DAYS = ("mon", "tue", "wed", "thu")
_COLUMNS = ("lquan", "lprice", "stormy", *_DAYS)
# Whether each specification has the day dummies, and the excluded instrument.
_SPECIFICATIONS = {1: (False, False), 2: (False, True), 3: (True, False), 4: (True, True)}


def fish_demand(
    data: Mapping[str, ArrayLike], rng: Seed, *, draws: int = 999
) -> list[dict[str, object]]:
    """The price elasticity of demand in the table's four specifications, with their tests.

    Parameters
    ----------
    data
        Graddy's (1995) columns lquan, lprice, stormy, mon, tue, wed and thu.
    rng
        A generator or a seed, for the bootstrap tests.
    draws
        The number of bootstrap samples of each test.

    Returns
    -------
    list of dict
        Rows with spec, estimator, day_dummies, excluded_instrument, measure and ours. The measures
        are estimate, se and specification_p, and with the excluded instrument relevance_p (MDep) or
        kp_f (IV). MDep's se is the halved one that the paper prints, and valid_se is that of its
        Section 3.5. IV in specification 2 has no specification_p, as its test is undefined.
    """
    for name in _COLUMNS:
        if name not in data:
            raise unknown("column", name, data, "the fish data")
    columns = {name: as_vector(name, data[name]) for name in _COLUMNS}
    check_same_length(**columns)
    generator = np.random.default_rng(rng)
    rows: list[dict[str, object]] = []
    for spec, (has_days, has_instrument) in _SPECIFICATIONS.items():
        days = [columns[day] for day in _DAYS if has_days]
        y, x = columns["lquan"], np.column_stack([columns["lprice"], *days])
        z = np.column_stack([columns["stormy"], *days]) if has_instrument else None
        measures = {
            "MDep": _mdep_measures(y, x, z, draws, generator),
            "IV" if has_instrument else "OLS": _linear_measures(y, x, z, draws, generator),
        }
        for estimator, values in measures.items():
            cell = {
                "spec": spec,
                "estimator": estimator,
                "day_dummies": int(has_days),
                "excluded_instrument": int(has_instrument),
            }
            for measure, value in values.items():
                rows.append({**cell, "measure": measure, "ours": float(value)})
    return rows


def _mdep_measures(
    y: Array, x: Array, z: Array | None, draws: int, rng: np.random.Generator
) -> dict[str, float]:
    instruments = x if z is None else z
    fit = mdep(y, x, instruments)
    measures = {
        "estimate": fit.estimate[0],
        "se": mdep(y, x, instruments, variance="published").se[0],
        "valid_se": fit.se[0],
        "specification_p": xu_he_test(y, x, instruments, draws=draws, rng=rng).pvalue,
    }
    if z is not None:
        days = x[:, 1:] if x.shape[1] > 1 else None
        measures["relevance_p"] = relevance_test(x[:, 0], days, z, draws=draws, rng=rng).pvalue
    return measures


def _linear_measures(
    y: Array, x: Array, z: Array | None, draws: int, rng: np.random.Generator
) -> dict[str, float]:
    fit = ols(y, x) if z is None else tsls(y, x, z)
    measures = {"estimate": fit.estimate[0], "se": fit.se[0]}
    # With the storm dummy as the only instrument, the Su-Zheng statistic is identically zero.
    if z is None or z.shape[1] > 1:
        measures["specification_p"] = su_zheng_test(y, x, z, draws=draws, rng=rng).pvalue
    if z is not None:
        measures["kp_f"] = kleibergen_paap_test(x, z).statistic
    return measures
