"""Several designs, fixed inputs, and a truth that comes with the sample."""

import shutil
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mcsim
from tests.framework.helpers import append, assert_same_stores, edit

pytestmark = pytest.mark.filterwarnings("error")

STORE = "results/study.zarr"
_runs = count()


def go(study, *overrides, **keys):
    keys = {"cluster": "serial", "progress": False, "out": f"out{next(_runs)}", **keys}
    return mcsim.run(study, *overrides, **keys)


def flat(rng, *, n=3, mean=0.0):
    return mean + rng.random(n)


@mcsim.vectorised
def burnt(rng, *, size, n=3, burn=1, mean=5.0):
    return mean + rng.random((size, n + burn))[:, burn:]


def echo(sample, rng):
    return {"estimate": sample.mean(), "length": len(sample), "own": rng.random()}


def two(**keys):
    designs = {"flat": flat, "burnt": partial(burnt, burn=2)}
    return mcsim.Study(designs=designs, methods={"m": echo}, replications=20, **keys)


def test_each_design_gives_what_it_gives_alone():
    both = go(two(sweep={"design.n": [2, 4]}, truth="design.mean"))
    for name, design in (("flat", flat), ("burnt", partial(burnt, burn=2))):
        alone = mcsim.Study(design, {"m": echo}, sweep={"design.n": [2, 4]}, replications=20)
        xr.testing.assert_equal(both.sel(design=name, drop=True), go(alone))
    assert mcsim.measure(both, "bias")["value"].between(0.3, 0.7).all()


def test_a_key_reaches_every_design_that_takes_it_or_one_alone():
    def lengths(*overrides, **keys):
        return go(two(**keys), *overrides)["length"].mean("replication").values.ravel().tolist()

    assert lengths("design.n=7") == [7, 7]
    assert lengths("designs.flat.n=7") == [7, 3]
    assert lengths("design.burn=4", design={"n": 5}) == [5, 5]
    assert lengths("designs.flat.n=1,2") == [1, 2, 3, 3]
    assert lengths("design=burnt", "design.n=6") == [6]
    assert lengths("~designs.burnt", sweep={"designs.burnt.burn": [1, 2]}) == [3]
    cases = {"spec": {"a": {"design": "burnt", "design.n": 9}, "b": {"design": "flat"}}}
    assert lengths(cases=cases) == [9, 3]
    assert np.isnan(lengths(exclude=[{"design": "flat"}])).tolist() == [True, False]
    with pytest.raises(mcsim.InputError, match="did you mean 'burn'"):
        lengths("design.brun=1")
    with pytest.raises(mcsim.InputError, match="give several under designs"):
        mcsim.Study(flat, {"m": echo}, cases={"d": {"a": {"design._target_": burnt}}})


def test_a_design_stands_once_beside_a_parameter_that_only_another_takes():
    results = go(two(sweep={"design.burn": [1, 2]}))
    frame = mcsim.to_frame(results)
    assert frame.groupby("design").size().to_dict() == {"flat": 20, "burnt": 40}
    assert frame["burn"][frame["design"] == "flat"].isna().all()
    assert list(mcsim.measure(results, "mean", where={"burn": 2})["design"]) == ["flat", "burnt"]
    assert "flat" in mcsim.table(results, "mean")


def test_a_design_is_added_to_a_store_and_replayed():
    go(two(), "design=flat", out="one")
    xr.testing.assert_equal(go(two(), out="one"), go(two()))
    replayed = mcsim.replay("one/study.zarr", study=two(), design="burnt", replication=3)
    assert replayed.calls[0].matches_store


def test_a_dimension_called_design_works_as_before():
    study = mcsim.Study(lambda rng, *, design=0: design + rng.random(1), {"m": echo})
    assert list(go(study, "design.design=1,2")["design"]) == [1, 2]
    study = mcsim.Study(flat, {"m": echo}, cases={"design": {"a": {}, "b": {"design.n": 1}}})
    assert list(go(study, "design=b")["design"]) == ["b"]


def test_the_users_groups_are_picked_and_swept(run):
    append("my_study.py", "def heavy(rng, *, n, df):\n    return rng.standard_t(df, n)")
    Path("design").mkdir()
    Path("design/normal.yaml").write_text("{_target_: my_study.normal, n: 5, mean: 1}")
    Path("design/heavy.yaml").write_text("{_target_: my_study.heavy, n: 5, df: 3}")
    Path("study.yaml").write_text(
        "defaults: [{design: normal}]\ndesign: {n: 8, mean: 2}\n"
        "methods: {t: {_target_: my_study.t_test, mu0: 0}}\nreplications: 5"
    )
    both = go("study.yaml", "design=normal,heavy")
    xr.testing.assert_equal(both.sel(design="normal", drop=True), go("study.yaml"))
    heavy = go("study.yaml", "design.n=8", "design=heavy")
    xr.testing.assert_equal(both.sel(design="heavy", drop=True), heavy)


