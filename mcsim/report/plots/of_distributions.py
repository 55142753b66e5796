"""Plots of an output's distribution over the replications: densities, ECDFs and boxes.

By default they are as wide as the text of a one-column article. An axis leaves out far outliers,
and its label then says how many.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcsim.analysis import Results
from mcsim.config import checks
from mcsim.errors import InputError
from mcsim.report.escaping import joined
from mcsim.report.plots.axes import bulk, categories, category_factor, label_ticks, padded
from mcsim.report.plots.canvas import GUIDE, Canvas
from mcsim.report.plots.kinds import PlotRequest, plot_kind
from mcsim.report.plots.of_replications import ESTIMATE_OPTIONS, Array, collected, values_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID_POINTS = 512
_MOST_STEPS = 2000


@plot_kind("density", measure_options=ESTIMATE_OPTIONS)
def density(
    results: Results,
    request: PlotRequest,
    *,
    of: str = "estimate",
    lines: Any = None,
    bandwidth: float | None = None,
) -> Figure:
    """A Gaussian kernel density, by default with the bandwidth of Silverman's (1986) rule."""
    if bandwidth is not None:
        bandwidth = checks.positive_number("bandwidth", bandwidth)
    frame, name = values_of(results, request, of)
    canvas = Canvas.lay_out(frame, request, results.presentation.name, lines=lines, for_page=True)
    low, high = _reach(frame, request.xlim)
    for axes, rows, style in canvas.lines():
        values = rows["value"].iloc[0]
        line: dict[str, Any] = {**style, "marker": None, "linewidth": 1.3}
        if values.min() == values.max():  # all its mass is at one point
            axes.axvline(values[0], **line)
        elif np.isfinite(values).any():
            axes.plot(*_kernel_density(values, low, high, bandwidth), **line)
    for axes, _ in canvas.panels:
        if request.xscale == "linear":
            axes.set_xlim(padded(low, high))
    if request.yscale == "linear":
        for axes, _ in canvas.panels:
            axes.set_ylim(bottom=0)
    _mark_truth(canvas, results, of, "axvline")
    return canvas.finish(name, "density", x_note=_beyond(frame, low, high), marker=None)


@plot_kind("ecdf", measure_options=ESTIMATE_OPTIONS)
def ecdf(
    results: Results, request: PlotRequest, *, of: str = "estimate", lines: Any = None
) -> Figure:
    """The share of the replications at or below each value."""
    frame, name = values_of(results, request, of)
    canvas = Canvas.lay_out(frame, request, results.presentation.name, lines=lines, for_page=True)
    for axes, rows, style in canvas.lines():
        ordered = np.sort(rows["value"].iloc[0])
        ranks = np.unique(np.linspace(0, len(ordered) - 1, _MOST_STEPS).astype(int))
        steps = ordered[ranks]
        shares = np.searchsorted(ordered, steps, side="right") / len(ordered)
        line: dict[str, Any] = {
            **style,
            "marker": None,
            "linewidth": 1.3,
            "drawstyle": "steps-post",
        }
        axes.plot([steps[0], *steps], [0, *shares], **line)
    for axes, _ in canvas.panels:
        if request.xscale == "linear":
            axes.set_xlim(padded(*_reach(frame, request.xlim)))
    _mark_truth(canvas, results, of, "axvline")
    return canvas.finish(name, "cumulative share", marker=None)


@plot_kind("box", measure_options=ESTIMATE_OPTIONS)
def box(
    results: Results,
    request: PlotRequest,
    *,
    of: str = "estimate",
    x: Any = None,
    lines: Any = None,
) -> Figure:
    """The median and quartiles, with whiskers to the last values within 1.5 times their range."""
    frame, name = values_of(results, request, of)
    x = category_factor(frame, "x", x, [lines, request.panels])
    canvas = Canvas.lay_out(
        frame, request, results.presentation.name, on_axes=[x], lines=lines, for_page=True
    )
    texts, positions = categories(frame, x)
    for axes, rows, style in canvas.lines():
        stroke = {"color": style["color"], "linewidth": 1.0}
        marks = {"marker": style["marker"], "markeredgecolor": style["color"], "markersize": 2.5}
        axes.boxplot(
            list(map(_made_finite, rows["value"])),
            positions=positions[rows.index] + canvas.offset(style),
            widths=0.6 / len(canvas.styles),
            manage_ticks=False,
            boxprops={**stroke, "linestyle": style["linestyle"]},
            whiskerprops=stroke,
            capprops=stroke,
            medianprops={**stroke, "linewidth": 1.8},
            flierprops={**marks, "markeredgewidth": 0.4},
        )
    low, high = _reach(frame, request.ylim)
    for axes, _ in canvas.panels:
        label_ticks(axes.xaxis, request.labels, x, texts, canvas.room_for_ticks)
        axes.set_xlim(-0.5, len(texts) - 0.5)
        axes.xaxis.grid(False)
        if request.yscale == "linear":
            axes.set_ylim(padded(low, high))
    _mark_truth(canvas, results, of, "axhline")
    return canvas.finish(request.labels.factor(x), name, y_note=_beyond(frame, low, high))


