"""The contract of `mcsim run`, and what a study can say."""

import subprocess
import sys
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import mcsim
from tests.framework.helpers import add_method, append, edit, environment

STORE = "results/study.zarr"


def test_plain_xarray_opens_a_method_without_a_warning(run):
    run()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        stored = xr.open_zarr(STORE, group="t").load()
    assert stored["pvalue"].dims == ("n", "mean", "replication")
    assert stored["rejection_frequency"].dims == ("n", "mean", "level")
    assert stored["level"].values.tolist() == [0.01, 0.05, 0.10]
    rate = (stored["pvalue"] < stored["level"]).mean("replication").transpose(..., "level")
    np.testing.assert_allclose(stored["rejection_frequency"], rate)
    np.testing.assert_allclose(stored["rejection_frequency_se"], np.sqrt(rate * (1 - rate) / 40))
    xr.testing.assert_equal(mcsim.load(STORE).sel({"method": "t"}, drop=True), stored)


def test_a_store_explains_itself(run):
    run()
    about = xr.open_zarr(STORE).attrs
    assert (about["format_version"], about["seed"]) == (2, 1)
    assert about["config"]["sweep"]["design.n"] == [30, 100]
    assert about["versions"]["numpy"] == np.__version__
    assert about["cpu_seconds"] > 0


def test_a_run_leaves_only_its_store_and_keeps_progress_off_stdout(run, folder):
    finished = run()
    assert {p.name for p in folder.iterdir()} == {"study.yaml", "my_study.py", "results"}
    assert [p.name for p in Path("results").iterdir()] == ["study.zarr"]
    assert "160 replications" in finished.err
    assert "to run" not in finished.out
    assert "\x1b" not in finished.err + finished.out


def test_power_matches_the_noncentral_t():
    results = mcsim.run("study.yaml", replications=4000, cluster="serial").sel({"method": "t"})
    for n in (30, 100):
        for mean in (0.0, 0.3):
            critical = stats.t.isf(results["level"] / 2, n - 1)
            law = stats.nct(n - 1, mean * np.sqrt(n))
            exact = law.sf(critical) + law.cdf(-critical)
            ours = results["rejection_frequency"].sel(n=n, mean=mean)
            assert (abs(ours - exact) < 4 * np.sqrt(exact * (1 - exact) / 4000)).all()


def test_a_sweep_replaces_the_files_and_one_value_pins_it(run):
    run("-m", "design.n=range(10,40,10)", "design.mean=1/4", "methods.t.mu0=0,1/3", "design.sd=1,2")
    results = mcsim.load(STORE)
    assert results["pvalue"].dims == ("method", "n", "sd", "mu0", "replication")
    assert results["n"].values.tolist() == [10, 20, 30]
    assert results["mu0"].values.tolist() == [0, 1 / 3]
    assert abs(results["estimate"].mean() - 0.25) < 0.1


