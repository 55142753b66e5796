"""An edit that moves a number is refused, and one that moves none costs nothing."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.workflow import probe
from tests.framework.edits import REACHED_AT_RUN_TIME, REACHED_BY_NAME
from tests.framework.helpers import (
    ROOT,
    add_method,
    append,
    assert_same_stores,
    edit,
    environment,
    snapshot,
)

STORE = "results/study.zarr"
AGAIN = ("run", "study.yaml", "cluster=serial", "replications=8")
STUDY = """\
design: {_target_: s.design}
methods: {m: {_target_: s.method}}
sweep: {design.kind: [0, 1, 2]}
replications: 4
"""
CALLER = """
def design(rng, *, kind):
    return kind, rng.normal()
def method(sample, rng):
    kind, x = sample
    return {{"estimate": float(value(x)) if {condition} else x}}
"""


def write_study(case, condition="True", mended=False):
    files = {"s.py": case.s + CALLER.format(condition=condition), **dict(case.others)}
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text.replace(case.old, case.new) if mended else text)
    Path("study.yaml").write_text(STUDY)


@pytest.mark.parametrize("name", REACHED_BY_NAME)
def test_the_digest_sees_an_edit_in_a_branch_that_was_never_taken(run, refused, name):
    write_study(REACHED_BY_NAME[name], "x > 9")
    run()
    assert "changed since" not in run().err
    write_study(REACHED_BY_NAME[name], "x > 9", mended=True)
    stored = snapshot("results")
    said = refused(*AGAIN)
    assert "s.method (methods.m)" in said
    assert "has been edited" in said
    assert "keep=true" in said
    assert snapshot("results") == stored


@pytest.mark.parametrize("name", REACHED_AT_RUN_TIME)
def test_the_probe_sees_an_edit_that_concerns_the_last_cell_alone(run, refused, name):
    write_study(REACHED_AT_RUN_TIME[name], "kind == 2")
    run()
    before = mcsim.load(STORE)["estimate"].sel(kind=2, replication=0).item()
    write_study(REACHED_AT_RUN_TIME[name], "kind == 2", mended=True)
    said = refused(*AGAIN, "keep=true")
    assert "methods.m gives other numbers: at kind=2 replication=0" in said
    assert f"estimate was {before:.9g} and is now {2 * before:.9g}" in said
    assert any(file in said for file in ("s.py", "tools.py", "k.txt", "s.K"))


@pytest.mark.parametrize("seed", range(30))
def test_after_any_edit_a_store_is_refused_or_equals_a_fresh_run(cli, run, seed):
    rng = np.random.default_rng(seed)
    conditions = ["True", "x > -0.8", "kind == 1", "kind == 2 and x < 0.8"]
    cases = list(REACHED_AT_RUN_TIME.values())
    if seed % 2:
        conditions += ["x > 1", "x > 2"]
        cases = list(REACHED_BY_NAME.values())
    case = cases[rng.integers(len(cases))]
    condition = rng.choice(conditions)
    more = [rng.choice(["replications=12", "design.kind=0,1,2,3", "seed=0"])]
    more.append(f"keep={rng.choice(['true', 'false'])}")
    write_study(case, condition)
    run("replications=6")
    write_study(case, condition, mended=True)
    continued = cli("run", "study.yaml", "cluster=serial", "replications=6", *more)
    if continued.status != 2:
        run("replications=6", *more, "out=fresh")
        assert_same_stores(STORE, "fresh/study.zarr")


def test_all_that_differs_is_named_in_one_refusal(run, refused):
    add_method("def rule(x): return x\ndef other(x, rng):\n    return {'x': eval('rule')(x[0])}")
    run()
    edit("my_study.py", "return x\n", "return -x\n")
    edit("my_study.py", "ddof=1", "ddof=0")
    said = refused("run", "study.yaml", "cluster=serial")
    assert "my_study.standard_error, which my_study.t_test (methods.t) uses" in said
    assert "methods.other gives other numbers" in said
    assert "keep=true" not in said
    remedy = said.partition("overwrite=")[2].partition(";")[0].strip("'")
    run(f"overwrite={remedy}")
    run("out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")


def test_an_edit_is_noticed_when_only_a_new_cell_is_asked_for(run, refused):
    write_study(REACHED_AT_RUN_TIME["getattr"])
    run()
    write_study(REACHED_AT_RUN_TIME["getattr"], mended=True)
    assert "gives other numbers" in refused(*AGAIN, "design.kind=7")


def test_a_change_is_cleared_only_for_the_cells_that_were_asked_for(run, refused):
    write_study(REACHED_AT_RUN_TIME["getattr"], "kind == 2")
    run()
    write_study(REACHED_AT_RUN_TIME["getattr"], "kind == 2", mended=True)
    assert "0 of 2 cells went unchecked" in run("design.kind=0,1").err
    assert "changed since" not in run("design.kind=0,1").err
    assert "at kind=2" in refused(*AGAIN)


def test_a_method_that_is_added_must_see_the_stored_samples(run, refused, monkeypatch):
    """As under another NumPy: no file has changed, and the stored method is not asked for."""
    edit(
        "my_study.py", "rng.normal(mean, sd, n)", "rng.normal(mean, sd, n)[:: int(os.getenv('K'))]"
    )
    monkeypatch.setenv("K", "1")
    run()
    monkeypatch.setenv("K", "-1")
    add_method("def other(sample, rng):\n    return {'x': sample[0]}")
    said = refused("run", "study.yaml", "cluster=serial", "~methods.t")
    assert "design gives other numbers" in said


def test_the_last_digits_of_another_processor_are_no_difference(run, refused, monkeypatch):
    edit(
        "my_study.py", "rng.normal(mean, sd, n)", "rng.normal(mean, sd, n) * float(os.getenv('K'))"
    )
    monkeypatch.setenv("K", "1")
    run()
    monkeypatch.setenv("K", "1.00000000001")
    append("my_study.py", "# so that every cell is probed")
    run()
    monkeypatch.setenv("K", "1.0001")
    assert "none of the code" in refused("run", "study.yaml", "cluster=serial")


HARMLESS = {
    "a comment": ("    estimate, se =", "    # Student, 1908\n\n    estimate, se ="),
    "a docstring": ("mu0):\n", 'mu0):\n    """Two-sided."""\n'),
    "layout": ("rng.normal(mean, sd, n)", "rng.normal(\n        (mean), sd, n,\n    )"),
    "annotations": ("*, mu0):", "*, mu0: float) -> dict:"),
    "a function": ("def normal", "def unused():\n    return 1\n\n\ndef normal"),
    "an import": ("import stdtr", "import ndtr, stdtr"),
    "a script's end": ("def normal", "if __name__ == '__main__':\n    np.seterr()\ndef normal"),
}
VOUCHED_FOR = {
    "a print": ("    estimate, se =", "    print('fitting')\n    estimate, se ="),
    "a helper's name": ("standard_error", "error_of_mean"),
    "the method's name": ("t_test", "student"),
    "the design's name": (".normal\n", ".gaussian\n"),
    "a new parameter": ("sd=1.0):", "sd=1.0, skew=0):"),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_a_harmless_change_goes_straight_on(run, computed, name):
    run()
    computed()
    edit("my_study.py", *HARMLESS[name])
    assert "my_study.py. 160 stored replications were run again" in run("replications=50").err
    assert computed() == 40


@pytest.mark.parametrize("name", VOUCHED_FOR)
def test_an_edit_that_moves_nothing_goes_on_with_keep(run, refused, computed, name):
    append("my_study.py", "gaussian = lambda rng, *, n, mean, sd=1.0: normal(rng, n=n, mean=mean)")
    run()
    for file in map(Path, ("my_study.py", "study.yaml")):
        file.write_text(file.read_text().replace(*VOUCHED_FOR[name]))
    assert "keep=true" in refused("run", "study.yaml", "cluster=serial")
    computed()
    assert "160 stored replications were run again" in run("keep=true").err
    assert "changed since" not in run("replications=50").err
    assert computed() == 40
    run("replications=50", "out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")


def test_a_failing_branch_is_mended_without_losing_the_rest(run, refused):
    edit("my_study.py", "return rng.normal(", "return (rng.normal if n == 30 else rng.nromal)(")
    run()
    edit("my_study.py", "nromal", "normal")
    assert "keep=true" in refused("run", "study.yaml", "cluster=serial", "retry_failed=true")
    assert "ran 80 replications" in run("retry_failed=true", "keep=true").err
    run("out=fresh")
    assert_same_stores(STORE, "fresh/study.zarr")


def test_a_result_that_now_fails_is_a_difference(run, refused):
    run()
    edit("my_study.py", "    estimate, se =", "    assert sample[0] < 1.5\n    estimate, se =")
    assert "now fails with AssertionError" in refused(*AGAIN, "keep=true")


def test_keep_unchecked_goes_on_runs_nothing_twice_and_is_recorded(run, cli, refused, new_calls):
    run()
    edit("my_study.py", "ddof=1", "ddof=0")
    new_calls()
    run("keep=unchecked", "replications=50")
    assert new_calls() == 40
    assert cli("report", "results").status == 0
    for said in (cli("show", STORE).err, Path("results/report.html").read_text(), run().err):
        assert "results of t were kept with keep=unchecked" in said
        assert "standard_error" in said
    run("replications=60")  # checked against the replications since
    edit("my_study.py", "ddof=0", "ddof=2")
    assert "replication=40" in refused(*AGAIN, "keep=true")


def test_a_probe_that_cannot_run_says_so_and_tries_again(run):
    write_study(REACHED_AT_RUN_TIME["a data file"])
    run()
    Path("k.txt").unlink()
    assert "could not be checked in full" in run().err
    Path("k.txt").write_text("111")
    assert "could not be checked" not in run().err


def test_a_slow_study_with_nothing_left_is_not_probed(run, new_calls, monkeypatch):
    monkeypatch.setattr("mcsim.workflow.continuation._SLOW_SECONDS", 1e-9)
    run()
    new_calls()
    run()
    assert new_calls() == 0
    run("replications=41")
    assert new_calls() == 4 + 1


def test_a_wide_probe_stops_at_its_budget_and_counts_what_is_left(run, monkeypatch):
    monkeypatch.setattr("mcsim.workflow.probe._LEAST_BUDGET", 0.0)
    monkeypatch.setattr("mcsim.workflow.probe._SHARE_OF_STORED_TIME", 0.0)
    run()
    append("my_study.py", "# a comment")
    assert "3 of 4 cells went unchecked" in run().err


def test_only_commands_that_compute_probe(run, cli, new_calls):
    run()
    new_calls()
    append("my_study.py", "# a comment")
    run("dry_run=true")
    assert cli("show", STORE).status == 0
    assert new_calls() == 0


INCIDENTAL = {
    "its folder": "from pathlib import Path\nC = Path(__file__).parent / 'data'",
    "the folder above": "import pathlib\nC = str(pathlib.Path(__file__).parents[1] / 'data')",
    "a start time": "C = time.time()",
    "a temporary folder": "import tempfile\nC = tempfile.TemporaryDirectory(dir='.').name + '/x'",
    "a cache": "C = {}\ndef other(x, rng): return {'x': C.setdefault(1, 2)}",
    "a counter": "C = 0\ndef other(x, rng):\n    global C\n    C += 1\n    return {'x': 1}",
    "a library": "import ctypes\nC = ctypes.CDLL(None)",
    "a logger": "import logging\nC = logging.getLogger('study')",
    "a fitted estimator": "from sklearn.svm import SVR\nC = SVR().fit([[0], [1]], [0, 1])",
    "a jitclass": "from numba.experimental import jitclass\n@jitclass([])\n"
    "class C:\n    def __init__(self): pass",
}


@pytest.mark.parametrize("name", INCIDENTAL)
def test_what_is_incidental_is_no_edit_also_after_a_move(cli, folder, monkeypatch, name):
    add_method(f"def other(sample, rng):\n    return {{'x': C is None}}\n{INCIDENTAL[name]}")
    shutil.copytree(folder, "a/study", ignore=shutil.ignore_patterns("a"))
    monkeypatch.chdir("a/study")
    assert cli(*AGAIN).status == 0
    (folder / "a").rename(folder / "b")
    monkeypatch.chdir(folder / "b/study")
    finished = cli(*AGAIN)
    assert finished.status == 0
    assert "changed since" not in finished.err


def test_the_order_of_a_set_is_no_edit():
    add_method("C = list(set('abcdefgh'))\ndef other(x, rng):\n    return {'x': C.count('a')}")
    for hash_seed in "12":
        command = [sys.executable, "-m", "mcsim", *AGAIN]
        subprocess.run(command, env=environment(PYTHONHASHSEED=hash_seed), check=True)


def notebook(*cells):
    """The names of a notebook, whose functions have a source but no file."""
    import linecache

    namespace = {"__name__": "__main__", "_ih": []}

    def run_cell(text):
        file = f"<cell {len(linecache.cache)}>"
        linecache.cache[file] = len(text), None, text.splitlines(keepends=True), file
        namespace["_ih"].append(text)
        exec(compile(text, file, "exec"), namespace)
        study = mcsim.Study(namespace["design"], {"m": namespace["m"]}, sweep={"design.n": [1, 2]})
        mcsim.run(study, cluster="serial", replications=3)

    run_cell("\n".join(cells))
    return run_cell


CELL = """\
import time
import numpy as np
from numpy import sin as f
OPTIONS, SHIFT, BETA, START = {}, 1, np.ones(3), time.time()
def helper(x): return x
def design(rng, *, n): return rng.normal() + BETA[n]
def m(x, rng):
    return {"x": x if x < 99 else helper(f(x)) + SHIFT + OPTIONS.get("scale", 1) + START}
