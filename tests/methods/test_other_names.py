"""One idea has one name in every family, and each family's own name still works."""

import inspect

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.errors import InputError
from mcsim.methods import mdd, mdep, psmd
from mcsim.methods.moment_inequality import moment_inequality_test, study
from tests.methods.ordinary import several_instruments

Y, X, Z = several_instruments(np.random.default_rng(1), 1, n=200)
FRAME = pd.DataFrame({"y": Y, "x": X, "z": Z[:, 0]})


@pytest.mark.parametrize(
    ("method", "common", "own"),
    [
        ("moment_inequality", {"level": 0.1}, {"alpha": 0.1}),
        ("moment_inequality", {"null_value": -1}, {"theta": -1}),
        ("moment_inequality", {"multiplier": "normal"}, {"simulation": "gaussian"}),
        ("moment_inequality", {"reading": "printed"}, {"gms_shift": "cube"}),
        ("mdd", {"null_value": 0.3}, {"height": 0.3}),
        ("mdd", {"reading": "tables"}, {"criterion": "demeaned"}),
        ("bierens", {"null_value": 0.3}, {"height": 0.3}),
        ("mdep", {"reading": "tables"}, {"variance": "published"}),
        ("npiv", {"multiplier": "exponential"}, {"weights": "exponential"}),
        ("npiv", {"reading": "printed"}, {"variance_ridge": 1e-5}),
    ],
)
def test_apply_takes_either_name(method, common, own):
    keys = {"y": "y", "x": "x"}
    if method != "moment_inequality":
        keys["z"] = "z"
    if method != "mdep":
        keys["draws"] = 50
    first, second, default = (mcsim.apply(method, FRAME, **keys, **o) for o in (common, own, {}))
    assert first.to_json() == second.to_json() != default.to_json()


def test_two_names_must_agree():
    assert moment_inequality_test(Y, X, level=0.1, alpha=0.1, draws=9).level == 0.1
    with pytest.raises(InputError, match=r"alpha=0\.1 contradicts level=0\.05"):
        moment_inequality_test(Y, X, level=0.05, alpha=0.1)
    with pytest.raises(InputError, match="unknown reading 'table'; did you mean 'tables'"):
        mdep.mdep(Y, X, Z, reading="table")


def test_a_second_name_goes_where_its_option_goes():
    assert "reading" in inspect.signature(mdd.mdd_confidence_set).parameters
    assert "null_value" not in inspect.signature(mdd.mdd_confidence_set).parameters
    assert "reading" not in inspect.signature(psmd.npqiv).parameters
    assert "multiplier" in inspect.signature(psmd.SieveFit.band).parameters


def test_a_shared_option_takes_either_name_setting_by_setting():
    def run(**options):
        found = study.moment_inequality({"y": Y, "x": X}, np.random.default_rng(1), **options)
        return found["critical_value"].tolist()

    expected = run(alpha=[0.1, 0.2])
    assert run(level=[0.1, 0.2]) == expected
    assert run(level=[0.1, None], alpha=[0.05, 0.2]) == expected
    with pytest.raises(InputError, match="contradicts"):
        run(level=[0.1], alpha=[0.2])


def test_a_papers_study_and_its_measure_follow_either_name(tmp_path):
    def run(name):
        overrides = f"methods.cmi.{name}=0.2", "case=base", "design.bound=tilted"
        keys = {"replications": 50, "cluster": "serial", "out": tmp_path / name, "progress": False}
        return mcsim.measure(mcsim.run("andrews_shi_treatment", *overrides, **keys))

    by_level = run("level")
    pd.testing.assert_frame_equal(by_level, run("alpha"))
    assert set(by_level["level"].dropna()) == {0.2}
