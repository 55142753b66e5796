"""Welch's test against Student's, when one group is three times as large as the other."""

from scipy import stats

import mcsim


@mcsim.vectorised
def two_groups(rng, *, size, sd, n=10, effect=0.0):
    """A treated group of n, and a control group of 3n whose standard deviation is 1."""
    return rng.normal(effect, sd, (size, n)), rng.normal(0, 1, (size, 3 * n))


@mcsim.vectorised
def student(samples, rng):
    return {"pvalue": stats.ttest_ind(*samples, axis=1).pvalue}


@mcsim.vectorised
def welch(samples, rng):
    return {"pvalue": stats.ttest_ind(*samples, axis=1, equal_var=False).pvalue}


study = mcsim.Study(
    two_groups,
    {"Student": student, "Welch": welch},
    name="welch",
    sweep={"design.sd": [0.5, 1, 2]},
    levels=[0.05],
    labels={"sd": "SD of the treated"},
)

results = mcsim.run(study, replications=20_000)
print(mcsim.table(results, rows=["sd"], columns=["method"], title="Size, with 10 treated"))

needed = mcsim.solve(study, "design.n", "design.effect=0.5", between=(10, 500), target=0.8)
title = "Treated units for a power of 0.8 against an effect of 0.5"
print(mcsim.table(needed, rows=["sd", "method"], title=title, labels={"value": "n"}))
