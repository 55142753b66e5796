"""The stored cases, and the way into the fast path with given multipliers."""

import json
from pathlib import Path

import numpy as np

from mcsim.methods.mdd._bootstrap import hold_gamma
from mcsim.methods.mdd._null import choose_sieve, read_hypothesis, restrict
from mcsim.methods.mdd._search import minimise

FOLDER = Path(__file__).parent / "cases"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def cases(method):
    return [case for case in EXPECTED["cases"] if case["method"] == method]


def case_data(case):
    """y, x and z (n, T), and multipliers (draws, units or rows)."""
    table = np.loadtxt(FOLDER / case["file"], delimiter=",", skiprows=1)
    columns = table.T.reshape(table.shape[1], -1, int(table[:, 1].max()))
    multipliers = columns[5:].reshape(-1, len(table)) if case["pooled"] else columns[5:, :, 0]
    return *columns[2:5], np.ascontiguousarray(multipliers)


def case_null(case):
    """A case's sieve and restrictions, as options of the public functions."""
    options = {"form": "linear", "support": case["support"]}
    if case["knots"]:
        options |= {"form": "spline", "knots": case["knots"][3:-3]}
    for at, derivative, value in case["restrictions"]:
        options |= {"at": at, ["height", "slope"][derivative]: value}
    return options


def family_of(
    panel, *, form="spline", support=None, knots=2, degree=2, at=None, anchor=None, **at_x
):
    features, gamma = read_hypothesis(at_x.get("height"), at_x.get("slope"))
    sieve = choose_sieve(panel.x, form, support, knots, degree)
    return restrict(sieve, panel.x, features, at, anchor), gamma


def bootstrap_minima(search, fit, batch, weight):
    """Each draw's minimum in full, where the test itself stops at the statistic."""
    search.starts[0] = fit.h[:-1]
    minima = []
    for draw in range(len(batch)):
        hold_gamma(batch, draw, fit.u, search.terms)
        search.terms[:] += weight * fit.terms
        minima.append(minimise(search, fit.radius, -np.inf))
    return np.array(minima)
