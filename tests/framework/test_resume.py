"""Nothing is computed twice, and nothing is mixed."""

from importlib import import_module
from pathlib import Path

import pytest
import xarray as xr

import mcsim
from tests.framework.helpers import add_method, append, assert_same_stores, edit, snapshot

fingerprint = import_module("mcsim.config.fingerprint")

STORE = "results/study.zarr"
OTHER = "def other(sample, rng, *, k=0):\n    return {'estimate': sample[k]}"


def test_the_same_command_computes_and_writes_nothing(run, new_calls):
    first = run()
    stored = snapshot("results")
    assert new_calls() == 160
    assert run().out == first.out
    assert new_calls() == 0
    assert snapshot("results") == stored


@pytest.mark.parametrize(
    ("more", "calls"),
    [
        (["replications=55"], 4 * 15),
        (["design.n=30,50,100"], 2 * 40),
        (["design.n=100,7,30"], 2 * 40),
        (["methods.t.mu0=1,0"], 4 * 40),
        (["design.sd=1,2"], 4 * 40),
        (["design.sd=2,1", "replications=50", "methods.t.mu0=0,1"], 16 * 50 - 160),
        (["levels=[0.2,0.5]"], 0),
        (["design.n=30.0,1e2", "design.sd=1"], 0),
    ],
)
def test_an_extension_computes_what_is_missing_and_equals_a_fresh_run(run, new_calls, more, calls):
    run()
    new_calls()
    extended = run(*more)
    assert new_calls() == calls
    assert run(*more, "out=fresh").out == extended.out
    assert_same_stores(STORE, "fresh/study.zarr")


def test_a_new_method_in_the_same_module_leaves_the_old_one_alone(run, new_calls):
    run()
    new_calls()
    add_method(OTHER)
    run("methods.other.k=0,1")
    assert new_calls() == 0
    run("methods.other.k=0,1", "out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")


def test_new_cases_build_on_the_cell_that_was_run_without_them(run, new_calls):
    run()
    new_calls()
    append("study.yaml", "cases:\n  spec:\n    base: {}\n    wide: {design.sd: 2}")
    run()
    edit("study.yaml", "    base: {}", "    base: {}\n    shifted: {methods.t.mu0: 1}")
    run()
    assert new_calls() == 2 * 160
    run("out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")


def test_asking_for_less_shows_less_and_loses_nothing(run, new_calls):
    add_method(OTHER)
    run("methods.other.k=0,1")
    whole = mcsim.load(STORE)
    new_calls()
    less = ["design.n=100", "replications=10", "~methods.other"]
    assert run(*less).out == run(*less, "out=fresh").out
    assert new_calls() == 2 * 10
    xr.testing.assert_equal(mcsim.load(STORE), whole)


def test_a_method_that_is_left_out_keeps_its_cell_when_a_design_parameter_is_swept(run):
    add_method(OTHER)
    run()
    before = mcsim.load(STORE)["estimate"].sel({"method": "other"})
    run("~methods.other", "design.sd=2,3")
    after = mcsim.load(STORE)["estimate"].sel({"method": "other"})
    xr.testing.assert_equal(after.sel(sd=1, drop=True), before)
    assert after.sel(sd=[2, 3]).isnull().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("seed=2", "seed was 1 and is now 2"),
        ("methods.t.mu0=0.5", "methods.t.mu0 was 0 and is now 0.5"),
        ("design.sd=2", "design.sd was 1 and is now 2"),
        ("common_random_numbers=true", "common_random_numbers was false and is now true"),
    ],
)
def test_a_different_study_is_refused_with_the_store_untouched(run, refused, change, message):
    run()
    stored = snapshot("results")
    assert message in refused("run", "study.yaml", change)
    assert snapshot("results") == stored
    run(change, "overwrite=true")
    run(change, "out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")


def test_a_changed_case_is_refused(run, refused):
    append("study.yaml", "cases: {spec: {a: {design.sd: 2}, b: {design.sd: 3}}}")
    run()
    edit("study.yaml", "design.sd: 3", "design.sd: 4")
    assert "design.sd=3" in refused("run", "study.yaml")


HELPERS = """
SHIFT = 1
TABLE = {"a": np.arange(3)}
class Model:
    def slope(self):
        return 11
def other(sample, rng):
    import tools
    return {"x": SHIFT + TABLE["a"][0] + Model().slope() + tools.value()}
"""


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("my_study.py", "2 * stdtr", "1 * stdtr"),
        ("my_study.py", "ddof=1", "ddof=0"),
        ("my_study.py", "sd=1.0", "sd=2.0"),
        ("my_study.py", "SHIFT = 1", "SHIFT = 2"),
        ("my_study.py", "arange(3)", "arange(4)"),
        ("my_study.py", "return 11", "return 12"),
        ("tools.py", "5", "6"),
    ],
)
def test_an_edit_to_anything_that_a_function_uses_is_refused(run, refused, file, old, new):
    Path("tools.py").write_text("def value():\n    return 5\n")
    add_method(HELPERS)
    run()
    edit(file, old, new)
    assert "has been edited" in refused("run", "study.yaml")


