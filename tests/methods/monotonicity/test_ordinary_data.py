"""Persistent regressors and errors, and regressors of unequal scale."""

import numpy as np
import pytest

from mcsim.methods.monotonicity import monotonicity_test, study
from mcsim.methods.monotonicity._null_model import fit_null_model
from mcsim.methods.monotonicity._unit_resampling import UnitResampling
from tests.methods.ordinary import attribute_panel, rates, with_warnings


def rejects(data, rng, **options):
    return monotonicity_test(*data, draws=40, rng=rng, **options).pvalue < 0.05


@pytest.mark.parametrize(
    ("design", "divisor"),
    [
        ({"rho": 0.9, "shape": (40, 100)}, "periods"),
        ({"rho": 0.9, "shape": (40, 30)}, "count"),
        ({"rho": 0.7, "error_rho": 0.8}, "periods"),
    ],
)
def test_persistence_keeps_the_size_which_drawing_cells_does_not(design, divisor):
    def trial(rng):
        data = attribute_panel(rng, **design)
        return [rejects(data, rng, divisor=divisor, resample=kind) for kind in ("units", "cells")]

    by_units, by_cells = rates(trial, 40)
    assert by_units <= 0.1 and by_cells > 0.25


@pytest.mark.parametrize("rho", [0, 0.7])
def test_power_is_kept(rho):
    def trial(rng):
        return rejects(attribute_panel(rng, rho=rho, delta=1, shape=(40, 100)), rng)

    assert rates(trial, 20) > 0.65


@pytest.mark.parametrize(("rho", "warns"), [(0, False), (0.7, True)])
def test_drawing_cells_warns_if_x_is_persistent(rho, warns):
    data = attribute_panel(np.random.default_rng(1), rho=rho)
    result, text = with_warnings(monotonicity_test, *data, resample="cells", draws=1, rng=1)
    assert ("resample='units'" in text) == warns and "by cell" in str(result)
    result, text = with_warnings(monotonicity_test, *data, draws=1, rng=1)
    assert "persistent" not in text and "by unit" in str(result)


def test_a_draw_is_the_fit_plus_one_units_rescaled_series_of_errors():
    y, x = attribute_panel(np.random.default_rng(1), shape=(8, 8))
    model = fit_null_model(
        y, x[..., None], bandwidth=None, bandwidth_n=40, smoothing=None, grid_size=5
    )
    cells = np.arange(8, dtype=np.uint32)[None]
    rows, drawn = UnitResampling(model, x).resample(np.array([5], np.uint64), cells)

    residuals = model.residuals.reshape(8, 8)
    quartile = np.searchsorted(np.quantile(x, [0.25, 0.5, 0.75]), x)
    mean, sd = np.empty((2, 8, 8))
    for k in range(4):
        inside = quartile == k
        mean[inside], sd[inside] = residuals[inside].mean(), residuals[inside].std()
    errors = (residuals - mean) / sd
    donors = set()
    for i in range(8):
        fitted = model.outcomes.reshape(8, 8, -1)[i, :, i] / model.scale - residuals[i]
        series = (drawn[0, i] / model.scale - fitted - mean[i]) / sd[i]
        (donor,) = np.flatnonzero(np.abs(errors - series).max(axis=1) < 1e-5)
        donors.add(donor)
    assert len(donors) > 2 and rows.tolist() == [list(range(64))]


def test_unequal_regressors_warn_unless_standardised():
    rng = np.random.default_rng(1)
    y, x = attribute_panel(rng)
    both = np.stack([x, 50 * rng.standard_normal(x.shape)], axis=2)
    assert "standardise=True" in with_warnings(monotonicity_test, y, both, draws=1, rng=1)[1]
    assert not with_warnings(monotonicity_test, y, both, standardise=True, draws=1, rng=1)[1]


def test_a_study_can_draw_by_unit():
    y, x = attribute_panel(np.random.default_rng(1))
    found = study.monotonicity({"y": y, "x": x}, np.random.default_rng(2), resample="units")
    assert found["pvalue"].tolist() == [monotonicity_test(y, x, draws=200, rng=2).pvalue]
