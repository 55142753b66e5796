"""A config means what it means in Hydra, and a value arrives as it was meant, or is refused."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf

import mcsim
from mcsim.config import parse_overrides, unwrap
from mcsim.experiment import Grid
from mcsim.study import load_study

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning")

MODULE = """
def design(rng, *, n=1, sd=None, opts=None, noise=None): return rng.random()
def other(rng, *, n=2, df=0): return rng.random()
def method(sample, rng, *, k=None, j=None): return {"pvalue": sample}
def typed(
    sample, rng, *, flag: bool = False, rate: float = 0.5, count: int | None = None, name: str = ""
):
    return {"pvalue": sample}
"""
BASE = "design: {_target_: s.design, n: 10%s}\nmethods: {m: {_target_: s.method%s}}\n"
OPTIONS = BASE % (", sd: 3, opts: {a: 1, b: {c: 2, d: 3}}, noise: [1, 2]", ", k: [1, 2]")
GROUPS = "defaults: [{design: first}, {method@methods.m: ols}, _self_]\ndesign: {n: 4}\n"
SELF_FIRST = "defaults: [_self_, {design: first}, {method@methods.m: ols}]\ndesign: {n: 4}\n"


@pytest.fixture(autouse=True)
def files(folder):
    Path("s.py").write_text(MODULE)
    for name, text in {
        "design/first": "{_target_: s.design, n: 5}",
        "design/second": "{_target_: s.other, df: 3}",
        "design/third": "defaults: [second]\ndf: 9",
        "method/ols": "{_target_: s.method, k: 42}",
        "method/mine": "{_target_: s.method, k: 7}",
    }.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(f"{name}.yaml").write_text(text)


def calls(text, *overrides):
    """What the design and the method are called with in each cell."""
    Path("c.yaml").write_text(text, encoding="utf-8")
    study, _ = load_study("c.yaml", parse_overrides(overrides))
    grid = Grid(study.experiment, "m")
    found = []
    for cell in range(grid.cells):
        scenario = cell // grid.settings
        design = {"_target_": study.experiment.designs[grid.design_owner(scenario)].target}
        method = {"_target_": study.experiment.methods["m"].target}
        found.append(
            unwrap(
                [design | grid.design_parameters(scenario), method | grid.method_parameters(cell)]
            )
        )
    return found


def hydras_calls(*overrides):
    from hydra import compose, initialize_config_dir
    from hydra.core.override_parser.overrides_parser import OverridesParser

    choices = []
    for text, parsed in zip(
        overrides, OverridesParser.create().parse_overrides(list(overrides)), strict=True
    ):
        key = text.partition("=")[0]
        swept = parsed.is_sweep_override()
        choices.append(
            [f"{key}={value}" for value in parsed.sweep_string_iterator()] if swept else [text]
        )
    found = []
    with initialize_config_dir(str(Path.cwd()), version_base="1.3"):
        for chosen in product(*choices):
            config = OmegaConf.to_container(compose("c", list(chosen)), resolve=True)
            found.append([config["design"], config["methods"]["m"]])
    return found


@pytest.mark.parametrize(
    ("text", "expected"), [("${...design.n}", 3), ("${oc.select:methods.m.other,7}", 7)]
)
def test_a_value_that_some_cases_set_is_interpolated_in_the_others(text, expected):
    Path("echoes.py").write_text(
        "def draw(rng, *, n): return rng.random(n)\ndef echo(sample, rng, *, k): return {'k': k}"
    )
    Path("echoes.yaml").write_text(
        "design: {_target_: echoes.draw, n: 3}\n"
        f"methods: {{m: {{_target_: echoes.echo, k: '{text}'}}}}\n"
        "cases: {case: {base: {}, own: {methods.m.k: 5}}}"
    )
    results = mcsim.run("echoes.yaml", cluster="serial", replications=1)
    assert results["k"].values.ravel().tolist() == [expected, 5]


LINKS = [
    *("${design.n}", "${...design.n}", "${design[n]}", "${ design.n }", "${oc.select:design.n,5}"),
    *("file_${design.n}.csv"),
]
AS_IN_HYDRA = [
    *((BASE % ("", f", k: '{link}'"), ["design.n=10,20,40"]) for link in LINKS),
    (BASE % (", sd: '${.n}'", ", k: ['${design.sd}', 1]"), ["design.n=10,20"]),
    (BASE % ("", ", k: 1, j: '${.k}'"), ["methods.m.k=1,2"]),
    (BASE % ("", ", k: '${oc.decode:${oc.env:NOT_SET,7}}'"), []),
    (BASE % (", sd: 1", ""), ["design.sd=${design.n}", "design.n=3,4"]),
    (OPTIONS, ["design.opts={a:5}"]),
    (OPTIONS, ["design.opts={b:{c:7}}"]),
    (OPTIONS, ["design.opts={a:5},{a:6}"]),
    (OPTIONS, ["design.opts.a=5,6", "design.opts.b.c=7,8"]),
    (OPTIONS, ["design={n:5}"]),
    (OPTIONS, ["methods.m={k:5}"]),
    (OPTIONS, ["methods.m.k.0=5"]),
    (OPTIONS, ["design.noise.0=5,6"]),
    (OPTIONS, ["~design.sd=3"]),
    (OPTIONS, ["~design.opts.b"]),
    (OPTIONS, ["design.sd=sort(3,1,2)"]),
    (OPTIONS, ["design.sd=range(0.1,0.5,0.1)"]),
    (GROUPS, []),
    (GROUPS, ["design=second"]),
    (GROUPS, ["design=first,third", "design.n=6"]),
    (GROUPS, ["method@methods.m=mine"]),
    *((SELF_FIRST, picked) for picked in ([], ["design=first"], ["design=first,second"])),
    ("design: {_target_: s.design}", ["+method@methods.m=mine"]),
    (GROUPS, ["+method@methods.other=mine"]),
    (
        "design: &a {_target_: s.design}\nmethods: {m: {<<: *a, _target_: s.method}}",
        [],
    ),
]


@pytest.mark.parametrize(("text", "overrides"), AS_IN_HYDRA)
def test_each_cell_gets_what_hydra_composes(text, overrides):
    assert calls(text, *overrides) == hydras_calls(*overrides)


@pytest.mark.parametrize(
    ("mapping", "dotted"),
    [
        ("design={n:3}", "design.n=3"),
        ("design={opts:{a:3}}", "design.opts.a=3"),
        ("methods.m={j:3}", "methods.m.j=3"),
        ("methods={m:{j:3}}", "methods.m.j=3"),
    ],
)
def test_a_mapping_fixes_a_swept_parameter_as_a_dotted_key_does(mapping, dotted):
    text = OPTIONS + "sweep: {design.n: [1, 2], design.opts.a: [1, 2], methods.m.j: [1, 2]}"
    assert calls(text, mapping) == calls(text, dotted)
    assert len(calls(text, mapping)) == 4


def test_hydras_own_keys_and_resolvers_are_accepted():
    text = BASE % (", _partial_: true, _convert_: all", "") + "truth: ${design.n}\nname: r${now:%Y}"
    calls(text, "design.n=1,2")
    study, _ = load_study("c.yaml", [])
    assert study.truth == "design.n"
    assert study.name[1:].isdigit()


def test_a_python_keyword_replaces_a_mapping():
    Path("c.yaml").write_text(OPTIONS)
    from mcsim.config import keyword_overrides

    study, _ = load_study("c.yaml", keyword_overrides({"design.opts": {"a": 5}}))
    assert study.experiment.value("design.opts") == {"a": 5}


TYPED = "design: {_target_: s.design}\nmethods:\n  m:\n    _target_: s.%s\n    %s\n"
MEANT = [
    ("method", "k", "None", None),
    ("method", "k", "'None'", "None"),
    ("method", "k", "-.5", -0.5),
    ("method", "k", ".5e3", 500.0),
    ("method", "k", "\N{MINUS SIGN}2", -2),
    ("method", "k", "'050'", "050"),
    ("method", "k", "2024-01-01", "2024-01-01"),
    ("method", "k", "[-.5,None]", [-0.5, None]),
    ("typed", "flag", "'false'", False),
    ("typed", "rate", "inf", np.inf),
    ("typed", "rate", "1", 1.0),
    ("typed", "count", "1e3", 1000),
    ("typed", "name", "1/3", "1/3"),
]


@pytest.mark.parametrize(("function", "key", "text", "meant"), MEANT)
def test_a_value_reads_alike_in_a_file_and_on_the_command_line(function, key, text, meant):
    in_file = calls(TYPED % (function, f"{key}: {text}"))[0][1][key]
    overridden = calls(TYPED % (function, ""), f"methods.m.{key}={text}")[0][1][key]
    assert in_file == overridden == meant
    assert type(in_file) is type(overridden) is type(meant)


def test_inf_among_numbers_is_a_number():
    assert calls(BASE % ("", "") + "sweep: {methods.m.k: [3, inf]}")[1][1]["k"] == np.inf


ALIASES = "a: &a [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{name}: &{name} [{', '.join(['*' + before] * 9)}]\n"
    for before, name in zip("abcdefgh", "bcdefghi", strict=True)
)
REFUSED = [
    (TYPED % ("method", "k: [025, 050]"), [], r"line 5: methods\.m\.k: 025 starts with a zero"),
    (TYPED % ("method", "k: 10:50"), [], "base 60"),
    (TYPED % ("method", "k: 1,000"), [], "no commas"),
    (TYPED % ("method", "k: 0,5"), [], "decimal point"),
    (TYPED % ("typed", "flag: F"), [], r"methods\.m\.flag must be true or false"),
    (TYPED % ("typed", "rate: 5%"), [], r"methods\.m\.rate must be a number"),
    (TYPED % ("typed", "name: no"), [], r"methods\.m\.name takes text"),
    (OPTIONS, ["design.n=1,000"], r"design\.n: 000"),
    (OPTIONS, ["~design.sd=99"], "its value is 3"),
    (OPTIONS, ["design.sd=range(1,3),5"], "sweep inside a sweep"),
    (OPTIONS, ["design.sd=1,2,"], "not valid"),
    (OPTIONS, ["design.noise.7=1"], "has no entry '7'"),
    (OPTIONS + "cases: {d: {1: {}, 2: {}, 2: {}}}", [], r"duplicate key cases\.d\.2"),
    (OPTIONS + "cases: {d: {1.1: {}, 1.10: {}}}", [], r"duplicate key cases\.d\.1\.10"),
    (OPTIONS + "name: run_${design.n}", ["design.n=1,2"], "name: .* which varies"),
    (BASE % ("", ", k: '${oc.decode:\"[${design.n}]\"}'"), ["design.n=1,2"], "which varies"),
    (OPTIONS, ["design.n=range(0,1e9)"], "more than 1,000,000 values"),
    (OPTIONS, ["design.n=shuffle(range(stop=1e9))"], "more than 1,000,000 values"),
    (OPTIONS, ["design.n=range(2000)", "design.sd=range(2000)"], "limit per method"),
    (OPTIONS, [f"design.n={'[' * 150}1{']' * 150}"], "levels deep"),
    (f"a: {'[' * 5000}{']' * 5000}", [], "levels deep"),
    ("a: &a [*a]", [], "in itself"),
    (ALIASES, [], "once aliases are expanded"),
]


@pytest.mark.parametrize(("text", "overrides", "message"), REFUSED, ids=range(len(REFUSED)))
def test_what_cannot_be_read_as_meant_is_refused_by_name(text, overrides, message):
    with pytest.raises(mcsim.InputError, match=message):
        calls(text, *overrides)


def test_a_groups_file_is_read_as_strictly():
    Path("design/first.yaml").write_text("{_target_: s.design, n: 050}")
    with pytest.raises(mcsim.InputError, match=r"design/first\.yaml: line 1: n: 050"):
        calls(GROUPS)


def test_labels_that_yaml_reads_as_values_are_kept():
    text = OPTIONS + "cases: {trend: {no: {design.sd: 1}, null: {design.sd: 2}, linear: {}}}\n"
    Path("c.yaml").write_text(text + "exclude: [{trend: no}]\nreplications: 1")
    results = mcsim.run("c.yaml", cluster="serial")
    assert list(results["trend"]) == ["no", "null", "linear"]
    assert results["status"].values.ravel().tolist() == [0, 1, 1]
    assert [design["sd"] for design, _ in calls(text, "trend=null")] == [2]


def test_a_count_that_was_written_as_a_float_is_named_when_it_fails(cli):
    finished = cli(
        "run",
        "study.yaml",
        "cluster=serial",
        "sweep={}",
        "design.n=1e3",
        "~design.n",
        "design.n=1e3",
    )
    assert "design.n is the float 1000.0" in finished.err


def grid_study(values, **keys):
    design = lambda rng, *, mean: rng.normal(mean)  # noqa: E731
    method = {"z": lambda x, rng: {"estimate": x, "statistic": x}}
    return mcsim.Study(design, method, sweep={"design.mean": values}, replications=20, **keys)


def test_a_zero_that_is_rounded_is_zero():
    grid = np.arange(-0.3, 0.35, 0.1)
    results = mcsim.run(grid_study(grid), cluster="serial")
    assert (
        len(mcsim.measure(results, "size_corrected_power", level=0.1, under_null={"mean": 0})) == 7
    )
    assert "e-17" not in mcsim.table(results, "mean")
    less = mcsim.run(grid_study(grid, exclude=[{"design.mean": 0}]), cluster="serial")
    assert len(mcsim.measure(less, "mean")) == 6
    typed = mcsim.run(grid_study([0, 0.3]), cluster="serial")
    np.testing.assert_array_equal(typed["estimate"], results["estimate"].isel(mean=[3, 6]))
    tiny = mcsim.run(grid_study([1e-20, 0.1, 1]), cluster="serial", out="other")
    assert tiny["mean"][0] == 1e-20


def test_values_within_rounding_are_one_cell(capsys):
    mcsim.run(grid_study(np.linspace(0, 1, 11)), cluster="serial")
    mcsim.run(grid_study(np.linspace(0, 1, 31)), cluster="serial")
    assert "differs only by rounding" in capsys.readouterr().err
    assert mcsim.load("results/study.zarr").sizes["mean"] == 31
    assert mcsim.run(grid_study([0.1 + 0.2, 0.3]), cluster="serial", out="a").sizes["mean"] == 1
    assert mcsim.run(grid_study([1, 0.99999999]), cluster="serial", out="b").sizes["mean"] == 2
    single = mcsim.run(grid_study(np.float32([0.1, 0.3])), cluster="serial", out="c")
    assert len(mcsim.measure(single, "mean", where={"mean": 0.1})) == 1


@pytest.mark.parametrize("wanted", [0.25, [0.1, 0.25]])
def test_an_exclusion_that_matches_nothing_is_reported_unless_an_override_is_the_cause(wanted):
    study = grid_study([0.1, 0.2], exclude=[{"design.mean": wanted}])
    with pytest.warns(mcsim.McsimWarning, match=r"no cell has .*0\.25"):
        load_study(study, [])
    load_study(study, parse_overrides(["design.mean=0.2"]))
