"""A study is validated whole, and what is added to it is added in one place."""

from dataclasses import fields

import pytest

import mcsim
from mcsim.errors import RowError, naming
from mcsim.experiment import Sampling
from mcsim.report import KINDS
from mcsim.report.plots.canvas import new_figure
from mcsim.report.plots.kinds import plot_kind
from tests.framework.helpers import edit, snapshot


def normal(rng, *, n=5):
    return rng.normal(size=n)


def mean(sample, rng):
    return {"estimate": sample.mean()}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"measures": ["bais"]}, "did you mean 'bias'"),
        ({"tables": {"t": {"rows": ["m"]}}}, "tables.t: unknown dimension 'm'"),
        ({"tables": {"t": {"row": ["n"]}}}, "did you mean 'rows'"),
        ({"tables": {"t": {"measures": ["rmes"]}}}, "did you mean 'rmse'"),
        ({"plots": {"power": {"y": "n"}}}, "plots.power: unknown key 'y'"),
        ({"plots": {"power": {"x": "n", "lines": "n"}}}, "two roles"),
        ({"truth": "design.m"}, "truth: design.m"),
    ],
)
def test_a_mistake_in_how_results_are_shown_is_refused_with_the_study(keys, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.Study(normal, {"m": mean}, **keys)


def test_the_truth_may_come_with_the_run():
    study = mcsim.Study(normal, {"m": mean}, measures=["bias"], replications=9)
    results = mcsim.run(study, truth=2, cluster="serial")
    [bias] = mcsim.measure(results)["value"]
    assert bias == pytest.approx(float(results["estimate"].mean()) - 2)


def test_a_store_whose_measure_was_a_function_opens():
    measures = {"top": lambda estimate: estimate.max(), "mean": None}
    mcsim.run(mcsim.Study(normal, {"m": mean}, measures=measures, replications=9), cluster="serial")
    assert list(mcsim.measure("results/study.zarr")["measure"]) == ["mean"]


@pytest.mark.parametrize("field", fields(Sampling), ids=lambda field: field.name)
def test_every_key_that_changes_numbers_is_refused_by_a_store(run, refused, field):
    edit("study.yaml", "seed: 1\n", "")
    run()
    stored = snapshot("results")
    other = not field.default if isinstance(field.default, bool) else field.default + 1
    assert f"{field.name} was " in refused("run", "study.yaml", f"{field.name}={other}")
    assert snapshot("results") == stored


def test_a_marked_function_is_a_kind_of_plot(run, cli, capsys, refused):
    def count(results, request, *, colour="red"):
        figure = new_figure(1, 1)
        figure.suptitle(f"{len(results.datasets)} {colour} {request.title}")
        return figure

    plot_kind("count")(count)
    try:
        run("plots.mine.kind=count", "plots.mine.colour=blue")
        assert mcsim.plot("results/study.zarr", "mine", title="x").get_suptitle() == "1 blue x"
        assert "did you mean 'colour'" in refused("run", "study.yaml", "plots.count.color=blue")
        with pytest.raises(SystemExit):
            cli("plot", "--help")
        assert "count" in capsys.readouterr().out
    finally:
        del KINDS["count"]


def test_a_source_is_named_once_whatever_the_message_says():
    with pytest.raises(mcsim.InputError) as raised, naming("a.yaml"), naming("a.yaml"):
        raise RowError("a.yaml: y is negative", 2)
    assert str(raised.value) == "a.yaml: a.yaml: y is negative at index 2"
