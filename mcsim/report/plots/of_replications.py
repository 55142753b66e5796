"""Plots of the replications within cells: size against level, QQ and zip plots."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from mcsim.analysis import Measure, Results, check_below_cut, collect, rejects
from mcsim.config import checks
from mcsim.errors import unknown
from mcsim.report.entries import warn_of_caveats
from mcsim.report.factors import in_asked_order
from mcsim.report.plots.axes import bulk, padded
from mcsim.report.plots.canvas import COLOURS, GUIDE, Canvas, legend_line
from mcsim.report.plots.kinds import PlotRequest, plot_kind

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Array: TypeAlias = NDArray[np.float64]

ESTIMATE_OPTIONS = ("truth", "estimate", "se")
_MOST_POINTS = 400
_STRETCHES = 48
_MISSES = "#7a2d00"  # dark, against the light blue of those that cover
_QUANTILES: dict[str, Callable[[Array, float], Array]] = {
    "normal": lambda p, _: special.ndtri(p),
    "uniform": lambda p, _: p,
    "chi2": lambda p, df: special.chdtri(df, 1 - p),
    "t": lambda p, df: special.stdtrit(df, p),
}


@plot_kind("size", measure_options=("pvalue",))
def size(
    results: Results, request: PlotRequest, *, lines: Any = None, max_level: float = 0.1
) -> Figure:
    """The rejection frequency at every level: Davidson and MacKinnon's p-value plot."""
    top = checks.positive_number("max_level", max_level, below=1.0001)
    levels = np.linspace(0, top, 201).round(12)

    def pvalues(pvalue: Array, pvalue_cut: Array | None = None) -> Array:
        check_below_cut(top, pvalue_cut)
        return pvalue

    presentation = results.presentation
    frame = collected(results, pvalues, request.measure_options, request.where)
    warn_of_caveats(frame)
    canvas = Canvas.lay_out(frame, request, presentation.name, lines=lines)
    for axes, rows, style in canvas.lines():
        values = rows["value"].iloc[0]
        rates = []
        for level in levels:
            rates.append(rejects(values, level, inclusive=presentation.inclusive).mean())
        axes.plot(levels, rates, markevery=(20, 40), markersize=4, linewidth=1.3, **style)
    for axes, rows in canvas.panels:
        reach = 1.96 * np.sqrt(levels * (1 - levels) / rows["count"].min())
        axes.fill_between(levels, levels - reach, levels + reach, color="#dddddd", zorder=0)
        axes.plot(levels, levels, **GUIDE)
    return canvas.finish("nominal level (grey: 95% band of an exact test)", "rejection frequency")


@plot_kind("qq", measure_options=ESTIMATE_OPTIONS)
def qq(
    results: Results,
    request: PlotRequest,
    *,
    lines: Any = None,
    of: str = "t",
    distribution: str | None = None,
    df: float = 1,
) -> Figure:
    """Quantiles of the t statistic, the standardised estimate or an output, against a law's."""
    of = str(of)
    if distribution is None:
        distribution = "uniform" if of == "pvalue" else "normal"
    if distribution not in _QUANTILES:
        raise unknown("distribution", distribution, _QUANTILES)
    df = checks.positive_number("df", df)
    frame, shown = values_of(results, request, of)
    name = results.presentation.name
    canvas = Canvas.lay_out(frame, request, name, lines=lines, panel_size=(3.1, 2.9))
    low, high = bulk(frame["value"], 0.05, 3)
    outliers = sum(np.count_nonzero((values < low) | (values > high)) for values in frame["value"])
    if request.ylim or request.yscale != "linear":
        outliers = 0
    for axes, rows, style in canvas.lines():
        ordered = np.sort(rows["value"].iloc[0])
        ranks = _thinned(len(ordered))
        theory = _QUANTILES[distribution]((ranks + 0.5) / len(ordered), df)
        marks = {**style, "linestyle": "none", "markerfacecolor": "none", "markeredgewidth": 0.8}
        # Where points crowd, the lines take turns, so that none hides another that it follows.
        turns = _in_turns(theory, canvas.rank(style), len(canvas.styles))
        axes.plot(theory, ordered[ranks], markersize=4, markevery=turns, **marks)
        if outliers:
            axes.set_ylim(padded(low, high))
            _mark_outliers(axes, theory, ordered[ranks], style["color"])
    for axes, _ in canvas.panels:
        if request.xscale == request.yscale == "linear":
            axes.axline((0, 0), slope=1, **GUIDE)
        else:
            axes.axline((1, 1), (2, 2), **GUIDE)
    law = distribution
    if distribution in ("chi2", "t"):
        law += f"({df:g})"
    note = f"{outliers} off the axis" if outliers else ""
    return canvas.finish(
        f"{law} quantile", shown, y_note=note, linestyle="none", markerfacecolor="none"
    )


