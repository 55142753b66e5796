"""The study form: shared work changes nothing, and curtailment changes no decision."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mcsim.designs.hong_su_wang.dgp import design1, design3
from mcsim.errors import InputError
from mcsim.methods.mdd import mdd_test
from mcsim.methods.mdd.study import mdd

AXES = {
    "slope": [None, 0, 1.9],
    "bound": [5, 15],
    "mu": ["N^(1/2)", 0, 6.5],
    "multiplier": ["normal", "two_point"],
    "criterion": ["printed", "demeaned"],
    "height": [None],
}
SETTINGS = [dict(zip(AXES, values, strict=True)) for values in product(*AXES.values())]
FIXED = {
    design1: {"support": [-1, 1], "knots": [0], "at": 0, "draws": 60},
    design3: {"support": [-1, 1], "form": "linear", "draws": 60},
}


def call(design, settings, **options):
    columns = {name: [setting[name] for setting in settings] for name in AXES}
    sample = design(np.random.default_rng(1), n=80)
    return mdd(sample, np.random.default_rng(2), **columns, **FIXED[design], **options)


@pytest.mark.parametrize("design", FIXED)
def test_each_setting_equals_the_public_test(design):
    together, sample = call(design, SETTINGS), design(np.random.default_rng(1), n=80)
    alone = [mdd_test(**sample, **setting, **FIXED[design], rng=2) for setting in SETTINGS]
    assert_array_equal(together["statistic"], [result.statistic for result in alone])
    assert_array_equal(together["pvalue"], [result.pvalue for result in alone])
    assert (together["pvalue_cut"] == 1).all()
    assert len(set(together["pvalue"])) > 10


@pytest.mark.parametrize("design", FIXED)
def test_curtailment_caps_pvalues_whatever_else_is_in_the_call(design):
    full, capped = call(design, SETTINGS), call(design, SETTINGS, curtail=0.2)
    assert_array_equal(capped["pvalue"], full["pvalue"].clip(max=0.2))
    assert_array_equal(capped["pvalue_cut"], np.where(full["pvalue"] < 0.2, 1, 0.2))
    assert set(capped["pvalue_cut"]) == {0.2, 1}
    some = call(design, SETTINGS[::-5], curtail=0.2)
    for name, values in some.items():
        assert_array_equal(values, capped[name][::-5])


def test_defaults_run_on_any_sample_with_the_fields():
    sample = design3(np.random.default_rng(1), n=50)
    assert mdd(sample, np.random.default_rng(1))["pvalue"] == [mdd_test(**sample, rng=1).pvalue]
    with pytest.raises(InputError, match="'z'"):
        mdd({"y": sample["y"], "x": sample["x"]}, np.random.default_rng(1))
    with pytest.raises(InputError, match="one value"):
        mdd(sample, np.random.default_rng(1), bound=[[5, 15]])
