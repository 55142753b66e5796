"""Thirteen settings whose answers come from a separate implementation."""

import json
from pathlib import Path

import numpy as np
import pytest

from mcsim.methods.moment_inequality import (
    moment_inequality_test,
    quantile_selection_moments,
    treatment_effect_moments,
)
from mcsim.methods.moment_inequality._conditioning import Conditioning, CubeInstruments
from mcsim.methods.moment_inequality._evaluation import Evaluation, InstrumentedMoments
from mcsim.methods.moment_inequality._options import StatisticOptions

FOLDER = Path(__file__).parent / "cases"
CASES = json.loads((FOLDER / "expected.json").read_text())["cases"]

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")


def data_of(case):
    table = np.genfromtxt(FOLDER / case["file"], delimiter=",", names=True)

    def columns(names):
        return np.column_stack([table[name] for name in names]) if names else None

    if case["moments"] == "quantile_selection":
        model = quantile_selection_moments(
            table["y"], table["t"], table["x"], x0=case["x0"], quantile=case["tau"]
        )
        moments = model(case["theta"])
    elif case["moments"] == "treatment_effect":
        model = treatment_effect_moments(table["y"], table["d"], probability=case["prob"])
        moments = model(case["theta"])
    else:
        moments = columns(case["moments"])
    return moments, columns(case["x"]), columns(case["z"])


def options_of(case, k):
    settings = case["settings"]
    return {
        "equalities": k - settings["p"],
        "aggregate": settings["s"],
        "critical": {"gms": "gms", "pa": "plug_in"}[settings["critical"]],
        "gms_shift": settings["gms_shift"],
        "gms_scale": settings["gms_scale"],
        "epsilon": settings["epsilon"],
        "simulation": {"asymptotic": "gaussian", "bootstrap": "bootstrap"}[settings["method"]],
    }


@pytest.mark.parametrize("kind", ["cvm", "ks"])
@pytest.mark.parametrize("case", CASES)
def test_matches_the_case(case, kind):
    moments, x, z = data_of(case)
    settings, exact, simulated = case["settings"], case["exact"], case["simulated"]
    result = moment_inequality_test(
        moments,
        x,
        z,
        z0=case["z0"],
        kind=kind,
        level=settings["alpha"],
        resolution=settings["r1"],
        bandwidth_scale=settings["bandwidth_scale"],
        rng=1,
        **options_of(case, moments.shape[1]),
    )
    assert result.statistic == pytest.approx(exact["statistic"][kind], rel=1e-9)
    np.testing.assert_allclose(result.bandwidth, exact["bandwidth"], rtol=1e-9)
    assert result.n_window == exact["n_window"]
    assert len(result.t_ratios) == exact["n_cubes"]
    assert result.slack.sum() == exact["n_slack"]
    lower, upper = simulated["band_5001"][kind]
    assert lower <= result.critical_value <= upper
    pvalue = simulated["p_value"][kind]
    se = np.sqrt(pvalue * (1 - pvalue) * (1 / 5001 + 1 / simulated["draws"]))
    assert abs(result.pvalue - pvalue) <= 4 * se


@pytest.mark.parametrize("case", [case for case in CASES if "t_ratio" in case["exact"]])
def test_matches_the_case_cube_by_cube(case):
    moments, x, z = data_of(case)
    exact, conditioning = case["exact"], Conditioning(x, z, case["z0"])
    weights = conditioning.kernel_weights(conditioning.bandwidth(1.0))
    instruments = CubeInstruments(weights, *conditioning.partition(case["settings"]["r1"]))
    instrumented = InstrumentedMoments(moments, instruments)
    options = StatisticOptions(**options_of(case, moments.shape[1]))
    evaluation = Evaluation(instrumented, options)
    shifts = evaluation.shifts / np.sqrt(instrumented.sample.variances + options.epsilon)

    np.testing.assert_allclose(instruments.cubes.weights, exact["q"], rtol=1e-9)
    np.testing.assert_allclose(evaluation.ratios.T, exact["t_ratio"], rtol=1e-9)
    np.testing.assert_allclose(shifts.T, exact["standardised_shift"], rtol=1e-9)
    assert options.gms_constants(len(x)) == pytest.approx((exact["kappa"], exact["B"]), rel=1e-9)