def _kernel_density(
    values: Array, low: float, high: float, bandwidth: float | None
) -> tuple[Array, Array]:
    """A density on a grid between two limits. Mass beyond them counts, and is not spread within.

    Values that crowd against 0 or 1 from within, as p-values do, are reflected there.
    """
    finite = values[np.isfinite(values)]
    if bandwidth is None:
        with np.errstate(over="ignore"):
            spreads = [finite.std(), np.ptp(np.quantile(finite, [0.25, 0.75])) / 1.349]
        spread = min([each for each in spreads if each > 0], default=1.0)
        bandwidth = float(0.9 * spread * len(finite) ** -0.2)
    start = max(padded(low, high)[0], finite.min() - 4 * bandwidth)
    stop = min(padded(low, high)[1], finite.max() + 4 * bandwidth)
    mirrored = [finite]
    if 0 <= finite.min() < bandwidth:
        start = max(start, 0.0)
        mirrored.append(-finite)
    if finite.min() >= 0 and 0 <= 1 - finite.max() < bandwidth:
        stop = min(stop, 1.0)
        mirrored.append(2 - finite)
    if stop <= start:
        return np.empty(0), np.empty(0)
    grid = np.linspace(start, stop, _GRID_POINTS)
    bandwidth = max(bandwidth, grid[1] - grid[0])  # a narrower kernel would fall between the points
    # Binned far more finely than the kernel is wide, so that the cost does not grow with the run.
    reach = start - 5 * bandwidth, stop + 5 * bandwidth
    counts, edges = np.histogram(np.concatenate(mirrored), 8 * _GRID_POINTS, reach)
    distances = (grid[:, None] - (edges[:-1] + edges[1:])[counts > 0] / 2) / bandwidth
    heights = np.exp(-(distances**2) / 2) @ counts[counts > 0]
    return grid, heights / (len(values) * bandwidth * np.sqrt(2 * np.pi))


def _made_finite(values: Array) -> Array:
    """Infinite values as the most extreme finite ones, so that they still count in the ranks."""
    finite = values[np.isfinite(values)]
    return np.clip(values, finite.min(), finite.max()) if len(finite) else finite


def _reach(frame: pd.DataFrame, limits: Sequence[float | None] | None) -> tuple[float, float]:
    """The user's limits, or else those of the values without their far outliers."""
    low, high = bulk(frame["value"], 0.25, 5)
    asked_low, asked_high = limits or (None, None)
    return low if asked_low is None else asked_low, high if asked_high is None else asked_high


def _beyond(frame: pd.DataFrame, low: float, high: float) -> str:
    share = max(np.mean((values < low) | (values > high)) for values in frame["value"])
    if not share:
        return ""
    return joined(["up to " if len(frame) > 1 else "", f"{100 * share:.2g}% off the axis"])


def _mark_truth(canvas: Canvas, results: Results, of: str, line: str) -> None:
    """A line at the true value, in each panel that has only one."""
    if of != "estimate":
        return

    def truths(estimate: Array, truth: float) -> Array:
        return np.broadcast_to(truth, estimate.shape)

    try:
        known = collected(results, truths, canvas.request.measure_options, canvas.request.where)
    except InputError:  # the study has no truth
        return
    for axes, rows in canvas.panels:
        values = np.unique(np.concatenate([[], *known["value"].reindex(rows.index).dropna()]))
        if len(values) == 1:
            getattr(axes, line)(values[0], **GUIDE)
