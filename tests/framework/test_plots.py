"""The numbers that each kind of plot draws, against a plain computation from the replications."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pytest
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import mcsim

# One method fails on purpose, of which each plot warns.
pytestmark = pytest.mark.filterwarnings("ignore:.*rest on part of their replications")

REPLICATIONS = 120
METHODS = ["plain", "fragile"]
SIZES = [10, 40]
MEANS = [0.0, 0.5, 0.2]  # out of order, which a line must mend and a heat map must keep


def normal(rng: np.random.Generator, *, n: int, mean: float) -> np.ndarray:
    return rng.normal(mean, 1, n)


def plain(sample: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """A z-test. Its p-values are rounded as a bootstrap's are, so some equal the level."""
    estimate, se = sample.mean(), stats.sem(sample)
    pvalue = round(2 * stats.norm.sf(abs(estimate) / se), 2)
    return {"estimate": estimate, "se": se, "pvalue": pvalue, "wald": (estimate / se) ** 2}


def fragile(sample: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
    """The same test on half of the sample. It fails in about one replication of four."""
    if rng.random() < 0.25:
        raise ValueError("no convergence")
    return plain(sample[::2], rng)


@pytest.fixture(scope="module")
def study() -> mcsim.Study:
    return mcsim.Study(
        normal,
        {"plain": plain, "fragile": fragile},
        sweep={"design.n": SIZES, "design.mean": MEANS},
        replications=REPLICATIONS,
        truth="design.mean",
    )


@pytest.fixture(scope="module")
def results(study: mcsim.Study, tmp_path_factory: pytest.TempPathFactory) -> xr.Dataset:
    return mcsim.run(study, cluster="serial", out=tmp_path_factory.mktemp("plots"))


def output(results: xr.Dataset, name: str, method: str, n: int, mean: float) -> np.ndarray:
    """An output in one cell, over the replications that succeeded."""
    values = results[name].sel({"method": method, "n": n, "mean": mean}).values
    return values[~np.isnan(values)]


def rejection_rate(results: xr.Dataset, method: str, n: int, mean: float, level: float) -> float:
    return np.mean(output(results, "pvalue", method, n, mean) < level)


def panel(figure: Figure, title: str) -> Axes:
    [axes] = [axes for axes in figure.axes if axes.get_title() == title]
    return axes


def legend_colours(figure: Figure) -> dict[str, str]:
    """The colour that the legend gives to each name."""
    [legend] = figure.legends
    colours = {}
    for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True):
        colours[text.get_text().strip()] = to_hex(handle.get_color())
    return colours


def line_of(axes: Axes, name: str) -> np.ndarray:
    """The x and y of the line that a reader would find by the legend."""
    colour = legend_colours(axes.figure)[name]
    [line] = [line for line in axes.lines if to_hex(line.get_color()) == colour]
    return np.array(line.get_data(), dtype=float)


def band_edges(band: Any) -> np.ndarray:
    """The lower and the upper edge of a shaded band, from left to right."""
    x, y = band.get_paths()[0].vertices.T
    edges = []
    for place in np.unique(x):
        edges.append((y[x == place].min(), y[x == place].max()))
    return np.transpose(edges)


def tick_labels(axis: Any) -> list[str]:
    return [label.get_text() for label in axis.get_ticklabels()]


@pytest.mark.parametrize(("options", "level"), [({}, 0.05), ({"level": 0.1}, 0.1)])
def test_power_draws_rejection_rates_with_their_bands(
    results: xr.Dataset, options: dict[str, float], level: float
) -> None:
    figure = mcsim.plot(results, "power", x="mean", lines="method", panels="n", **options)
    means = sorted(MEANS)
    for n in SIZES:
        axes = panel(figure, f"n = {n}")
        for method, band in zip(METHODS, axes.collections, strict=True):
            rates = np.array([rejection_rate(results, method, n, mean, level) for mean in means])
            counts = [len(output(results, "pvalue", method, n, mean)) for mean in means]
            wilson = []
            for rate, count in zip(rates, counts, strict=True):
                test = stats.binomtest(round(rate * count), count)
                wilson.append(test.proportion_ci(method="wilson"))
            assert_allclose(line_of(axes, method), [means, rates])
            assert_allclose(band_edges(band), np.transpose(wilson))
        assert_allclose(axes.lines[-1].get_ydata(), level)


