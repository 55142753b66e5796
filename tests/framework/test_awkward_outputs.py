"""Correct studies whose truth varies, or whose intervals are empty, unbounded or their own."""

from pathlib import Path

import numpy as np
import pytest

import mcsim
from tests.framework.helpers import append

pytestmark = pytest.mark.filterwarnings("error")


def draws(rng, *, spread=1.0):
    return {"effect": 1 + spread * rng.normal(), "error": rng.normal()}


def simulate(outputs, *others, **keys):
    methods = {f"m{at}": lambda s, rng, f=f: f(**s) for at, f in enumerate((outputs, *others))}
    keys = {
        "replications": 400,
        "truth": "sample.effect",
        "sweep": {"design.spread": [0, 1]},
        **keys,
    }
    return mcsim.run(mcsim.Study(draws, methods, **keys), cluster="serial", progress=False)


def estimate(effect, error):
    return {"estimate": effect + 0.2 + error, "se": 1}


def test_relative_bias_is_over_the_mean_of_a_truth_that_varies():
    results = simulate(estimate)
    row = mcsim.measure(results, "relative_bias").iloc[1]
    own = results.sel({"method": "m0", "spread": 1})
    truths = own["sample.effect"].to_numpy()
    errors = own["estimate"].to_numpy() - truths
    assert row["value"] == pytest.approx(errors.mean() / truths.mean())
    resamples = np.random.default_rng(0).integers(400, size=(2000, 400))
    ratios = errors[resamples].mean(axis=1) / truths[resamples].mean(axis=1)
    assert row["se"] == pytest.approx(ratios.std(), rel=0.1)


@pytest.mark.parametrize("measure", ["empirical_se", "se_ratio"])
def test_a_spread_says_that_it_includes_the_truths(measure):
    fixed, varying = mcsim.measure(simulate(estimate), measure)["note"]
    assert not fixed
    assert "truth varies" in varying


def sets(effect, error):
    reach = np.inf if error > 2 else np.nan if error < -2 else 1.645
    return {"lower": effect + error - reach, "upper": effect + error + reach}


def test_unbounded_sets_are_counted_and_their_absence_from_a_plot_is_said():
    results = simulate(sets)
    count = int(np.isinf(results["upper"].sel(spread=0)).sum())
    assert f"{count} infinite" in mcsim.measure(results, "interval_length")["note"][0]
    with pytest.warns(mcsim.McsimWarning, match="infinite") as caught:
        mcsim.plot(results, "power", measure="interval_length")
    assert any("2 of 2 numbers are infinite" in str(each.message) for each in caught)


@pytest.mark.parametrize(("confidence", "guide"), [(None, 0.95), (0.9, 0.9)])
def test_a_plot_of_own_intervals_takes_their_confidence_for_its_guide(confidence, guide):
    results = simulate(sets)
    figure = mcsim.plot(results, "power", measure="coverage", confidence=confidence)
    curve, line = figure.axes[0].lines
    assert list(curve.get_ydata()) == list(mcsim.measure(results, "coverage")["value"])
    assert line.get_ydata()[0] == guide
    assert "some sets are empty" in figure.get_suptitle().replace("\n", " ")


def test_a_zip_plot_covers_as_often_as_the_table_says():
    def separated(effect, error):
        if error > 1:
            return {"estimate": np.inf, "se": np.inf}
        return {"estimate": effect + 2 * error, "se": float(error > -1)}

    results = simulate(separated, sweep={})
    with pytest.warns(mcsim.McsimWarning, match="infinite"):
        [axes] = mcsim.plot(results, "zip").axes
    covered = mcsim.measure(results, "coverage")["value"].item()
    assert axes.texts[0].get_text() == f"{covered:.1%} cover"
    assert len(axes.collections[1].get_offsets()) == int((results["se"] == 0).sum())


def test_the_note_on_a_rate_of_100_percent_is_in_percentage_points():
    results = simulate(lambda effect, error: {"estimate": effect, "se": 1})
    assert "up to 0.0095 " in mcsim.table(results, "coverage", format="markdown")
    in_percent = mcsim.table(results, "coverage", format="markdown", percent=["coverage"])
    assert "up to 0.95 percentage points" in in_percent


def test_choose_names_a_method_that_it_cannot_measure():
    results = simulate(lambda effect, error: {"pvalue": 0.5}, estimate, truth=None)
    with pytest.warns(mcsim.McsimWarning, match="does not apply to m1"):
        mcsim.choose(results, over=["method"], under_null={"spread": 0})


@pytest.mark.parametrize(("output", "elements"), [("{'a': 1, 'b': 2}", "bac"), ("[1, 2]", "107")])
def test_a_published_table_has_a_row_for_each_element(cli, refused, paper, output, elements):
    append(f"{paper}/my_study.py", f"\ndef two(x, rng):\n    return {{'estimate': {output}}}\n")
    Path(paper, "study.yaml").write_text(
        "design: {_target_: my_study.normal, n: 3, mean: 0}\nreplications: 5\n"
        "methods: {m: {_target_: my_study.two}}\n"
    )
    table = "study: study.yaml, replications: 9, select: {measure: mean}, rows: [term]"
    Path(paper, "paper.yaml").write_text(
        f"tables: {{table1: {{{table}, factors: {{term: element}}}}}}"
    )
    rows = "".join(f"{element},1.5\n" for element in elements)
    Path(paper, "published", "table1.csv").write_text(f"term,value\n{rows}")
    [frame] = mcsim.reproduce(paper, cluster="serial").values()
    np.testing.assert_array_equal(frame["ours"], [2, 1, np.nan])
    Path(paper, "paper.yaml").write_text(
        f"tables: {{table1: {{{table}, factors: {{term: null}}}}}}"
    )
    assert "select an element" in refused("reproduce", paper, "cluster=serial")
