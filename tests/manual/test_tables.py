"""The manual's tables of keys, measures, plots, commands and names say what the code does."""

import inspect
import json
import re
import shlex
from dataclasses import MISSING, fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import mcsim
from mcsim.analysis import (
    BUILT_IN,
    MEASURE_OPTIONS,
    Measure,
    TableSpec,
    choosing,
    crossing,
    uncertainty,
)
from mcsim.analysis.definitions import COMMON_OPTIONS
from mcsim.analysis.specs import FORMATS_BY_ENDING
from mcsim.catalogue import group_files
from mcsim.config import RUN_KEYS, RunOptions, parse_overrides
from mcsim.papers.published import RESULT_COLUMNS
from mcsim.report import KINDS
from mcsim.report.plots import kinds
from mcsim.study import STUDY_KEYS, load_study
from tests.manual.pages import code_in, first_column, prose, table
from tests.test_public_surface import FAMILIES


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stated_defaults(heading):
    """By key, the default that a table gives as code, or None if it says none."""
    defaults = {}
    for keys, default, _ in table("configuration.md", "Key", below=heading):
        for key in code_in(keys):
            if default == "none":
                defaults[key] = None
            elif code_in(default):
                defaults[key] = yaml.safe_load(code_in(default)[0])
    return defaults


def test_the_keys_of_a_study_and_their_defaults():
    heading = "## Keys of a study"
    assert sorted(first_column("configuration.md", "Key", below=heading)) == sorted(STUDY_KEYS)
    defaults = {}
    for field in fields(mcsim.Study):
        if field.init and field.name not in ("design", "methods", "name"):
            default = field.default
            if default is MISSING or default == ():
                default = None
            defaults[field.name] = list(default) if isinstance(default, tuple) else default
    assert stated_defaults(heading) == defaults
    assert f"is called `{mcsim.Study.name}` by default" in prose("configuration.md")


def test_the_keys_of_a_run_and_their_defaults():
    heading = "## Keys of a run"
    assert sorted(first_column("configuration.md", "Key", below=heading)) == sorted(
        [*RUN_KEYS, "cluster.workers"]
    )
    options = RunOptions.read({}, [])
    usual = {**vars(options), "out": str(options.out), "cluster": options.cluster["kind"]}
    assert stated_defaults(heading) == usual
    rows = table("configuration.md", "Key", below=heading)
    [clusters] = [meaning for key, _, meaning in rows if key == "`cluster`"]
    assert sorted(code_in(clusters)) == sorted(group_files("cluster"))


def test_every_key_of_a_cluster_is_described():
    page = prose("clusters.md")
    for file in group_files("cluster").values():
        for key in yaml.safe_load(file.read_bytes()):
            assert f"cluster.{key}" in page or f" {key}: " in page


OVERRIDDEN = """\
design: {_target_: own.design, n: 30, options: {a: 1, b: 2}}
methods: {t: {_target_: own.method}, mdd: {_target_: own.method}}
sweep: {design.mean: [0, 1]}
cases: {spec: {I: {}, II: {design.n: 7}, III: {}}}
"""
OWN = """\
def design(rng, *, n, mean=0, sd=1, options=None): ...
def other(rng, *, n=1, mean=0): ...
def method(sample, rng, *, mu=0): ...
"""


def factors(study):
    return {axis.name: list(axis.labels) for axis in study.experiment.axes}


# For each override in the manual: what to look at in the study, and what that must then be.
EFFECTS = {
    "design.n=100,200": (lambda study: factors(study)["n"], [100, 200]),
    "'design.n=range(100,300,100)'": (lambda study: factors(study)["n"], [100, 200]),
    "design.n=100": (lambda study: sorted(set(study.experiment.values_of("design.n"))), [7, 100]),
    "design.sd=2": (lambda study: study.design["sd"], 2),
    "methods.mdd.mu='0,N^(1/3)'": (lambda study: factors(study)["mu"], ["0", "N^(1/3)"]),
    "'levels=[0.05,0.1]'": (lambda study: study.levels, (0.05, 0.1)),
    "'design.options={a:5}'": (lambda study: study.design["options"], {"a": 5, "b": 2}),
    "design.options.a=5": (lambda study: study.design["options"], {"a": 5, "b": 2}),
    "spec=I,II": (lambda study: factors(study)["spec"], ["I", "II"]),
    "design=NAME": (lambda study: study.design["_target_"], "own.other"),
    "methods.other=NAME": (lambda study: list(study.methods), ["t", "mdd", "other"]),
    "'~methods.t'": (lambda study: list(study.methods), ["mdd"]),
}