def test_power_draws_another_measure_as_a_paired_difference(results: xr.Dataset) -> None:
    figure = mcsim.plot(
        results, "power", x="n", measure="mean", against="fragile", where={"mean": 0.2}
    )
    estimates = results["estimate"].sel(mean=0.2)
    gaps = estimates.sel({"method": "plain"}) - estimates.sel({"method": "fragile"})
    [line] = figure.axes[0].lines
    assert_allclose(line.get_data(), [SIZES, np.nanmean(gaps, axis=1)])


@pytest.mark.parametrize(("inclusive", "rejects"), [(False, np.less), (True, np.less_equal)])
def test_size_draws_the_share_of_successful_replications_that_reject(
    study: mcsim.Study, inclusive: bool, rejects: np.ufunc
) -> None:
    results = mcsim.run(
        study, "design.n=10", "design.mean=0", cluster="serial", inclusive=inclusive
    )
    [axes] = mcsim.plot(results, "size", max_level=0.2).axes
    levels = np.arange(201) / 1000
    counts = []
    for method in METHODS:
        pvalues = results["pvalue"].sel({"method": method}).values.ravel()
        pvalues = pvalues[~np.isnan(pvalues)]
        counts.append(len(pvalues))
        assert np.isin(pvalues, levels).any()
        rates = [np.mean(rejects(pvalues, level)) for level in levels]
        assert_allclose(line_of(axes, method), [levels, rates])

    # The band of an exact test is that of the method with the fewest replications.
    assert min(counts) < REPLICATIONS
    reach = 1.96 * np.sqrt(levels * (1 - levels) / min(counts))
    assert_allclose(band_edges(axes.collections[0]), [levels - reach, levels + reach])
    assert_allclose(axes.lines[-1].get_data(), [levels, levels])


def test_a_heatmap_colours_and_prints_each_cells_value(results: xr.Dataset) -> None:
    figure = mcsim.plot(results, "heatmap", x="mean", y="n")
    expected = np.empty((len(METHODS), len(SIZES), len(MEANS)))
    for m, row, column in np.ndindex(expected.shape):
        rate = rejection_rate(results, METHODS[m], SIZES[row], MEANS[column], 0.05)
        expected[m, row, column] = rate

    for method, rates in zip(METHODS, expected, strict=True):
        axes = panel(figure, method)
        [image] = axes.images
        assert_allclose(image.get_array(), rates)
        assert_allclose(image.get_clim(), [expected.min(), expected.max()])
        assert len(axes.texts) == rates.size
        for text in axes.texts:
            column, row = text.get_position()
            assert text.get_text() == f"{rates[row, column]:.3f}"
    first = panel(figure, "plain")
    assert tick_labels(first.xaxis) == ["0", "0.5", "0.2"]
    assert tick_labels(first.yaxis) == ["10", "40"]


@pytest.mark.parametrize("loops", [["n", "mean"], ["mean", "n"]])
def test_a_nested_loop_draws_the_cells_in_the_order_of_its_staircases(
    results: xr.Dataset, loops: list[str]
) -> None:
    figure = mcsim.plot(results, "nested_loop", measure="rmse", loops=loops)
    [axes] = figure.axes
    values = {"n": SIZES, "mean": MEANS}
    cells = []
    for outer, inner in product(values[loops[0]], values[loops[1]]):
        cells.append({loops[0]: outer, loops[1]: inner})

    for method, steps in zip(METHODS, axes.patches[:2], strict=True):
        expected = []
        for cell in cells:
            errors = output(results, "estimate", method, **cell) - cell["mean"]
            expected.append(np.sqrt(np.mean(errors**2)))
        assert_allclose(steps.get_data().values, expected)
        assert to_hex(steps.get_edgecolor()) == legend_colours(figure)[method]

    for factor, staircase, text in zip(loops, axes.patches[2:], axes.texts, strict=True):
        _, heights = np.unique(staircase.get_data().values, return_inverse=True)
        assert heights.tolist() == [values[factor].index(cell[factor]) for cell in cells]
        assert text.get_text() == f"{factor}: " + ", ".join(f"{x:g}" for x in values[factor])