def test_built_in_designs_are_swept():
    study = mcsim.Study("hong_su_wang_1", {"m": lambda s, rng: {"y": s["y"].mean()}})
    both = go(study, "design=hong_su_wang_1,hong_su_wang_2", "design.n=20", replications=2)
    assert both["y"].notnull().all() and both.sizes["design"] == 2


def finite(rng, *, sd=1.0):
    ate = rng.normal()
    return {"y": ate + rng.normal(0, sd, 4), "ate": ate}


def of_y(sample, rng, *, k=0):
    return {"estimate": sample["y"].mean()}


def test_the_truth_comes_from_the_sample_also_for_an_old_store():
    calls = []

    def counted(sample, rng, *, k):
        calls.append(k)
        return of_y(sample, rng)

    def study(**keys):
        sweep = {"design.sd": [1, 2], "methods.m.k": [0, 1]}
        return mcsim.Study(finite, {"m": counted}, sweep=sweep, replications=30, **keys)

    go(study(), out="one")
    calls.clear()
    results = go(study(truth="sample.ate"), out="one")
    assert len(calls) == 1  # the probe
    assert list(results["method"]) == ["m"]
    sample = mcsim.replay("one/study.zarr", study=study(), sd=2, replication=7).sample
    assert (results["sample.ate"].sel(sd=2, replication=7) == sample["ate"]).all()
    errors = (results["estimate"] - results["sample.ate"]).mean("replication").values.ravel()
    np.testing.assert_allclose(mcsim.measure("one/study.zarr", "bias")["value"], errors)
    with pytest.raises(mcsim.InputError, match="did you mean 'ate'"):
        go(study(truth="sample.aet"))


def test_a_truth_from_a_batch_and_with_precision():
    @mcsim.vectorised
    def design(rng, *, size):
        return {"y": 3 + rng.normal(size=(size, 4)), "mean": 3}

    keys = {"truth": "sample.mean", "precision": {"bias": 0.03}, "replications": 40}
    [row] = mcsim.measure(go(mcsim.Study(design, {"m": of_y}, **keys)), "bias").itertuples()
    assert abs(row.value) < 4 * row.se <= 4 * 0.03


def shifted(rng, *, beta):
    return {"y": np.asarray(beta) + 0 * rng.random()}


@pytest.mark.parametrize(
    "keys",
    [
        {"truth": lambda beta: 2 * beta, "sweep": {"design.beta": [1, 2]}},
        {"truth": lambda sample: 2 * sample["y"], "sweep": {"design.beta": [1, 2]}},
        {"cases": {"c": {k: {"design.beta": k, "truth": 2 * k} for k in (1, 2)}}},
    ],
)
def test_the_truth_is_a_function_or_is_given_by_case(keys):
    results = go(mcsim.Study(shifted, {"m": of_y}, replications=3, **keys))
    assert list(mcsim.measure(results, "bias")["value"]) == [-1, -2]


def test_a_parameter_that_is_a_series_can_be_the_truth():
    beta = pd.Series({"a": 1.0, "b": 2.0})
    methods = {"m": lambda s, rng: {"estimate": {"b": s["y"][1], "a": s["y"][0] + 1}}}
    results = go(mcsim.Study(partial(shifted, beta=beta), methods, truth="design.beta"))
    assert list(mcsim.measure(results, "bias")["value"]) == [0, 1]


def test_a_method_that_lacks_the_truth_is_not_left_out_in_silence():
    methods = {"a": lambda s, rng: of_y(s, rng) | {"tau": s["ate"]}, "b": of_y}
    results = go(mcsim.Study(finite, methods, truth="tau", replications=3))
    with pytest.warns(mcsim.McsimWarning, match="leave out b"):
        mcsim.measure(results, "bias")


FIXED = """
def regressors(rng, *, n, scale=1):
    return scale * rng.lognormal(size=n)
def given_x(rng, *, n, x, law=None):
    return x, x + law.rvs(n, random_state=rng)
def ols(sample, rng):
    x, y = sample
    return {"estimate": x @ y / (x @ x), "sxx": x @ x, "n_x": len(x)}
"""
FIXED_STUDY = """\
design:
  _target_: my_study.given_x
  _recursive_: true
  x: {_target_: my_study.regressors, n: "${design.n}"}
  law: {_target_: scipy.stats.t, _args_: [5]}
methods: {ols: {_target_: my_study.ols}}
sweep: {design.n: [5, 9]}
replications: 20
"""