"""


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("OPTIONS['scale'] = 5.0", "OPTIONS"),
        ("SHIFT = 2", "SHIFT"),
        ("def helper(x): return -x", "helper"),
        ("from numpy import cos as f", "__main__.f,"),
        ("BETA[2] = 7", "at n=2"),
    ],
)
def test_a_later_cell_of_a_notebook_is_an_edit(cell, message):
    run_cell = notebook(CELL)
    with pytest.raises(mcsim.InputError, match=message):
        run_cell(cell)


def test_running_a_notebooks_cell_again_is_no_edit():
    notebook(CELL)(f"# again\n{CELL}")


class Threshold:
    def __init__(self, **options):
        vars(self).update(options)

    def __call__(self, x, rng):
        return {"reject": x > self.cut if self.tail == "right" else x > self.cut + 0.1}


@pytest.mark.parametrize("change", [{"cut": 2.576}, {"tail": "other"}])
def test_a_change_that_moves_few_replications_is_found(change):
    def go(**options):
        method = Threshold(**{"cut": 1.96, "tail": "right", **options})
        mcsim.run(mcsim.Study(lambda rng: rng.normal(), {"m": method}), cluster="serial")

    go()
    with pytest.raises(mcsim.InputError, match="reject was 1 and is now 0"):
        go(**change)


def test_one_corrected_row_of_a_file_that_is_read_on_import_is_found(run, refused):
    Path("wages.txt").write_text("\n".join(["99999", *["20"] * 99]))
    append("my_study.py", "WAGES = np.loadtxt('wages.txt')")
    add_method("def other(x, rng):\n    return {'x': rng.choice(eval('WAGES'))}")
    run("replications=200")
    edit("wages.txt", "99999", "20")
    assert "wages.txt" in refused("run", "study.yaml", "cluster=serial")


def test_a_changed_closure_is_an_edit():
    def study(shift):
        return mcsim.Study(lambda rng: rng.random(), {"m": lambda x, rng: {"x": x > 9 and shift}})

    mcsim.run(study(1), cluster="serial")
    mcsim.run(study(1), cluster="serial")
    with pytest.raises(mcsim.InputError, match=r"shift, which .* has been edited"):
        mcsim.run(study(2), cluster="serial")


def test_what_runs_counts_and_not_a_file_that_was_edited_since_its_import(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("stale.py").write_text("def m(x, rng):\n    return {'x': x if x < 9 else x + 1}\n")
    stale = __import__("stale")
    edit("stale.py", "x + 1", "x - 1")
    mcsim.run(mcsim.Study(lambda rng: rng.random(), {"m": stale.m}), cluster="serial")
    del sys.modules["stale"]
    study = mcsim.Study(lambda rng: rng.random(), {"m": __import__("stale").m})
    with pytest.raises(mcsim.InputError, match=r"stale\.m .* has been edited"):
        mcsim.run(study, cluster="serial")


def test_a_file_that_is_edited_between_rounds_does_not_reach_the_run(run, monkeypatch):
    Path("late.py").write_text("K = 1\n")
    add_method("def other(x, rng):\n    import late\n    return {'k': late.K}")
    next_counts = mcsim.workflow.run.next_counts

    def editing(*arguments):
        Path("late.py").write_text("K = 2\n")
        return next_counts(*arguments)

    monkeypatch.setattr("mcsim.workflow.run.next_counts", editing)
    run("timeout=60", "precision=0.05", "design.n=30", "design.mean=0.3")  # in a child process
    k = mcsim.load(STORE)["k"].sel({"method": "other"})
    assert k.sizes["replication"] > 40
    assert k.max() == 1


def test_a_mended_built_in_is_refused(folder):
    for part in ("mcsim", "conf", "designs"):
        shutil.copytree(
            ROOT / part, folder / "later" / part, ignore=shutil.ignore_patterns("__py*")
        )
    Path("s.py").write_text(
        "def design(rng):\n    x = rng.normal(size=12)\n"
        "    return {'y': abs(x) * rng.normal(size=12), 'x': x}\n"
    )
    Path("study.yaml").write_text("design: {_target_: s.design}\nmethods: {ols: ols}")
    mcsim.run("study.yaml", cluster="serial", replications=4)
    mended = (
        "\n_ols = ols\n@__import__('functools').wraps(_ols)\ndef ols(sample, rng, **options):\n"
    )
    mended += "    return _ols(sample, rng, **{**options, 'variance': 'classical'})\n"
    append("later/mcsim/methods/linear/study.py", mended)
    command = [sys.executable, "-m", "mcsim", *AGAIN]
    later = {**os.environ, "PYTHONPATH": str(folder / "later")}
    finished = subprocess.run(command, env=later, capture_output=True, text=True)
    assert finished.returncode == 2
    assert "methods.ols gives other numbers" in finished.stderr
    assert "mcsim from " in finished.stderr


def test_a_store_records_its_packages_and_an_upgrade_is_probed(run):
    add_method("def other(x, rng):\n    import sklearn\n    return {'x': 1}")
    run()
    versions = json.loads(Path(STORE, ".zattrs").read_text())["versions"]
    assert versions["scikit-learn"] == sys.modules["sklearn"].__version__
    assert versions["mcsim"].startswith(f"{mcsim.__version__}+")
    edit(f"{STORE}/.zattrs", f'"numpy": "{np.__version__}"', '"numpy": "1.0"')
    assert f"numpy from 1.0 to {np.__version__}" in run().err


def other_pythons():
    found = [shutil.which(f"python3.{minor}") for minor in range(11, 16)]
    found += map(str, Path.home().glob(".pyenv/versions/3.1[1-9]*/bin/python"))
    return [each for each in found if each and subprocess.run([each, "-c", ""]).returncode == 0]


SPELL = """
import ast, pathlib, sys, types
for name in ("mcsim", "mcsim.config"):  # without the rest, whose libraries this Python lacks
    sys.modules[name] = types.ModuleType(name)
    sys.modules[name].__path__ = [str(pathlib.Path(sys.argv[1], *name.split(".")))]
