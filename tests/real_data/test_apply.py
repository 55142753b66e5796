"""`mcsim apply` gives what the families' functions give on the same numbers."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mcsim
from mcsim.applying import MethodSpec
from mcsim.catalogue import group_files
from mcsim.methods import linear, mdd, mdep, moment_inequality, monotonicity, psmd
from tests.framework.helpers import ROOT

MODEL = "iv.csv --y y --x x --z z,v --controls w"
CURVE = "iv.csv --y y --x x --z z"
PANEL = "panel.csv --y y --x x --unit id --time year"


@pytest.mark.parametrize("method", ["tsls", "liml"])
def test_iv_equals_linearmodels_however_the_controls_are_given(method, frame, applied):
    from linearmodels.iv import IV2SLS, IVLIML

    model = {"tsls": IV2SLS, "liml": IVLIML}[method]
    exogenous = frame[["w"]].assign(constant=1)
    theirs = model(frame.y, exogenous, frame.x, frame[["z", "v"]]).fit(
        cov_type="unadjusted", debiased=True
    )
    for columns in (MODEL, "iv.csv --y Y --x x,w --z z,v --z W"):
        ours = applied(f"{method} {columns} variance=classical")
        assert ours["estimate"] == pytest.approx(theirs.params.to_dict())
        assert ours["se"] == pytest.approx(theirs.std_errors.to_dict())
        assert (ours["endogenous"], ours["exogenous"], ours["n"]) == (["x"], ["w"], 120)


def test_a_regressor_that_is_not_repeated_is_endogenous_and_said_to_be(frame, cli, refused):
    finished = cli("apply", *["tsls", "iv.csv", "--y", "y", "--x", "x,w", "--z", "z,v"])
    assert "Endogenous            x, w\n" in finished.out
    assert str(linear.tsls(frame.y, frame[["x", "w"]], frame[["z", "v"]])) in finished.out
    message = refused("apply", *["tsls", "iv.csv", "--y", "y", "--x", "x,w", "--z", "z"])
    assert "endogenous (x, w)" in message and "--controls" in message


def test_a_warning_is_issued_and_is_in_the_json(frame, applied):
    with pytest.warns(mcsim.McsimWarning, match="this is least squares") as caught:
        found = applied("tsls iv.csv --y y --x x --z x")
    assert found["warnings"] == [str(each.message) for each in caught]
    assert found["estimate"] == pytest.approx(applied("ols iv.csv --y y --x x")["estimate"])


@pytest.mark.parametrize("estimator", [linear.mmd, linear.esc6, mdep.mdep])
def test_estimators(estimator, frame, applied):
    fit = estimator(frame.y, frame[["x", "w"]], frame[["z", "v", "w"]], standardise=True)
    found = applied(f"{estimator.__name__} {MODEL} standardise=true")
    assert found["estimate"] == dict(zip(fit.names, fit.estimate, strict=True))
    assert found["se"] == dict(zip(fit.names, fit.se, strict=True))


def test_tests_of_relevance_and_specification(frame, applied):
    y, x, z, options = frame.y, frame[["x", "w"]], frame[["z", "v", "w"]], {"draws": 19, "rng": 3}
    expected = {
        f"xu_he {MODEL} draws=19": mdep.xu_he_test(y, x, z, **options),
        f"relevance {MODEL} draws=19": mdep.relevance_test(frame.x, frame.w, z, **options),
        f"su_zheng {MODEL} draws=19": linear.su_zheng_test(y, x, z, **options),
        "su_zheng iv.csv --y y --x x,w draws=19": linear.su_zheng_test(y, x, **options),
        f"kleibergen_paap {MODEL}": linear.kleibergen_paap_test(x, z),
    }
    for line, test in expected.items():
        found = applied(f"{line} seed=3")
        assert (found["statistic"], found["pvalue"]) == pytest.approx((test.statistic, test.pvalue))


def test_panel_methods_on_shuffled_rows(panel, applied):
    y, x, z = panel.values()
    options = {"draws": 39, "rng": 0}
    expected = {
        "mdd {} --z z mu=N^(1/4)": mdd.mdd_test(y, x, z, mu="N^(1/4)", **options),
        "bierens {} --z z slope=-1/10": mdd.bierens_test(y, x, z, slope=-0.1, **options),
        "fixed_t_monotonicity {}": monotonicity.fixed_t_monotonicity_test(y, x, **options),
    }
    for line, test in expected.items():
        found = applied(f"{line.format(PANEL)} draws=39")
        assert (found["statistic"], found["pvalue"]) == pytest.approx((test.statistic, test.pvalue))
    with pytest.warns(mcsim.McsimWarning):
        test = monotonicity.monotonicity_test(y, x, n_bins=2, **options)
        found = applied(f"monotonicity {PANEL} n_bins=2 draws=39")
    assert found["statistic"] == pytest.approx(test.distance - test.bias)
    assert (found["n"], found["periods"], found["rows_used"]) == (60, 3, 180)


def test_the_profile_shows_the_set_that_is_printed(frame):
    options = {"of": "slope", "form": "linear", "draws": 40}
    rng = np.random.default_rng(5)
    found = mcsim.apply("mdd", frame, y="y", x="x", z="z", plot=True, rng=rng, **options)
    direct = mdd.mdd_confidence_set(frame.y, frame.x, frame.z, rng=5, **options)
    grid, pvalues = found.figure.axes[0].lines[0].get_data()
    assert (found.lower, found.upper) == (direct.lower, direct.upper)
    assert grid[pvalues >= 0.05][[0, -1]].tolist() == [direct.lower, direct.upper]


def test_sieve_estimators(frame, applied):
    fit = psmd.npiv(frame.y, frame.x, frame.z, dim=3)
    test = fit.t_test(psmd.derivative(0), null_value=1)
    found = applied(f"npiv {CURVE} dim=3 functional=derivative at=0 null_value=1 --plot h.svg")
    assert (found["estimate"], found["se"]) == ({"h'(0)": test.estimate}, {"h'(0)": test.se})
    assert (found["statistic"], found["pvalue"]) == (test.statistic, test.pvalue)
    assert "slope of y" in Path("h.svg").read_text()
    fit = psmd.npqiv(frame.y, frame.x, frame.z, dim=3, quantile=0.25)
    found = applied(f"npqiv {CURVE} dim=3 quantile=1/4 at=0,1 null_value=0.5,1")
    assert found["upper"]["h(1)"] == fit.sqlr_interval(psmd.value(1)).upper
    assert found["pvalue"] == fit.sqlr_test(psmd.value([0, 1]), null_value=[0.5, 1]).pvalue


def test_moment_inequalities(frame, applied):
    test = moment_inequality.moment_inequality_test(1 - frame[["y", "w"]], frame.x, rng=0)
    found = applied("moment_inequality iv.csv --y y,w --x x theta=1 direction=at_most")
    assert (found["statistic"], found["pvalue"]) == (test.statistic, test.pvalue)


def test_unselected_rows_are_kept_although_y_is_missing(frame):
    data = frame.assign(seen=frame.v > -1, y=frame.y.where(frame.v > -1))
    data.loc[data["seen"].idxmax(), "y"] = np.nan
    options = {"x0": 0, "grid": np.arange(-10, 11) / 2, "draws": 199, "resolution": 3}
    found = mcsim.apply("moment_inequality", data, y="y", x="x", selected="seen", **options)
    assert (found.n, found.rows_dropped) == (119, 1)
    kept = data.drop(data["seen"].idxmax())
    moments = moment_inequality.quantile_selection_moments(kept.y, kept.seen, kept.x, x0=0)
    direct = moment_inequality.moment_inequality_confidence_set(
        moments, kept.x, grid=options["grid"], draws=199, resolution=3, rng=0
    )
    assert (found.lower, found.upper) == (direct.lower, direct.upper)


def test_python_gives_what_the_command_prints(frame, cli):
    line = ["apply", "tsls", *MODEL.split(), "--where", "v>-1"]
    for source in ("iv.csv", Path("iv.csv"), frame, frame.to_dict("list")):
        fit = mcsim.apply("tsls", source, y="y", x="x", z=["z", "v"], controls="w", where="v>-1")
        assert f"{fit}\n" == cli(*line).out
        assert fit.values == json.loads(cli(*line, "--json").out)
    assert fit.n == fit.result.n == (frame.v > -1).sum() == 120 - fit.rows_outside
    assert pickle.loads(pickle.dumps(fit)).estimate == fit.estimate
    with pytest.raises(mcsim.InputError, match="takes the names of columns"):
        mcsim.apply("ols", frame, y=frame.y, x="x")


def test_a_methods_error_names_the_line_of_the_file(frame, refused):
    line = frame.query("w > 0.5 and y <= 0").index[0] + 2
    message = refused("apply", "mdep", *CURVE.split(), "link=log", "--where", "w>0.5")
    assert f"the first at line {line};" in message


def test_json_has_null_for_what_is_not_a_number(frame, applied):
    assert applied(f"mdep {CURVE} variance=none")["se"] == {"x": None}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"2sls {CURVE}", "did you mean 'tsls'"),
        (f"--json tsls {CURVE}", "the method comes first"),
        ("tsls none.csv --y y --x x --z z", "none.csv: it cannot be read: No such file"),
        ("tsls iv.csv --y y --x x", "tsls needs --z"),
        (f"ols {CURVE}", "ols takes no --z"),
        (f"mdep {CURVE} --link log", "write link=VALUE"),
        (f"mdep {CURVE} lnk=log", "did you mean 'link'"),
        (f"mdep {CURVE} standardise=no", "standardise must be true or false"),
        (f"xu_he {CURVE} seed=-1", "seed must be a whole number"),
        (f"xu_he {CURVE} rng=one", "seed must be a whole number"),
        (f"tsls {CURVE} --plot a.png", "tsls takes no --plot"),
        (f"tsls {CURVE} --controls x", "'x' is in both x and controls"),
        (f"tsls {CURVE} --x Y", "'y' cannot be both y and in x"),
        (f"npiv {CURVE} --x w", "takes one column as x"),
        (f"npiv {CURVE} inference=sqlr variance=V2", "variance does not apply to inference=sqlr"),
        (f"mdd {CURVE} of=slope slope=1", "slope does not apply to the confidence set"),
        (f"mdd {CURVE} --unit v", "needs both --unit and --time"),
        ("monotonicity iv.csv --y y --x x", "needs both --unit and --time"),
        ("relevance iv.csv --x x,w --z z", "one endogenous regressor"),
        ("moment_inequality iv.csv --y y --x x --treated w", "probability="),
        ("moment_inequality iv.csv --y y --x x --plot a.png", "p-values over a grid"),
    ],
)
def test_mistakes(line, message, frame, refused):
    assert message in refused("apply", *line.split())


@pytest.mark.parametrize("name", group_files("apply"))
def test_help_explains_every_option_with_its_default(name, cli, capsys):
    with pytest.raises(SystemExit) as stopped:
        cli("apply", name, "--help")
    text, method = capsys.readouterr().out, MethodSpec.named(name)
    assert stopped.value.code == 0
    assert all(words for _, words in method.described_options())
    for option, parameter in method.parameters().items():
        default = parameter.default
        shown = default if type(default) in (str, int, float) else ""
        assert ("seed=0" if option == "rng" else f"{option}={shown}") in text
    assert f"  {name} " in cli("list").out.partition("mcsim apply")[2]


def test_the_list_imports_nothing_heavy():
    code = "import sys; from mcsim.cli.main import main; main(['list']); print(*sys.modules)"
    out = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True)
    assert not {"numpy", "pandas", "yaml"}.intersection(out.splitlines()[-1].split())