@pytest.fixture
def fixed():
    append("my_study.py", FIXED)
    Path("study.yaml").write_text(FIXED_STUDY)


def test_regressors_are_drawn_once_per_cell_and_survive_a_resume(fixed, run):
    run("replications=7")
    run()
    run("out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")
    results = mcsim.load(STORE)
    assert len(np.unique(results["sxx"])) == 2
    assert len(np.unique(results["estimate"])) == 40
    assert results["n_x"].values[0, :, 0].tolist() == [5, 9]
    assert mcsim.replay(STORE, n=9, replication=3).calls[0].matches_store
    assert go("study.yaml", "design.x.scale=1,2").sizes["scale"] == 2


def test_a_nested_target_is_checked_and_its_edits_are_noticed(fixed, run, refused):
    assert "unexpected keyword argument 'sclae'" in refused("run", "study.yaml", "design.x.sclae=2")
    run()
    edit("my_study.py", "    return scale *", "    assert n\n    return scale *")
    assert "my_study.regressors, which" in refused("run", "study.yaml", "cluster=serial")


def test_a_nested_target_stays_a_mapping_with_a_warning(fixed):
    edit("study.yaml", "  _recursive_: true\n", "")
    with pytest.warns(mcsim.McsimWarning, match=r"design\._recursive_ to true"):
        go("study.yaml", dry_run=True)


def test_a_nested_target_with_a_generator_of_its_own_is_warned_of(fixed):
    edit("my_study.py", "rng.lognormal", "np.random.lognormal")
    with pytest.warns(mcsim.McsimWarning, match="gives another sample"):
        go("study.yaml")


def test_regressors_that_are_cached_by_hand_are_warned_of():
    cache = {}

    def design(rng):
        if not cache:
            cache["x"] = rng.random(5)
        return cache["x"] + rng.random(5)

    with pytest.warns(mcsim.McsimWarning, match="nested _target_"):
        go(mcsim.Study(design, {"m": echo}, replications=5))


def test_a_data_file_is_found_beside_the_study_and_known_by_its_content(cli, refused, folder):
    append("my_study.py", "def resample(rng, *, file):\n    return rng.choice(np.loadtxt(file), 9)")
    Path("study.yaml").write_text(
        "design:\n  _target_: my_study.resample\n  file: ${file:data/wages.txt}\n"
        "methods: {t: {_target_: my_study.t_test, mu0: 0}}\nreplications: 5\ncluster: serial"
    )
    assert "cannot read" in refused("run", "study.yaml")
    Path("data").mkdir()
    Path("data/wages.txt").write_text("100\n200\n300\n400\n")
    shutil.copytree(folder, "moved", ignore=shutil.ignore_patterns("moved"))
    assert cli("run", "study.yaml").status == 0
    finished = cli("run", "moved/study.yaml", "replications=8", "timeout=60")  # in a child process
    assert finished.status == 0
    assert "changed since" not in finished.err
    Path("data/wages.txt").write_text("1\n2\n3\n")
    assert "the content of design.file, wages.txt, has changed" in refused("run", "study.yaml")


def test_a_large_array_is_kept_by_its_digest_with_the_streams_that_it_had():
    from mcsim.experiment import Streams, stream_key

    data = np.arange(20_000) / 7
    design = partial(lambda rng, *, data: data[:1] + rng.random(), data=data)
    results = go(mcsim.Study(design, {"m": echo}, replications=2), out="one")
    assert sum(file.stat().st_size for file in Path("one").rglob("*") if file.is_file()) < 40_000
    spelled = str([int(each) if each.is_integer() else each for each in data.tolist()])
    assert (
        results["estimate"][0, 1]
        == Streams().at(stream_key(0, f"data={spelled}", None), 1).random()
    )
    data[-1] = 0
    with pytest.raises(mcsim.InputError, match=r"content of design\.data"):
        go(mcsim.Study(design, {"m": echo}), out="one")


def test_the_rows_of_a_matrix_are_arrays_and_large_values_get_short_labels():
    def design(rng, *, beta):
        return 2 * beta + 0 * rng.random()

    rows = go(mcsim.Study(design, {"m": echo}, sweep={"design.beta": np.array([[1, 2], [3, 4]])}))
    assert list(mcsim.measure(rows, "mean")["value"]) == [3, 7]
    large = go(
        mcsim.Study(design, {"m": echo}, sweep={"design.beta": [np.eye(20), 2 * np.eye(20)]})
    )
    assert max(map(len, mcsim.table(large, "mean").splitlines())) < 100