from mcsim.config.source import text_digest
for file in sorted(pathlib.Path(sys.argv[1], "mcsim").rglob("*.py")):
    print(file, text_digest([ast.parse(file.read_bytes())]))
"""


@pytest.mark.slow
def test_the_digest_is_the_same_on_every_python_at_hand():
    pythons = [sys.executable, *other_pythons()]
    digests = {subprocess.check_output([python, "-B", "-c", SPELL, ROOT]) for python in pythons}
    assert len(digests) == 1


@pytest.mark.parametrize("source", ["math", "numpy", "constants", "package"])
def test_a_number_from_a_star_import(run, refused, source):
    Path("constants.py").write_text("pi = 3")
    Path("package").mkdir()
    Path("package/__init__.py").write_text("from constants import *")
    edit("my_study.py", "def t_test(", "def unused(")
    rare = "pi if sample[0] > 99 else 0.5"
    code = f"def t_test(sample, rng, *, mu0): return {{'pvalue': {rare}}}"
    Path("my_study.py").write_text(
        f"from {source} import *\n{Path('my_study.py').read_text()}\n{code}"
    )
    run()
    run("replications=50")
    if source in ("constants", "package"):
        Path("constants.py").write_text("pi = 3.14")
        assert "has been edited" in refused(*AGAIN)


def test_a_changed_file_gets_a_warning_if_the_probe_leaves_replications_out(run, monkeypatch):
    edit("my_study.py", "def t_test(", "def unused(")
    code = "def t_test(sample, rng, *, mu0): return {'pvalue': float(open('p.txt').readline())}"
    Path("my_study.py").write_text(f"{Path('my_study.py').read_text()}\n{code}")
    said = []
    for rest in ("first", "second", "third"):
        Path("p.txt").write_text(f"0.5\n{rest}")
        monkeypatch.setattr(probe, "_REPLICATIONS_SEARCHED", 10 if rest == "third" else 100)
        said.append(run().err)
    assert "are kept" not in said[1]
    assert "40 stored replications, of 160, were run again" in said[2]
    assert "The other 120 replications were computed before p.txt changed" in said[2]


def test_an_edit_at_the_end_of_a_long_chain_of_helpers(run, refused):
    edit("my_study.py", "def t_test(", "def unused(")
    chain = "".join(f"def f{at}(): return f{at + 1}()\n" for at in range(300))
    code = "def t_test(sample, rng, *, mu0): return {'pvalue': f0() if sample[0] > 99 else 0.5}"
    Path("my_study.py").write_text(
        f"{Path('my_study.py').read_text()}\n{chain}def f300(): return 0.25\n{code}"
    )
    run()
    edit("my_study.py", "return 0.25", "return 0.75")
    assert "my_study.f300" in refused(*AGAIN)