@pytest.mark.parametrize(
    ("options", "law", "shown"),
    [
        ({}, stats.norm(), lambda get: (get("estimate") - 0.2) / get("se")),
        (
            {"distribution": "t", "df": 9, "truth": 1},
            stats.t(9),
            lambda get: (get("estimate") - 1) / get("se"),
        ),
        ({"of": "standardised"}, stats.norm(), lambda get: stats.zscore(get("estimate"))),
        ({"of": "pvalue"}, stats.uniform(), lambda get: get("pvalue")),
        ({"of": "wald", "distribution": "chi2", "df": 2}, stats.chi2(2), lambda get: get("wald")),
    ],
    ids=["default", "t", "standardised", "pvalue", "chi2"],
)
def test_qq_draws_sorted_values_against_the_laws_quantiles(
    results: xr.Dataset, options: dict[str, Any], law: Any, shown: Callable[..., np.ndarray]
) -> None:
    [axes] = mcsim.plot(results, "qq", where={"n": 10, "mean": 0.2}, **options).axes
    for method in METHODS:
        values = shown(lambda name, method=method: output(results, name, method, 10, 0.2))
        positions = (np.arange(len(values)) + 0.5) / len(values)
        assert_allclose(line_of(axes, method), [law.ppf(positions), np.sort(values)], atol=1e-12)


def test_a_long_runs_qq_plot_keeps_its_extremes_and_each_points_rank() -> None:
    methods = {"m": lambda x, rng: {"estimate": x}}
    study = mcsim.Study(lambda rng: rng.normal(), methods, replications=1000)
    results = mcsim.run(study, cluster="serial")
    values = results["estimate"].values.ravel()
    theory, drawn = mcsim.plot(results, "qq", of="estimate").axes[0].lines[0].get_data()
    assert len(drawn) < len(values)
    assert (drawn[0], drawn[-1]) == (values.min(), values.max())
    below = np.array([np.sum(values < value) for value in drawn])
    assert_allclose(theory, stats.norm.ppf((below + 0.5) / len(values)))


@pytest.mark.parametrize(("options", "confidence"), [({}, 0.95), ({"confidence": 0.8}, 0.8)])
def test_zip_ranks_the_intervals_and_marks_those_that_miss(
    results: xr.Dataset, options: dict[str, float], confidence: float
) -> None:
    figure = mcsim.plot(results, "zip", where={"n": 10, "mean": 0.5}, **options)
    colours = legend_colours(figure)
    assert colours["covers"] != colours["misses"]
    for method in METHODS:
        errors = output(results, "estimate", method, 10, 0.5) - 0.5
        se = output(results, "se", method, 10, 0.5)
        order = np.argsort(abs(errors) / se)
        lower, upper = stats.norm.interval(confidence, errors[order], se[order])
        covers = (lower <= 0) & (upper >= 0)
        assert 0.5 < covers.mean() < 1

        axes = panel(figure, method)
        [intervals] = axes.collections
        ends = np.array(intervals.get_segments())
        assert_allclose(ends[:, :, 0].T, [lower, upper])
        assert_allclose(ends[:, 0, 1], 100 * (np.arange(len(errors)) + 0.5) / len(errors))
        drawn = [to_hex(colour) for colour in intervals.get_colors()]
        assert drawn == np.where(covers, colours["covers"], colours["misses"]).tolist()
        assert axes.texts[0].get_text() == f"{covers.mean():.1%} cover"
        assert_allclose(axes.lines[-1].get_ydata(), 100 * confidence)


def test_published_draws_each_scored_number_against_ours(paper: str) -> None:
    mcsim.reproduce(paper, cluster="serial")
    pvalues = mcsim.run(f"{paper}/study.yaml", cluster="serial", out="own")["pvalue"]
    rates = (pvalues.sel({"method": "t"}) < 0.1).mean("replication")
    size, power = rates.sel(n=30, mean=[0, 0.3]).values
    misprinted = rates.sel(n=100, mean=0.3).item()

    [axes] = mcsim.plot("results/student/table1.csv", "published").axes
    # The size at n = 100 is not scored, and so not drawn.
    assert_allclose(line_of(axes, "agrees"), [[0.1, 0.48], [size, power]])
    assert_allclose(line_of(axes, "differs"), [[0.091], [misprinted]])
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("published", "ours")
    assert_allclose(*axes.lines[-1].get_data())