def test_a_study_runs_from_another_folder_with_a_sibling_module(cli, folder, monkeypatch):
    Path("tools.py").write_text("def double(x):\n    return 2 * x\n")
    add_method("def other(sample, rng):\n    import tools\n    return {'x': tools.double(1)}")
    (folder / "elsewhere").mkdir()
    monkeypatch.chdir(folder / "elsewhere")
    assert cli("run", "../study.yaml", "cluster=serial").status == 0
    assert (mcsim.load(STORE)["x"].sel({"method": "other"}) == 2).all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_yaml_with_a_byte_order_mark_and_windows_line_ends(run, encoding):
    clean = run("out=clean").out
    text = Path("study.yaml").read_text()
    Path("study.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert run().out == clean


def test_a_parameter_can_follow_the_design(run):
    edit("study.yaml", "mu0: 0.0", "mu0: ${design.mean}")
    run("design.mean=0,5")
    assert (mcsim.load(STORE)["pvalue"].mean("replication") > 0.3).all()


def test_hydra_defaults_come_from_the_studys_folder(run):
    Path("design").mkdir()
    Path("design/wide.yaml").write_text("_target_: my_study.normal\nn: 5\nmean: 0\nsd: 100\n")
    edit(
        "study.yaml",
        "design:\n  _target_: my_study.normal\n",
        "defaults: [design: wide]\ndesign:\n",
    )
    run()
    assert mcsim.load(STORE)["se"].min() > 5


def normal(rng, *, n, mean=0.0):
    return rng.normal(mean, 1.0, n)


def echo(sample, rng, *, a=0, b=0):
    return {"size": len(sample), "sum_ab": a + b, "first": sample[0]}


def serial(study, *overrides, **keys):
    return mcsim.run(study, *overrides, cluster="serial", progress=False, **keys)


def test_cases_set_design_and_tuning_together_and_share_samples():
    cases = {"base": {}, "large": {"design.n": 9}, "tuned": {"methods.m.a": 2, "methods.m.b": 3}}
    study = mcsim.Study(partial(normal, n=5), {"m": echo}, cases={"spec": cases}, replications=3)
    results = serial(study).sel({"method": "m"})
    assert results["size"][:, 0].values.tolist() == [5, 9, 5]
    assert results["sum_ab"][:, 0].values.tolist() == [0, 0, 5]
    np.testing.assert_array_equal(results["first"][0], results["first"][2])
    assert serial(study, "spec=tuned")["spec"].values.tolist() == ["tuned"]


def test_variations_change_one_parameter_at_a_time():
    variations = {"design.n": [7], "methods.m.a": [1, 2]}
    study = mcsim.Study(partial(normal, n=5), {"m": echo}, variations=variations, replications=1)
    results = serial(study).squeeze()
    assert results["variation"].values.tolist() == ["base", "n=7", "a=1", "a=2"]
    assert (results["size"] + 10 * results["sum_ab"]).values.tolist() == [5, 7, 15, 25]


def test_excluded_cells_are_neither_run_nor_shown(run, computed):
    append("study.yaml", "exclude: [{design.n: 100, design.mean: [0.3]}]")
    run()
    assert computed() == 3 * 40
    assert len(mcsim.measure(STORE, "mean")) == 3
    assert mcsim.load(STORE)["rejection_frequency"].sel(n=100, mean=0.3).isnull().all()


def test_methods_with_different_dimensions_and_outputs_are_joined_and_split_again():
    methods = {"x": echo, "y": echo, "z": lambda sample, rng: {"vector": sample[:2]}}
    sweep = {"methods.x.a": [1, 2], "methods.y.a": [2, 3], "methods.y.b": [10, 20]}
    results = serial(mcsim.Study(partial(normal, n=5), methods, sweep=sweep, replications=2))
    assert results["method"].values.tolist() == ["x", "y", "z"]
    assert results["sum_ab"].sel({"method": "y"}).sel(a=3, b=20, replication=0) == 23
    assert results["sum_ab"].sel({"method": "x"}).sel(a=3).isnull().all()
    from_dataset = mcsim.measure(results, "mean", estimate="sum_ab")
    assert from_dataset["value"].tolist() == [1, 2, 12, 22, 13, 23]
    assert from_dataset.equals(mcsim.measure(STORE, "mean", estimate="sum_ab"))
    assert mcsim.measure(results.sel(b=20), "mean", estimate="sum_ab")["value"].tolist() == [
        1,
        2,
        22,
        23,
    ]


@dataclass
class Fit:
    estimate: np.ndarray
    converged: bool
    absent: None = None


def test_outputs_may_be_a_dataclass_with_arrays_in_a_reused_buffer():
    def fit(sample, rng):
        fit.buffer[:] = sample[:6].reshape(2, 3)
        return Fit(fit.buffer, True)

    fit.buffer = np.empty((2, 3))
    results = serial(mcsim.Study(partial(normal, n=6), {"m": fit}, replications=30))
    assert results["estimate"].shape == (1, 30, 2, 3)
    assert len(np.unique(results["estimate"])) == 180
    assert (results["converged"] == 1).all()
    assert results["absent"].isnull().all()


def test_text_list_and_mixed_values_can_be_swept():
    def method(sample, rng, *, kind, knots, flag):
        return {"length": len(str(kind)) + 10 * len(knots or ()) + 100 * flag}

    sweep = {"methods.m.knots": [None, [1, 2]], "methods.m.flag": [True, False]}
    study = mcsim.Study(partial(normal, n=1), {"m": partial(method, kind=0)}, sweep=sweep)
    serial(study, "methods.m.kind=0,N^(1/3)", replications=1)
    stored = xr.open_zarr(STORE, group="m")
    assert stored["length"].sel(kind="N^(1/3)", knots="[1, 2]", flag=True).values.tolist() == [127]


def test_a_dry_run_shows_what_is_stored_and_writes_nothing(run):
    assert "0 stored, 160 to run" in run("dry_run=true").out
    assert not Path("results").exists()
    run()
    shown = run("dry_run=true", "replications=50").out
    assert "160 stored, 40 to run" in shown
    assert "n: 30, 100" in shown
    assert "Forecast" in shown
    assert mcsim.load(STORE).sizes["replication"] == 40


def test_precision_adds_replications_where_they_are_needed():
    keys = {"precision": 0.01, "levels": [0.05], "replications": 100}
    results = serial("study.yaml", **keys)
    counts = results["rejection_frequency_count"].sel({"method": "t"})
    assert (results["rejection_frequency_se"] <= 0.01).all()
    assert counts.sel(n=30, mean=0.3) > 2 * counts.sel(n=30, mean=0)
    serial("study.yaml", replications=3000, out="fuller")
    xr.testing.assert_equal(serial("study.yaml", out="fuller", **keys), results)


def test_precision_stops_at_its_cap_and_says_so(run):
    assert "max_replications=90 was reached" in run("precision=0.001", "max_replications=90").err
    assert (mcsim.load(STORE)["rejection_frequency_count"] == 90).all()


def test_help_and_list_import_nothing_heavy():
    script = (
        "import sys; from mcsim.cli.main import main; main(['list']); "
        "print({'numpy', 'hydra', 'omegaconf', 'rich'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, env=environment())
    assert "Papers" in printed
    assert printed.endswith("set()\n")


def test_a_function_may_change_its_parameters_and_print(run):
    add_method("def other(sample, rng, *, w):\n    print('hi'); w[0] *= 2\n    return {'w': w}")
    edit("study.yaml", "my_study.other\n", "my_study.other\n    w: [1, '${design.n}']\n")
    assert "hi" not in run().out
    assert (mcsim.load(STORE)["w"].sel({"method": "other", "n": 100}) == [2, 100]).all()
    assert "nothing left to run" in run().err


def test_series_scipy_results_and_masked_values_are_outputs():
    methods = {
        "series": lambda x, rng: pd.Series({"estimate": 1.5}),
        "scipy": lambda x, rng: stats.ttest_1samp(x, 0),
        "masked": lambda x, rng: {"estimate": np.ma.masked},
    }
    results = serial(mcsim.Study(partial(normal, n=5), methods, replications=1)).squeeze()
    np.testing.assert_array_equal(results["estimate"], [1.5, np.nan, np.nan])
    assert 0 < results["pvalue"][1] < 1
