"""A user's mistake gets one message that names the cause, before any work where possible."""

from pathlib import Path

import pytest

from tests.framework.helpers import add_method, append, edit


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("replicatons=5", "did you mean 'replications'"),
        ("n=5", "did you mean 'design.n'"),
        ("workers=2", "did you mean 'cluster.workers'"),
        ("replications=0", "replications must be a whole number of at least 1"),
        ("replications=2.5", "replications must be a whole number"),
        ("seed=1,2", "seed cannot be swept"),
        ("seed=-1", "seed must be"),
        ("seed.x=1", "seed"),
        ("design.means=1", "did you mean 'mean'"),
        ("methods.tt.mu0=1", "did you mean 't'"),
        ("design.n=30,30.0", "twice"),
        ("design.mean=1/0", "divides by zero"),
        ("design.n=range(1", "grammar"),
        ("design.n=interval(1,2)", "cannot be swept over"),
        ("design.n=range(5,1)", "needs a list of values"),
        ("design=nope", "unknown design"),
        ("cluster=locl", "did you mean 'local'"),
        ("cluster.worker=2", "did you mean 'workers'"),
        ("cluster.workers=0", "cluster.workers must be"),
        ("cluster=remote", "needs cluster.address"),
        ("levels=[0.05,5]", "levels must be a number above 0 and below 1"),
        ("overwrite=maybe", "must be true or false"),
        ("timeout=0", "timeout must be"),
        ("truth=design.meen", "did you mean 'mean'"),
        ("measures=[bais]", "did you mean 'bias'"),
        ("measures=[size_corrected_power]", "needs under_null"),
        ("tables.x.rows=[meen]", "did you mean 'mean'"),
        ("plots.p.kind=pwoer", "did you mean 'power'"),
        ("out=study.yaml/results", "study.yaml is not a folder"),
        ("out=", "out must be"),
        ("name=../up", "cannot be the name"),
        ("replications=1e9", "the limit per method is 1,000,000 cells and 500,000,000"),
        ("measures=[bias]", "needs truth"),
        ("oops", "not of the form key=value"),
    ],
)
def test_a_bad_override(refused, override, message):
    assert message in refused("run", "study.yaml", override)
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sweep:", "swep:", "unknown key 'swep'; did you mean 'sweep'"),
        ("  n: 30", "\tn: 30", "line 3: not valid YAML"),
        ("seed: 1", "seed: 1\nseed: 2", "duplicate key seed"),
        ("[30, 100]", "[30, 100", "not valid YAML"),
        ("[30, 100]", "30", "design.n needs a list"),
        ("design.n:", "desing.n:", "did you mean 'design.n'"),
        ("mu0: 0.0", "mu: 0.0", "methods.t.mu (my_study.t_test): unknown parameter 'mu'"),
        ("    mu0: 0.0\n", "", "methods.t.mu0 is missing"),
        ("mu0: 0.0", "mu0: ${design.nn}", "did you mean 'design.n'"),
        ("seed: 1", "seed: ${design.n}", "which varies"),
        ("mu0: 0.0", "mu0: ${nowhere}", "methods.t.mu0: Interpolation key 'nowhere'"),
        ("my_study.normal", "my_stud.normal", "design._target_: cannot import my_stud"),
        ("my_study.normal", "my_study.norml", "did you mean 'normal'"),
        ("my_study.t_test", "my_study.standard_error", "must have the form"),
        ("_target_: my_study.normal", "target: my_study.normal", "design needs a _target_"),
        ("seed: 1", "cases: {a: {design.sd: 1}}", "cases have the form"),
        ("seed: 1", "cases: {c: {a: {design.n: 1}}}", "design.n is set by two dimensions"),
        ("seed: 1", "exclude: [{design.m: 1}]", "exclude: design.m"),
        ("seed: 1", "exclude: [{method: t}]", "leaves no cell"),
        ("seed: 1", "defaults: [design: nope]", "unknown design 'nope'"),
    ],
)
def test_a_bad_file_is_named_with_its_key(refused, old, new, message):
    edit("study.yaml", old, new)
    said = refused("run", "study.yaml")
    assert said.startswith("mcsim: study.yaml: ")
    assert message in said
    assert not Path("results").exists()


