"""Built-in methods, designs and studies work with each other's and with a user's, by config."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
import yaml

import mcsim
from mcsim.catalogue import group_files
from mcsim.config import import_target
from tests.framework.conftest import cli  # noqa: F401

PANEL_METHODS = {"mdd", "monotonicity", "fixed_t_monotonicity"}
SETTINGS = {"moment_inequality": {"z0": 0.0}}


@dataclass
class Sample:
    y: np.ndarray
    x: np.ndarray
    z: np.ndarray


def as_dict(rng, *, shape):
    z, v, u = rng.standard_normal((3, *shape))
    return {"y": z + 1.5 * v + u, "x": z + v, "z": z}


def as_dataclass(rng, *, shape):
    """The same numbers, with x and z as matrices of one column."""
    y, x, z = as_dict(rng, shape=shape).values()
    return Sample(y, x[..., None], z[..., None])


def mean_of_x(sample, rng):
    return {"mean_of_x": np.mean(sample["x"] if isinstance(sample, dict) else sample.x)}


def built_in(name):
    node = yaml.safe_load(group_files("method")[name].read_text(encoding="utf-8"))
    return node | SETTINGS.get(name, {}) | ({"draws": 19} if "draws" in node else {})


def run(study, folder, *overrides):
    found = mcsim.run(study, *overrides, replications=2, cluster="serial", out=str(folder))
    assert set(np.unique(found["error"])) == {""}
    return found


@pytest.mark.parametrize("design", [as_dict, as_dataclass])
@pytest.mark.parametrize("name", group_files("method"))
def test_a_built_in_method_runs_beside_a_users_on_a_users_design(name, design, tmp_path):
    shape = (30, 8) if name == "monotonicity" else (60, 3) if name in PANEL_METHODS else (120,)
    methods = {"theirs": built_in(name), "mine": mean_of_x}
    found = run(mcsim.Study(partial(design, shape=shape), methods), tmp_path)
    output = "pvalue" if "pvalue" in found else "estimate"
    assert np.isfinite(found[output].sel({"method": "theirs"})).all()
    assert np.isfinite(found["mean_of_x"].sel({"method": "mine"})).all()


@pytest.mark.parametrize("name", group_files("design"))
def test_a_users_method_runs_on_a_built_in_design(name, tmp_path):
    means = run(mcsim.Study(name, {"mine": mean_of_x}), tmp_path)["mean_of_x"].to_numpy().ravel()
    assert np.isfinite(means).all()
    assert means[0] != means[1]


@pytest.mark.parametrize("name", group_files("study"))
def test_a_built_in_study_runs_without_a_failure(name, tmp_path):
    found = run(name, tmp_path)
    assert np.isfinite(found["pvalue" if "pvalue" in found else "estimate"]).any()
    assert "pvalue_cut" not in found or name.startswith("hong_su_wang")


@pytest.mark.parametrize("name", group_files("method"))
def test_every_choice_of_a_method_is_checked_before_any_work(name, tmp_path):
    function = import_target(built_in(name)["_target_"], name)
    for parameter, annotation in function.__annotations__.items():
        if "Literal" in str(annotation) and parameter != "bandwidth_n":  # also takes a number
            study = {"method": built_in(name) | {parameter: "misspelt"}}
            with pytest.raises(mcsim.InputError, match=f"{parameter}: unknown value"):
                run(mcsim.Study(partial(as_dict, shape=(9,)), study), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_misspelt_choice_on_the_command_line_is_refused(cli, tmp_path):  # noqa: F811
    words = "hong_su_wang_design1", "methods.mdd.multiplier=twopoint", f"out={tmp_path / 'out'}"
    finished = cli("run", *words)
    assert finished.status != 0
    assert "two_point" in finished.err
    assert not (tmp_path / "out").exists()
