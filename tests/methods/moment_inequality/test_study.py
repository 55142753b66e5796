from itertools import product

import numpy as np
import pytest

from mcsim import InputError
from mcsim.designs.andrews_shi.dgp import quantile_selection
from mcsim.methods.moment_inequality import _randomness, moment_inequality_test
from mcsim.methods.moment_inequality.study import moment_inequality

SAMPLE = quantile_selection(np.random.default_rng(1))
BASE = {"alpha": 0.05, "resolution": 3, "bandwidth_scale": 1, "gms_scale": 1, "epsilon": 0.05}
CHANGES = [
    {},
    {"alpha": 0.5},
    {"resolution": 2},
    {"resolution": 4},
    {"bandwidth_scale": 0.8},
    {"gms_scale": 2},
    {"epsilon": 0.01},
]
SETTINGS = [
    BASE | change | {"hypothesis": hypothesis, "kind": kind}
    for change, hypothesis, kind in product(CHANGES, ["h0", "h1"], ["cvm", "ks"])
]


def run(settings, **options):
    lists = {name: [setting[name] for setting in settings] for name in settings[0]}
    outputs = moment_inequality(SAMPLE, np.random.default_rng(2), draws=301, **lists, **options)
    return np.column_stack([outputs[name] for name in ("statistic", "critical_value", "pvalue")])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"aggregate": "sum", "gms_shift": "cube", "equalities": 1},
        {"critical": "plug_in"},
        {"aggregate": "qlr", "gms_shift": "cube", "z0": 0.9},
        {"simulation": "bootstrap"},
    ],
)
@pytest.mark.filterwarnings("ignore:moment column 1 has a skewness")
def test_each_setting_equals_the_public_test_bit_for_bit_in_any_company(options):
    together = run(SETTINGS, **options)
    np.testing.assert_array_equal(run(SETTINGS[::-1], **options)[::-1], together)
    for setting, row in zip(SETTINGS, together, strict=True):
        choices = {"z0": 1.0, "simulation": "gaussian", **setting, **options}
        moments = SAMPLE["moments" if choices.pop("hypothesis") == "h0" else "alternative_moments"]
        choices["level"] = choices.pop("alpha")
        alone = moment_inequality_test(
            moments, SAMPLE["x"], SAMPLE["z"], draws=301, rng=2, **choices
        )
        assert row.tolist() == [alone.statistic, alone.critical_value, alone.pvalue]


def test_more_normals_than_can_be_kept_still_give_the_public_test(monkeypatch):
    monkeypatch.setattr(_randomness, "_MAX_NORMALS_HELD", 1000)
    outputs = moment_inequality(SAMPLE, np.random.default_rng(2), draws=301)
    data = {name: SAMPLE[name] for name in ("moments", "x", "z", "z0")}
    alone = moment_inequality_test(**data, simulation="gaussian", draws=301, rng=2)
    assert outputs["critical_value"].tolist() == [alone.critical_value]


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937])
def test_the_normals_are_box_and_mullers_from_the_generators_integers(bits):
    rows, pairs = 20, 2000  # more than one pass makes
    rng = np.random.Generator(bits(3))
    rng.integers(2**63)  # the seed of the resamples comes first
    words = rng.integers(2**64, size=(rows, pairs), dtype=np.uint64).view(np.int32)
    radii = np.sqrt(-2 * np.log(np.abs(words[:, :pairs] + 0.5) / 2**31))
    angles = words[:, pairs:] * np.pi / 2**31
    expected = np.hstack([radii * np.cos(angles), radii * np.sin(angles)])
    (normals,) = _randomness.Randomness(np.random.Generator(bits(3)), 2 * pairs).normals(rows)
    np.testing.assert_allclose(normals, expected, atol=1e-4)  # single precision


def test_y_serves_as_the_moment_of_a_design_that_names_none():
    x, y = np.random.default_rng(1).standard_normal((2, 400))
    outputs = moment_inequality({"x": x, "y": y}, np.random.default_rng(2))
    alone = moment_inequality_test(y, x, simulation="gaussian", rng=2)
    assert outputs["pvalue"].tolist() == [alone.pvalue]


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        ({"x": SAMPLE["x"]}, {}, "key or attribute 'moments'"),
        ({"x": SAMPLE["x"]}, {"hypothesis": ["h1"]}, "key or attribute 'alternative_moments'"),
        (SAMPLE, {"hypothesis": [None]}, "unknown hypothesis"),
        (SAMPLE, {"kind": ["max"]}, "unknown kind"),
        (SAMPLE, {"alpha": [5]}, "alpha must be"),
        (SAMPLE, {"resolution": [1, True]}, "resolution must be"),
        (SAMPLE, {"equalities": 3}, "only 2 moment"),
        ({"x": SAMPLE["x"], "y": np.ones(250)}, {}, "non-zero constant"),
    ],
)
def test_bad_input_is_refused(sample, options, message):
    with pytest.raises(InputError, match=message):
        moment_inequality(sample, np.random.default_rng(2), **options)