@pytest.mark.parametrize("text", ["", "- a\n- b\n", "just text", "design: 3\nmethods: 4\n"])
def test_a_file_that_is_no_study(refused, text):
    Path("study.yaml").write_text(text)
    assert refused("run", "study.yaml").startswith("mcsim: study.yaml: ")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import absent_package", "absent_package"),
        ("1 / 0", "my_study.py, line"),
        ("def (", "Syntax"),
    ],
)
def test_a_module_that_cannot_be_imported(refused, source, message):
    append("my_study.py", source)
    assert message in refused("run", "study.yaml")


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ("{'x': '1.5'}", "outputs must be real numbers"),
        ("{'x': 1j}", "outputs must be real numbers"),
        ("1.0", "not a mapping or a dataclass"),
        ("{'mean': 1.0}", "has the name of a dimension"),
        ("{'a/b': 1.0}", "cannot be the name"),
    ],
)
def test_outputs_that_cannot_be_stored(refused, returned, message):
    add_method(f"def other(sample, rng):\n    return {returned}")
    said = refused("run", "study.yaml", "cluster=serial")
    assert "study.yaml" in said
    assert "methods.other" in said
    assert message in said


def test_a_value_outside_a_literal_is_refused_before_any_work(refused):
    add_method(
        "from typing import Literal\n"
        "def other(sample, rng, *, kernel: Literal['normal', 'uniform'] = 'normal'): ..."
    )
    assert "did you mean 'uniform'" in refused("run", "study.yaml", "methods.other.kernel=unifrom")
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rnu"], "did you mean 'run'"),
        (["run"], "STUDY"),
        (["run", "stud.yaml"], "did you mean 'study.yaml'"),
        (["reproduce", "nobody"], "unknown paper"),
        (["show", "absent.zarr"], "does not exist"),
        (["show", "study.yaml"], "not an mcsim store"),
        (["report", "."], "holds no store"),
        (["new", "two words"], "cannot name a Python module"),
        (["new", "numpy"], "already called numpy"),
    ],
)
def test_a_bad_command(refused, arguments, message):
    assert message in refused(*arguments)


def test_a_folder_that_is_not_a_store_is_never_overwritten(refused):
    Path("results/study.zarr").mkdir(parents=True)
    Path("results/study.zarr/thesis.tex").write_text("precious")
    assert "not an mcsim store" in refused("run", "study.yaml", "overwrite=true")
    assert Path("results/study.zarr/thesis.tex").read_text() == "precious"


def test_a_generator_of_the_modules_own_is_refused(refused):
    add_method("RNG = np.random.default_rng(1)\ndef other(x, rng):\n    return {'x': RNG.random()}")
    assert "it uses RNG, a random generator made outside it" in refused("run", "study.yaml")


def test_an_override_that_every_case_would_hide(refused):
    append("study.yaml", "cases: {spec: {a: {design.sd: 1}, b: {design.sd: 2}}}")
    assert "set by every case of spec" in refused("run", "study.yaml", "design.sd=5")


def test_p_values_that_are_missing_or_impossible_are_reported(run):
    add_method("def other(x, rng):\n    return {'pvalue': -1.0 if len(x) == 30 else np.nan}")
    said = run().err
    assert "in 80 of 160 replications: pvalue is NaN" in said
    assert "pvalue lies outside [0, 1] (first at n=30 mean=0 replication=0)" in said


def test_a_selection_that_no_cell_has(run, refused):
    run()
    assert "Choose from: 30, 100" in refused("show", "results/study.zarr", "--where", "n=30,51")
    assert "unknown method 'z'" in refused("show", "results/study.zarr", "--where", "method=z")


def test_an_error_in_a_users_measure_is_placed(refused):
    append("my_study.py", "def broken(estimate):\n    return estimate.maen()")
    append("study.yaml", "measures: {broken: {_target_: my_study.broken}}")
    said = refused("run", "study.yaml", "cluster=serial")
    assert "measure broken: AttributeError" in said
    assert "my_study.py, line" in said
