"""The design and the tests of wild_bootstrap.yaml."""

import numpy as np
import pandas as pd
import statsmodels.api as sm

SLOPES = ["value", "capital"]


def regressors(path):
    """A constant, and the logarithms of market value and capital, indexed by firm."""
    data = pd.read_csv(path, index_col="firm")
    return sm.add_constant(np.log(data[SLOPES]))


def clustered_outcome(rng, *, x, correlation):
    """An outcome that does not depend on x, with this correlation within each firm."""
    firms, names = pd.factorize(x.index)
    common = rng.normal(size=len(names))[firms]
    own = rng.normal(size=len(x))
    y = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
    return y, x, firms


def fit(y, x, firms):
    return sm.OLS(y, x).fit(cov_type="cluster", cov_kwds={"groups": firms}, use_t=True)


def cluster_robust(sample, rng):
    return {"pvalue": fit(*sample).pvalues[SLOPES]}


def wild(sample, rng):
    """Each slope's t ratio, and one bootstrap draw of it with that slope set to zero."""
    y, x, firms = sample
    names, x = x.columns, x.to_numpy()  # statsmodels is several times as fast on arrays
    signs = rng.choice([-1, 1], firms.max() + 1)[firms]
    t_ratios = fit(y, x, firms).tvalues
    observed, drawn = {}, {}
    for slope in SLOPES:
        column = names.get_loc(slope)
        restricted = sm.OLS(y, np.delete(x, column, axis=1)).fit()
        y_star = restricted.fittedvalues + signs * restricted.resid
        observed[slope] = t_ratios[column]
        drawn[slope] = fit(y_star, x, firms).tvalues[column]
    return {"statistic": observed, "bootstrap_statistic": drawn}
