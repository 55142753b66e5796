"""The papers' pages compare options and readings by their size, power and spread. So do these."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.designs.chen_pouzo.dgp import sine
from mcsim.designs.su_hoderlein_white.dgp import panel
from mcsim.designs.tsyawo_soale.dgp import illustration
from mcsim.methods import linear, psmd
from mcsim.methods.mdd import mdd_test
from mcsim.methods.mdep import mdep
from mcsim.methods.monotonicity import monotonicity_test
from tests.methods.ordinary import attribute_panel, engel, linear_iv, rates

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")


def rejects_monotonicity(y, x, rng, **options):
    return monotonicity_test(y, x, draws=40, rng=rng, **options).pvalue < 0.05


def slopes(estimator, replications, example, **options):
    """The errors of the first slope in one of Tsyawo and Soale's examples, and its t-ratios."""
    found = []
    for seed in range(replications):
        fit = estimator(**illustration(np.random.default_rng(seed), example=example), **options)
        found.append((fit.estimate[0] - 0.5, (fit.estimate[0] - 0.5) / fit.se[0]))
    return np.transpose(found)


def test_the_two_bootstraps_differ_in_power_only_against_endogeneity():
    def trial(rng):
        endogenous = panel(rng, dgp=7)
        found = []
        for data in attribute_panel(rng, delta=1), (endogenous["y"], endogenous["x"]):
            found.append(
                [rejects_monotonicity(*data, rng, resample=kind) for kind in ("units", "cells")]
            )
        return found

    not_monotone, endogenous = rates(trial, 40)
    assert not_monotone.min() > 0.3 and np.ptp(not_monotone) <= 0.2
    assert endogenous[1] > endogenous[0] + 0.4


def test_drawing_cells_is_conservative_if_the_units_share_x():
    def trial(rng):
        x = rng.standard_normal(60)
        y = x + rng.random((20, 1)) + rng.standard_normal((20, 60))
        return monotonicity_test(y, x, resample="cells", draws=40, rng=rng).pvalue < 0.2

    assert rates(trial, 60) < 0.1


def test_dividing_by_the_count_has_more_power_if_x_is_persistent():
    def trial(rng):
        data = attribute_panel(rng, rho=0.8, delta=1)
        return [rejects_monotonicity(*data, rng, divisor=each) for each in ("periods", "count")]

    by_periods, by_count = rates(trial, 40)
    assert by_count > by_periods + 0.2


def test_su_and_zhengs_test_has_far_more_power_against_a_curve_than_the_mdd_test():
    def trial(rng):
        data = engel(rng, bend=0.6)[:3]
        tests = linear.su_zheng_test, partial(mdd_test, form="linear")
        return [test(*data, draws=40, rng=rng).pvalue < 0.05 for test in tests]

    su_zheng, mdd = rates(trial, 40)
    assert su_zheng > mdd + 0.3


def test_a_small_sobolev_bound_adds_power_if_the_true_curve_is_within_it():
    def trial(rng):
        y, x, z, slope = engel(rng)  # a line, whose norm is about 0.75
        found = []
        for bound, null in (None, -slope), (1, -slope), (1, slope):
            found.append(mdd_test(y, x, z, slope=null, bound=bound, draws=40, rng=rng).pvalue)
        return np.less(found, 0.05)

    by_default, bounded, size = rates(trial, 20)
    assert bounded > by_default + 0.3 and size <= 0.1


def test_three_functions_cannot_fit_the_sine():
    def trial(rng):
        sample, found = sine(rng, errors="uniform"), []
        for dim in 3, 4:
            options = {"instruments": "polynomial", "penalty": 1e-4, "penalty_interval": (-1, 1)}
            fit = psmd.npqiv(**sample, dim=dim, instrument_dim=dim + 1, **options)
            found.append((fit.sqlr_test(psmd.value(0)).pvalue < 0.05, fit.distance))
        return found

    (too_small, its_distance), (enough, distance) = rates(trial, 200)
    assert too_small > 0.15 > 0.08 > enough
    assert its_distance > 10 * distance


