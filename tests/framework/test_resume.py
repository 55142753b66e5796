"""Nothing is computed twice, and nothing is mixed."""

import pytest
import xarray as xr

import mcsim
from tests.framework.helpers import add_method, append, assert_same_stores, edit, snapshot

STORE = "results/study.zarr"
OTHER = "def other(sample, rng, *, k=0):\n    return {'estimate': sample[k]}"


def test_the_same_command_checks_one_replication_and_writes_nothing(run, new_calls):
    first = run()
    stored = snapshot("results")
    assert 160 < new_calls() <= 163  # the first replications run twice
    assert run().out == first.out
    assert new_calls() == 1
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
def test_an_extension_computes_what_is_missing_and_equals_a_fresh_run(run, computed, more, calls):
    run()
    computed()
    extended = run(*more)
    assert computed() == calls
    assert run(*more, "out=fresh").out == extended.out
    assert_same_stores(STORE, "fresh/study.zarr")


def test_a_new_method_in_the_same_module_leaves_the_old_one_alone(run, computed):
    run()
    computed()
    add_method(OTHER)
    run("methods.other.k=0,1")
    assert computed() == 0
    run("methods.other.k=0,1", "out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")


def test_new_cases_build_on_the_cell_that_was_run_without_them(run, computed):
    run()
    computed()
    append("study.yaml", "cases:\n  spec:\n    base: {}\n    wide: {design.sd: 2}")
    run()
    edit("study.yaml", "    base: {}", "    base: {}\n    shifted: {methods.t.mu0: 1}")
    run()
    assert computed() == 2 * 160
    run("out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")


def test_asking_for_less_shows_less_and_loses_nothing(run, computed):
    add_method(OTHER)
    run("methods.other.k=0,1")
    whole = mcsim.load(STORE)
    computed()
    less = ["design.n=100", "replications=10", "~methods.other"]
    assert run(*less).out == run(*less, "out=fresh").out
    assert computed() == 2 * 10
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
    assert "design.sd=3" in refused("run", "study.yaml", "cluster=serial")


def test_one_edited_method_is_run_again_and_the_others_are_kept(run, refused, computed):
    add_method(OTHER)
    run()
    computed()
    edit("my_study.py", "sample[k]", "-sample[k]")
    assert "overwrite=methods.other" in refused("run", "study.yaml", "cluster=serial")
    assert "did you mean 'other'" in refused("run", "study.yaml", "overwrite=methods.othr")
    run("overwrite=methods.other")
    assert computed() == 0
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