@plot_kind("zip", measure_options=ESTIMATE_OPTIONS)
def zip_plot(results: Results, request: PlotRequest, *, confidence: float = 0.95) -> Figure:
    """Normal intervals ranked by their t statistic (Morris, White and Crowther 2019, figure 5)."""
    confidence = checks.positive_number("confidence", confidence, below=1)
    critical = special.ndtri((1 + confidence) / 2)

    def errors(estimate: Array, se: Array, truth: float) -> Array:
        return np.stack([estimate - truth, se])

    frame = collected(results, errors, request.measure_options, request.where)
    warn_of_caveats(frame)
    name = results.presentation.name
    canvas = Canvas.lay_out(frame, request, name, with_lines=False, share_x=False)
    for axes, rows in canvas.panels:
        error, se = rows["value"].iloc[0]
        with np.errstate(all="ignore"):
            # An infinite estimate with an infinite error has no interval, and coverage omits it.
            has_interval = ~np.isnan(abs(error) - se)
            error, se = error[has_interval], se[has_interval]
            order = np.argsort(np.abs(error / se))
        ranks = np.unique(np.linspace(0, len(order) - 1, _MOST_POINTS).astype(int))
        covers = np.abs(error) <= critical * se
        middle, reach = error[order[ranks]], critical * se[order[ranks]]
        colours = np.where(covers[order[ranks]], COLOURS[6], _MISSES).tolist()
        centiles = 100 * (ranks + 0.5) / len(order)
        axes.hlines(centiles, middle - reach, middle + reach, colors=colours, linewidth=0.7)
        is_point = reach == 0
        if is_point.any():
            axes.scatter(middle[is_point], centiles[is_point], 2, np.array(colours)[is_point])
        axes.axvline(0, color="black", linewidth=0.8)
        axes.axhline(100 * confidence, color="black", linewidth=0.8, linestyle="--")
        axes.text(0.98, 0.03, f"{covers.mean():.1%} cover", transform=axes.transAxes, ha="right")
        # A few very long intervals would squeeze all the others into a line.
        widest = np.quantile(np.abs(error) + critical * se, 0.98)
        if 0 < widest < np.inf:
            axes.set_xlim(-1.2 * widest, 1.2 * widest)
    handles = [legend_line(color=COLOURS[6]), legend_line(color=_MISSES)]
    handles.append(legend_line(color="black", linewidth=0.8, linestyle="--"))
    canvas.add_legend(handles, ["covers", "misses", f"nominal {100 * confidence:g}%"])
    return canvas.finish(
        "interval less the truth", "centile of |t|", x_note=f"estimate ± {critical:.3g} se"
    )


def values_of(results: Results, request: PlotRequest, of: str) -> tuple[pd.DataFrame, str]:
    """A row per cell with the values of an output, or of a form of the estimate; and their name."""
    of = str(of)
    options = dict(request.measure_options)
    forms: dict[str, tuple[Callable[..., Array], str]] = {
        "t": (_t_statistic, "t statistic"),
        "standardised": (_standardised, "standardised estimate"),
        "error": (_error, "estimate less the truth"),
        "pvalue": (_whole_pvalue, "pvalue"),
    }
    function, name = forms.get(of, (lambda estimate: estimate, of))
    if of not in forms and of != "estimate":
        options["estimate"] = of
    frame = collected(results, function, options, request.where)
    warn_of_caveats(frame)
    return frame, request.labels.names.get(of, name)


def collected(
    results: Results,
    function: Callable[..., Array],
    options: Mapping[str, Any],
    where: Mapping[str, Any],
) -> pd.DataFrame:
    """A row per cell, whose value is what the function makes of the cell's replications."""
    measure = Measure("for the plot", function)
    own = {key: value for key, value in options.items() if measure.takes(key)}
    return in_asked_order(collect(results, measure.with_options(own), where), where)


def _error(estimate: Array, truth: float) -> Array:
    return estimate - truth


def _t_statistic(estimate: Array, se: Array, truth: float) -> Array:
    return (estimate - truth) / se


def _standardised(estimate: Array) -> Array:
    return (estimate - float(estimate.mean())) / float(estimate.std())


def _whole_pvalue(pvalue: Array, pvalue_cut: Array | None = None) -> Array:
    check_below_cut(1.0, pvalue_cut)
    return pvalue


def _mark_outliers(axes: Axes, theory: Array, values: Array, colour: str) -> None:
    """Points that lie beyond the axis, as arrowheads at its edge."""
    low, high = axes.get_ylim()
    for beyond, edge, marker in ((values < low, low, "v"), (values > high, high, "^")):
        if beyond.any():
            heights = np.full(beyond.sum(), edge)
            axes.plot(theory[beyond], heights, marker, color=colour, markersize=4, clip_on=False)


def _in_turns(places: Array, turn: int, lines: int) -> list[int]:
    """The points to mark: one in every `lines`-th stretch of the axis, and the outermost."""
    every = np.arange(len(places))
    if lines == 1 or len(places) < 2 * _STRETCHES:
        return list(every)
    stretches = np.floor((places - places[0]) / np.ptp(places) * _STRETCHES)
    numbers, firsts = np.unique(stretches, return_index=True)
    return sorted({*firsts[numbers % lines == turn].tolist(), *every[:3], *every[-3:]})


def _thinned(count: int) -> np.ndarray:
    """Ranks that keep the tails whole and thin the middle, where points would overlap."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    edge = special.ndtri(0.5 / count)
    shares = special.ndtr(np.linspace(edge, -edge, _MOST_POINTS // 2))
    return np.unique(np.clip(shares * count, 0, count - 1).astype(int))