@pytest.mark.parametrize(
    "row",
    [
        {"dim": 5, "instruments": "polynomial", "penalty": 2e-5},
        {"dim": 6, "instruments": "spline", "penalty": 5e-5},
    ],
    ids=["V", "VI"],
)
def test_the_papers_matrix_d_overstates_the_variance_and_the_error_does_not_matter(row):
    def trial(rng):
        found = []
        for errors, ridge in ("normal", None), ("normal", 1e-5), ("uniform", None):
            options = {"instrument_dim": 7, "penalty_interval": (-1, 1), "variance_ridge": ridge}
            fit = psmd.npiv(**sine(rng, errors=errors), **row, **options)
            found.append(fit.t_test(psmd.value(0)).statistic ** 2)
        return found

    ours, papers, uniform = rates(trial, 400)
    assert papers < 0.9 * min(ours, 1)
    assert min(ours, uniform) > 0.75 and max(ours, uniform) < 1.25


def test_the_ends_of_a_quantile_interval_move_with_the_polish():
    sample = sine(np.random.default_rng(1))
    fits = [psmd.npqiv(**sample, polish=polish) for polish in ("none", "axes")]
    rough, polished = (fit.sqlr_interval(psmd.value(0)) for fit in fits)
    assert fits[0].distance > fits[1].distance
    assert (rough.lower, rough.upper) != (polished.lower, polished.upper)


def test_halved_errors_over_reject_if_the_instruments_are_strong():
    def trial(rng):
        data = linear_iv(rng, skewed=False, spread=0, n=100)
        fits = [mdep(*data, variance=variance) for variance in ("sandwich", "published")]
        return [not fit.lower[0] < 1 < fit.upper[0] for fit in fits]

    sandwich, halved = rates(trial, 100)
    assert sandwich < 0.1 and halved > 0.14  # four standard errors above the level


def test_double_centring_shrinks_towards_ols_and_u_centring_is_more_dispersed():
    found = []
    for seed in range(300):
        z, v, e = np.random.default_rng(seed).standard_normal((3, 100))
        x, u = 0.4 * z + v, 0.8 * v + 0.6 * e
        found.append([mdep(u, x, z, centring=each, variance="none").estimate[0] for each in "vu"])
    low, bias, high = np.quantile(found, [0.25, 0.5, 0.75], axis=0)
    assert bias[0] > 2 * abs(bias[1]) and (high - low)[1] > 1.2 * (high - low)[0]


@pytest.mark.parametrize("example", [2.1, 2.2, 2.3, 2.4])
def test_the_sandwich_is_very_conservative_in_the_examples(example):
    _, ratios = slopes(mdep, 25, example)
    assert np.mean(ratios**2) < 0.5


@pytest.mark.parametrize(("estimator", "published"), [(linear.mmd, 0.366), (linear.esc6, 0.574)])
def test_centring_x_makes_the_kernel_estimators_far_less_dispersed(estimator, published):
    errors, _ = slopes(estimator, 200, 2.2, centre_x=True)
    assert np.median(abs(errors)) < 0.6 * published


def test_with_the_cauchy_part_in_the_regressor_mmd_rejects_the_truth_in_two_samples_of_five():
    def trial(rng):
        s, normal = rng.standard_normal((2, 500))
        u = 0.7 * normal + 0.3 * rng.standard_cauchy(500)
        v = -0.2 * u + np.sqrt(0.96) * rng.uniform(-np.sqrt(3), np.sqrt(3), 500)
        x = np.column_stack([0.2 * s + v * np.sqrt(1 + s**2), s])
        fit = linear.mmd(x @ [0.5, -0.5] + u, x, s)
        return not fit.lower[0] < 0.5 < fit.upper[0]

    assert rates(trial, 500) == pytest.approx(0.4, abs=0.07)  # three standard errors


@pytest.mark.slow
def test_the_shift_of_the_stata_command_fits_the_tables_better_than_the_formula(tmp_path):
    def distance(shift):
        keys = {"out": tmp_path / shift, "cluster": "serial"}
        cells = "design.bound=kinked", "case=gms_half", f"methods.cmi.gms_shift={shift}"
        [table] = mcsim.reproduce("andrews_shi/tableA3", *cells, **keys).values()
        return (table["z"] ** 2).mean()

    assert distance("cube") > 2 * distance("overall")


@pytest.mark.slow
def test_counting_the_constant_fits_study_one_better_than_adding_it(tmp_path):
    def distance(dim, instrument_dim):
        sizes = f"methods.npqiv.dim={dim}", f"methods.npqiv.instrument_dim={instrument_dim}"
        keys = {"out": tmp_path / str(dim), "cluster": "serial"}
        return (pd.concat(mcsim.reproduce("chen_pouzo/table6.1", *sizes, **keys))["z"] ** 2).mean()

    assert distance(7, 16) > 1.5 * distance(6, 15)