@pytest.mark.parametrize("override", first_column("configuration.md", "Override"))
def test_each_override_has_its_effect(override):
    # A key varies along one factor only, so no case may set one that is swept.
    is_swept = re.search(r"design\.n=.*,", override)
    Path("study.yaml").write_text(OVERRIDDEN.replace("design.n: 7", "") if is_swept else OVERRIDDEN)
    Path("own.py").write_text(OWN)
    for group, function in {"design": "other", "method": "method"}.items():
        Path(group).mkdir()
        Path(group, "NAME.yaml").write_text(f"_target_: own.{function}")
    study, _ = load_study("study.yaml", parse_overrides(shlex.split(override)))
    look_at, expected = EFFECTS[override]
    assert look_at(study) == expected


def results_with(names):
    """Results in two cells, with only these outputs, and with a truth if that is among them."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=200)
    outputs = {"estimate": z, "lower": z - rng.random(200), "upper": z + 1, "statistic": z}
    for name in ("se", "pvalue", "critical_value", "bootstrap_statistic"):
        outputs[name] = rng.random(200)
    frame = pd.DataFrame({name: outputs[name] for name in names if name != "truth"})
    frame = frame.assign(mean=np.repeat([0, 1], 100), replication=np.tile(range(100), 2), other=z)
    if not names:  # it is the rate of failures
        frame["status"] = np.where(z > 1, "failed", "done")
    return mcsim.from_frame(frame, factors=["mean"], truth=0.5 if "truth" in names else None)


def measured(name, outputs):
    frame = mcsim.measure(results_with(outputs), name, under_null={"mean": 0}, where={"mean": 1})
    return frame.iloc[-1]


MEASURES = {code_in(row[0])[0]: row for row in table("measures.md", "Measure", "Needs")}


def test_every_measure_is_listed():
    assert sorted(MEASURES) == sorted(BUILT_IN)


@pytest.mark.parametrize("name", MEASURES)
def test_a_measure_needs_what_is_listed_and_no_less(name):
    for alternative in MEASURES[name][1].split(", or "):
        needs = code_in(alternative)
        assert np.isfinite(measured(name, needs)["value"])
        for lacking in needs:
            with pytest.raises(mcsim.InputError, match="needs"):
                measured(name, [each for each in needs if each != lacking])


@pytest.mark.parametrize("name", MEASURES)
def test_a_measures_standard_error_is_of_the_listed_kind(name, monkeypatch):
    used = set()
    of_mean = uncertainty._mean

    def mean(values, count):
        used.add("binomial" if values.dtype == bool else "of a mean")
        return of_mean(values, count)

    monkeypatch.setattr(uncertainty, "_mean", mean)
    monkeypatch.setattr(uncertainty, "_bootstrap", lambda *_: used.add("bootstrap") or 1.0)
    _, needs, _, kind = MEASURES[name]
    measured(name, code_in(needs.split(", or ")[0]))
    has_own_formula = kind.startswith(("delta method", "from order statistics"))
    assert used == (set() if has_own_formula else {kind})


def test_the_options_of_measures_and_those_that_apply_only_when_given():
    listed = first_column("measures.md", "Option")
    assert set(listed) == {*MEASURE_OPTIONS, *COMMON_OPTIONS}
    only_when_given = set()
    for name, function in BUILT_IN.items():
        only_when_given.update(filter(Measure(name, function).yields, listed))
    assert only_when_given - {"relative_to"} == set(listed[listed.index("tail") :])


def test_the_keys_and_formats_of_a_table():
    rows = dict(table("output.md", "Key"))
    assert sorted(first_column("output.md", "Key")) == sorted(f.name for f in fields(TableSpec))
    assert code_in(rows["`file`"]) == ["OUT/FILE", *FORMATS_BY_ENDING]
    assert sorted(first_column("output.md", "Format")) == sorted(FORMATS_BY_ENDING.values())


def test_the_kinds_of_plot_and_their_options():
    common = first_column("output.md", "Option of every kind")
    assert sorted(common) == sorted(["where", *kinds.COMMON_OPTIONS])
    rows = {code_in(kind)[0]: options for kind, _, options in table("output.md", "Kind")}
    assert sorted(rows) == sorted([*KINDS, "published"])
    for name, kind in KINDS.items():
        own = set(kind.options) - {"kind", *common}
        if name in ("power", "dot", "heatmap", "nested_loop"):
            assert own >= {*MEASURE_OPTIONS, "truth"}
            own -= {*MEASURE_OPTIONS, "truth"}
        elif name in ("density", "ecdf", "box", "qq", "zip"):
            assert own >= {"truth", "estimate", "se"}
            own -= {"truth", "estimate", "se"}
        assert set(code_in(re.sub(r"\(.*?\)", "", rows[name]))) == own
        for option, default in re.findall(r"`(\w+)` \(by default ([\d.]+)\)", rows[name]):
            assert inspect.signature(kind.function).parameters[option].default == float(default)


# Each condition in the manual, as pandas would write it.
QUERIES = {
    "{n: [100, 30]}": "n in (30, 100)",
    "n=100,30": "n in (30, 100)",
    "{n: '>=50'}": "n >= 50",
    "n>=50 & n<500": "50 <= n < 500",
    "method!=sign": "method == 't'",
    "{converged: true}": "converged",
    "se<0.2": "se < 0.2",
}


@pytest.mark.parametrize("condition", first_column("output.md", "Condition"))
def test_each_condition_keeps_what_it_says(condition):
    cells = pd.MultiIndex.from_product(
        [["t", "sign"], [10, 30, 100, 500], range(4)], names=["method", "n", "replication"]
    )
    frame = cells.to_frame(index=False).assign(estimate=1.0)
    frame["converged"] = frame["replication"] < 3
    frame["se"] = np.where(frame["converged"], 0.1, 0.3)
    results = mcsim.from_frame(frame, factors=["n"])
    where = yaml.safe_load(condition) if condition.startswith("{") else condition
    found = mcsim.measure(results, "mean", where=where)
    assert found["count"].sum() == len(frame.query(QUERIES[condition])) < len(frame)


def help_of(capsys, cli, *words):
    with pytest.raises(SystemExit):
        cli(*words, "--help")
    return capsys.readouterr().out


def test_the_commands_and_their_flags(cli, capsys):
    usages = {usage.split()[1]: usage for usage in first_column("command-line.md", "Command")}
    commands = re.findall(r"^    (\w+)\b", help_of(capsys, cli), re.MULTILINE)
    assert sorted(usages) == sorted(commands)
    for command, usage in usages.items():
        flags = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", help_of(capsys, cli, command)))
        assert set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", usage)) <= flags
        assert ("--format" in usage) == ("--format" in flags) or command == "apply"


def test_the_columns_of_a_reproduced_table():
    assert tuple(first_column("command-line.md", "Column")) == RESULT_COLUMNS


def test_the_python_interface_and_its_arguments():
    calls = first_column("python.md", "Name")
    names = [call.partition("(")[0] for call in calls]
    assert sorted([*names, "__version__"]) == sorted(mcsim.__all__)
    for name, call in zip(names, calls, strict=True):
        value = getattr(mcsim, name)
        assert inspect.getdoc(value)
        for stars, argument, default in re.findall(r"[( ](\**)(\w+)(=None)?", call):
            if (name, argument) != ("Study", "keys"):
                parameter = inspect.signature(value).parameters[argument]
                assert str(parameter).startswith(stars + argument)
                assert not default or parameter.default is None


def test_the_families_of_methods():
    sentence = prose("python.md").partition("They are in `mcsim.methods")[2].partition(". ")[0]
    assert sorted(re.findall(r"\.(\w+)`", sentence)) == sorted(FAMILIES)


def arguments_of(function, *others):
    return sorted(set(inspect.signature(function).parameters) - set(others))


def test_the_arguments_of_solve_and_choose_and_the_verdicts():
    of_solve = arguments_of(mcsim.solve, "study", "overrides", "client", "keys")
    assert sorted(first_column("solve.md", "Argument")) == of_solve
    assert sorted(first_column("choose.md", "Argument")) == arguments_of(mcsim.choose, "results")
    verdicts = [choosing.CHOSEN, choosing.AS_GOOD, choosing.WEAKER, choosing.OVERSIZED]
    assert first_column("choose.md", "Verdict") == verdicts


def test_the_notes_of_solve():
    source = inspect.getsource(crossing)
    for note, _ in table("solve.md", "Note"):
        assert note.removeprefix("`max_replications`") in source


def test_the_variables_and_attributes_of_a_store():
    def method(u, rng):
        if u < 0.3:
            raise ValueError("small")
        if u > 0.7:
            np.log(np.zeros(1))
        return {"pvalue": u}

    study = mcsim.Study(lambda rng: rng.random(), {"m": method}, replications=20)
    mcsim.run(study, cluster="serial")
    variables = xr.open_zarr("results/study.zarr", group="m").data_vars
    assert sorted([*first_column("store.md", "Variable"), "pvalue"]) == sorted(variables)
    attributes = json.loads(Path("results/study.zarr/.zattrs").read_text())
    assert sorted(first_column("store.md", "Attribute")) == sorted(attributes)