@pytest.mark.parametrize("python", [fingerprint._PYTHON, "another Python"])
def test_comments_docstrings_and_other_functions_are_no_edit(run, new_calls, monkeypatch, python):
    run()
    new_calls()
    edit("my_study.py", "    estimate, se =", "    # Student, 1908\n\n    estimate, se =")
    edit("my_study.py", "mu0):\n", 'mu0):\n    """Two-sided."""\n')
    edit("my_study.py", "def normal", "def unused():\n    return 1\n\n\ndef normal")
    monkeypatch.setattr(fingerprint, "_PYTHON", python)
    run()
    assert new_calls() == 0


def test_a_cache_that_the_function_fills_is_no_edit(run):
    add_method("SEEN = {}\ndef other(sample, rng):\n    return {'x': SEEN.setdefault(1, 2)}")
    run()
    assert "nothing left to run" in run().err


def test_a_changed_closure_is_an_edit():
    def study(shift):
        return mcsim.Study(lambda rng: rng.random() + shift, {"m": lambda x, rng: {"x": x}})

    mcsim.run(study(1), cluster="serial")
    mcsim.run(study(1), cluster="serial")
    with pytest.raises(mcsim.InputError, match="has been edited"):
        mcsim.run(study(2), cluster="serial")


OBJECTS = {
    "from types import SimpleNamespace\nC = SimpleNamespace(mu=111)": "C.mu",
    "from scipy import stats\nC = stats.multivariate_normal([111, 0])": "C.mean[0]",
    "from scipy.stats import norm\nC = norm(111)": "C.mean() + norm.sf(sample[0])",
    "from scipy import sparse\nC = sparse.csr_array([[111]])": "C.sum()",
    "import pandas as pd\nC = pd.DataFrame({'a': [111]})": "C['a'].sum()",
    "C = np.polynomial.Polynomial([111])": "C(0)",
    "import dataclasses as d\n@d.dataclass(slots=True)\nclass K:\n    mu: int\nC = K(111)": "C.mu",
    "import typing\nclass K(typing.NamedTuple):\n    mu: int = 111": "K().mu",
    "import enum\nclass K(enum.Enum):\n    MU = 111": "K.MU.value",
    "class K:\n    _mu = 111": "K._mu",
    "import functools as f\nclass K:\n    @f.cached_property\n    def mu(_): return 111": "K().mu",
    "class K:\n    @property\n    def mu(_): return 111": "K().mu",
    "import functools\n@functools.cache\ndef mu(): return 111": "mu()",
}


@pytest.mark.parametrize("definition", OBJECTS)
def test_an_object_that_a_function_uses_counts_by_its_contents(run, refused, definition):
    add_method(f"{definition}\ndef other(sample, rng):\n    return {{'x': {OBJECTS[definition]}}}")
    run("replications=1")
    assert "stored, 0 to run" in run("replications=1", "dry_run=true").out
    append("my_study.py", "# reloaded")
    assert "stored, 0 to run" in run("replications=1", "dry_run=true").out
    edit("my_study.py", "111", "222")
    assert "has been edited" in refused("run", "study.yaml")


def test_objects_as_parameters_are_told_apart_or_refused():
    from scipy.stats import multivariate_normal

    def study(*laws):
        design = lambda rng, *, law: law.rvs(random_state=rng)[0]  # noqa: E731
        sweep = {"design.law": laws}
        return mcsim.Study(design, {"m": lambda x, rng: {"x": x}}, sweep=sweep, replications=20)

    laws = [multivariate_normal([mean, 0]) for mean in (0, 9)]
    means = mcsim.run(study(*laws), cluster="serial")["x"].mean("replication")
    assert means.values.ravel() == pytest.approx([0, 9], abs=1)
    with pytest.raises(mcsim.InputError, match="cannot be a parameter"):
        study(iter(each for each in laws))


def test_one_edited_method_is_run_again_and_the_others_are_kept(run, refused, new_calls):
    add_method(OTHER)
    run()
    new_calls()
    edit("my_study.py", "sample[k]", "-sample[k]")
    assert "overwrite=methods.other" in refused("run", "study.yaml")
    assert "did you mean 'other'" in refused("run", "study.yaml", "overwrite=methods.othr")
    run("overwrite=methods.other")
    assert new_calls() == 0
    run("out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")


def test_a_new_dimension_may_not_take_the_name_of_a_stored_output(run, refused):
    add_method("def other(sample, rng):\n    return {'sd': sample.std()}")
    run()
    stored = snapshot("results")
    assert "the output 'sd' has the name of a dimension" in refused(
        "run", "study.yaml", "design.sd=1,2"
    )
    assert snapshot("results") == stored
