"""Fixed samples whose answers come from a separate implementation."""

import json
from pathlib import Path

import numpy as np
import pytest

from mcsim.methods import psmd
from mcsim.methods.psmd._sqlr import Profile
from mcsim.methods.psmd._wald import bootstrap_differences, standardised

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
KINDS = {"pol": "polynomial", "spline": "spline"}
WEIGHTS = ("w_multinomial", "w_exponential")


class GivenWeights:
    def __init__(self, weights):
        self.weights = np.array(weights)

    def draw(self, n):
        yield self.weights


def close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=1e-6)


def read(name):
    return np.genfromtxt(CASES / name, delimiter=",", names=True)


def fit_case(estimator, data, settings, **options):
    return estimator(
        data["y1"],
        data["y2"],
        data["x"],
        sieve=KINDS[settings["sieve"][0]],
        dim=settings["sieve"][1],
        instruments=KINDS[settings["instruments"][0]],
        instrument_dim=settings["instruments"][1],
        penalty=settings["lam"],
        penalty_derivatives=settings["penalty"],
        penalty_interval=settings["support"],
        **options,
    )


def functional_of(entry):
    make = getattr(psmd, entry["kind"])
    return make(entry["at"]) if "at" in entry else make(entry["lo"], entry["hi"])


@pytest.mark.parametrize("case", EXPECTED["npiv.csv"])
@pytest.mark.parametrize("position", range(6))
def test_npiv(case, position):
    data, expected = read("npiv.csv"), case["tests"][position]
    fit = fit_case(psmd.npiv, data, case["settings"])
    functional, null = functional_of(expected["functional"]), expected["null"]
    close(fit.knots, case["sieve_knots"])
    close(fit.distance, case["n_Q"])
    for number in "12":
        test = fit.wald_test(functional, null_value=null, variance=f"V{number}")
        close(test.estimate, expected["estimate"])
        close(fit.n * test.se**2, np.diag(np.atleast_2d(expected[f"V{number}"])))
        close(test.statistic, expected[f"wald{number}"])
    close(fit.sqlr_test(functional, null_value=null, draws=1).statistic, expected["sqlr_identity"])

    optimal = fit_case(psmd.npiv, data, case["settings"], weighting="optimal")
    test = optimal.sqlr_test(functional, null_value=null)
    close(test.estimate, expected["estimate_optimal"])
    close(test.statistic, expected["sqlr_optimal"])

    criterion, parameter = fit._criterion, fit._bind(functional)
    for column in set(WEIGHTS) & set(expected):
        given = GivenWeights(data[column])
        statistics = [
            standardised(*next(bootstrap_differences(criterion, parameter, name, given)))[0]
            for name in ("W1", "W2", "W3")
        ]
        close(statistics, expected[column]["W1_W2_W3"])
        close(
            next(Profile(criterion, parameter).bootstrap(given)), expected[column]["sqlr_identity"]
        )


@pytest.mark.parametrize("name", ["npqiv.csv", "npqiv_study1.csv"])
@pytest.mark.parametrize("polish", ["none", "axes", "pairs"])
def test_npqiv(name, polish):
    data, case = read(name), EXPECTED[name]
    expected, settings = case[f"polish_{polish}"], case["settings"]
    fit = fit_case(psmd.npqiv, data, settings, quantile=settings["gamma"], polish=polish)
    functional, criterion = functional_of(case["functional"]), fit._criterion
    close(fit.knots, case["sieve_knots"])
    close(
        [criterion.scale, criterion.shift, criterion.bandwidth],
        [case["scale"], case["shift"], case["bandwidth"]],
    )
    close(fit.predict(case["points"]), expected["h"])
    close([fit.distance, criterion.solution.objective], [expected["n_Q"], expected["objective"]])

    test = fit.sqlr_test(functional, null_value=case["null"])
    close([test.estimate, test.statistic], [expected["estimate"], expected["sqlr"]])
    profile = Profile(criterion, fit._bind(functional))
    close(criterion.pilot_se(profile.gradients[0]), case["pilot_se"])
    restricted = profile.restricted(criterion, np.array([case["null"]]))
    close(restricted.objective, expected["restricted_objective"])
    for column in WEIGHTS:
        draw = next(profile.bootstrap(GivenWeights(data[column])))
        close(draw, expected["bootstrap_sqlr"][column])

    if polish == "axes":
        close(fit.n * fit.t_test(functional).se ** 2, expected["slope_variance"])
        interval = fit.sqlr_interval(functional)
        close([interval.lower, interval.upper], expected["interval_95"])
