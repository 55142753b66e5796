"""The test of a treatment effect, after a lasso has picked the controls."""

import numpy as np
from scipy import linalg, stats
from sklearn.linear_model import Lasso

import mcsim

# After the first, a Hadamard matrix's columns are orthogonal, with mean 0 and variance 1.
COLUMNS = linalg.hadamard(64, dtype=float)
CONTROLS = COLUMNS[:, 1:21]
TREATMENT = 0.8 * CONTROLS[:, 0] + 0.6 * COLUMNS[:, 21]


@mcsim.vectorised
def confounded(rng, *, size, effect, confounding):
    """Outcomes, a row per replication. Of the 20 controls only the first matters."""
    return effect * TREATMENT + confounding * CONTROLS[:, 0] + rng.normal(size=(size, 64))


def picked(variables, penalty):
    """Which controls the lasso keeps; scikit-learn fits each replication by itself."""
    # At its default tolerance, it drops a control that passes the penalty only narrowly.
    return Lasso(alpha=penalty, tol=1e-12).fit(CONTROLS, variables.T).coef_ != 0


def z_tests(outcomes, controls_used):
    """Least squares on the treatment and those controls. The error's variance is known."""
    z = []
    for outcome, used in zip(outcomes, controls_used, strict=True):
        x = np.column_stack([TREATMENT, CONTROLS[:, used]])
        weights = np.linalg.solve(x.T @ x, x.T)[0]
        z.append(weights @ outcome / np.linalg.norm(weights))
    return {"pvalue": 2 * stats.norm.sf(np.abs(z))}


@mcsim.vectorised
def single(outcomes, rng, *, penalty):
    return z_tests(outcomes, picked(outcomes, penalty))


@mcsim.vectorised
def double(outcomes, rng, *, penalty=0.4):
    return z_tests(outcomes, picked(outcomes, penalty) | picked(TREATMENT, penalty))


study = mcsim.Study(
    confounded,
    {"single": single, "double": double},
    name="lasso",
    sweep={
        "design.effect": [0, 0.5],
        "design.confounding": [0, 0.15, 0.3, 0.45, 0.6, 0.75],
        "methods.single.penalty": [0.2, 0.3, 0.4],
    },
    replications=2000,
    labels={"single": "Single selection", "double": "Double selection"},
)
results = mcsim.run(study)

under_null = {"effect": 0}
mcsim.plot(results, "power", "lasso.png", x="confounding", where=under_null, title="")
verdicts = mcsim.choose(results, over=["method", "penalty"], under_null=under_null)
print(mcsim.table(verdicts, title="Which test keeps its size, and at what cost in power?"))
