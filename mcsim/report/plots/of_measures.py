"""Plots of a measure across the grid: power curves, dots, heat maps and nested loops."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcsim.analysis import (
    ESTIMATE_COLUMN,
    MEASURE_OPTIONS,
    Labels,
    Measure,
    Results,
    at_one_level,
    evaluate,
    ideal_value,
    outputs_of,
    select_measures,
)
from mcsim.errors import InputError
from mcsim.report.entries import warn_of_caveats
from mcsim.report.escaping import joined
from mcsim.report.factors import in_asked_order, measure_name, present_factors, varying_factors
from mcsim.report.plots.axes import (
    axis_factors,
    categories,
    category_factor,
    is_ordered,
    label_ticks,
)
from mcsim.report.plots.canvas import GUIDE, Canvas
from mcsim.report.plots.kinds import PlotRequest, plot_kind
from mcsim.report.plots.wording import literal
from mcsim.report.table import shown_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MEASURE_OPTIONS = (*MEASURE_OPTIONS, "truth")
_MOST_PRINTED_CELLS = 150


@plot_kind("power", measure_options=_MEASURE_OPTIONS)
def power(
    results: Results, request: PlotRequest, *, x: Any = None, lines: Any = None, measure: Any = None
) -> Figure:
    """A measure along one factor, with pointwise 95% Monte Carlo intervals."""
    frame, measures, label = _measured(results, request, measure)
    [x] = axis_factors(frame, {"x": x}, [lines, request.panels])
    canvas = Canvas.lay_out(frame, request, results.presentation.name, on_axes=[x], lines=lines)
    frame = frame[frame[x].notna()]
    ordered = is_ordered(results.experiment, frame, x)
    texts, positions = categories(frame, x)
    for axes, rows, style in canvas.lines():
        if rows[x].isna().all():  # a method that does not vary along x
            axes.axhline(rows["value"].iloc[0], color=style["color"], linestyle=style["linestyle"])
            axes.axhspan(*_ends(rows)[:, 0], color=style["color"], alpha=0.18, linewidth=0)
        elif ordered:
            rows = rows.iloc[np.argsort(rows[x].astype(float))]
            places = rows[x].astype(float)
            axes.fill_between(places, *_ends(rows), color=style["color"], alpha=0.18, linewidth=0)
            axes.plot(places, rows["value"], markersize=4, linewidth=1.3, **style)
        else:
            places = positions[rows.index] + canvas.offset(style)
            axes.vlines(places, *_ends(rows), color=style["color"], linewidth=1)
            axes.plot(places, rows["value"], markersize=4, **{**style, "linestyle": "none"})
    for axes, rows in canvas.panels:
        if not ordered:
            label_ticks(axes.xaxis, request.labels, x, texts)
            axes.set_xlim(-0.5, len(texts) - 0.5)
        elif request.xscale == "linear" and (frame[x] % 1 == 0).all():
            axes.locator_params(axis="x", integer=True)
        for ideal in _ideal_values(rows, measures):
            axes.axhline(ideal, **GUIDE)
    x_label = request.labels.factor(x)
    if ordered:
        return canvas.finish(x_label, joined([label, ", 95% band"]))
    return canvas.finish(x_label, joined([label, ", 95% interval"]), linestyle="none")


@plot_kind("dot", measure_options=_MEASURE_OPTIONS)
def dot(
    results: Results, request: PlotRequest, *, y: Any = None, lines: Any = None, measure: Any = None
) -> Figure:
    """A measure in a row for each value of a factor, with 95% Monte Carlo intervals."""
    frame, measures, label = _measured(results, request, measure)
    y = category_factor(frame, "y", y, [lines, request.panels])
    texts, positions = categories(frame, y)
    canvas = Canvas.lay_out(
        frame,
        request,
        results.presentation.name,
        on_axes=[y],
        lines=lines,
        panel_size=(3.3, max(2.8, 0.3 * len(texts))),
        for_page=True,
    )
    for axes, rows, style in canvas.lines():
        places = positions[rows.index] + canvas.offset(style)
        axes.hlines(places, *_ends(rows), color=style["color"], linewidth=1)
        axes.plot(rows["value"], places, markersize=4, **{**style, "linestyle": "none"})
    for axes, rows in canvas.panels:
        label_ticks(axes.yaxis, request.labels, y, texts)
        axes.set_ylim(len(texts) - 0.5, -0.5)
        for ideal in _ideal_values(rows, measures):
            axes.axvline(ideal, **GUIDE)
    return canvas.finish(label, request.labels.factor(y), x_note="95% interval", linestyle="none")


@plot_kind("heatmap", measure_options=_MEASURE_OPTIONS)
def heatmap(
    results: Results, request: PlotRequest, *, x: Any = None, y: Any = None, measure: Any = None
) -> Figure:
    """A measure over two factors, on a colour scale whose lightness alone carries the value."""
    from matplotlib.colors import Normalize

    frame, _, label = _measured(results, request, measure)
    x, y = axis_factors(frame, {"x": x, "y": y}, [request.panels])
    frame = frame[frame[x].notna() & frame[y].notna()]
    name = results.presentation.name
    canvas = Canvas.lay_out(
        frame, request, name, on_axes=[x, y], with_lines=False, panel_size=(3.7, 2.8)
    )
    (across, columns), (up, heights) = categories(frame, x), categories(frame, y)
    finite = frame["value"][np.isfinite(frame["value"])]
    scale = Normalize(finite.min(), finite.max())
    for axes, rows in canvas.panels:
        values = np.full((len(up), len(across)), np.nan)
        values[heights[rows.index], columns[rows.index]] = rows["value"]
        image = axes.imshow(values, cmap="cividis", norm=scale, origin="lower", aspect="auto")
        axes.grid(False)
        label_ticks(axes.xaxis, request.labels, x, across)
        label_ticks(axes.yaxis, request.labels, y, up)
        if values.size <= _MOST_PRINTED_CELLS and len(across) <= 10:
            _print_values(axes, values, scale)
    canvas.figure.colorbar(image, ax=[axes for axes, _ in canvas.panels], label=literal(label))
    return canvas.finish(request.labels.factor(x), request.labels.factor(y))


@plot_kind("nested_loop", measure_options=_MEASURE_OPTIONS)
def nested_loop(
    results: Results,
    request: PlotRequest,
    *,
    loops: Any = None,
    lines: Any = None,
    measure: Any = None,
) -> Figure:
    """Every cell along one axis, in nested order (Ruecker and Schwarzer 2014, BMC MRM 14:129)."""
    frame, measures, label = _measured(results, request, measure)
    loops = present_factors(frame, loops)
    if not loops:
        taken = ["method", *present_factors(frame, lines), *present_factors(frame, request.panels)]
        for factor in varying_factors(frame):
            if factor not in taken and frame[factor].notna().all():
                loops.append(factor)
    if not loops:
        raise InputError("it needs a swept parameter to loop over")
    texts, positions = {}, []
    for factor in loops:
        texts[factor], own = categories(frame, factor)
        positions.append(own)
    ranks = list(zip(*positions, strict=True))
    order = {rank: place for place, rank in enumerate(sorted(set(ranks)))}
    canvas = Canvas.lay_out(
        frame, request, results.presentation.name, on_axes=loops, lines=lines, panel_size=(5, 3.2)
    )
    places = pd.Series(map(order.get, ranks), frame.index)
    edges = np.arange(len(order) + 1)
    for axes, rows, style in canvas.lines():
        values = np.full(len(order), np.nan)
        values[places[rows.index]] = rows["value"]
        axes.stairs(
            values, edges, baseline=None, color=style["color"], ls=style["linestyle"], lw=1.4
        )
    for axes, rows in canvas.panels:
        for ideal in _ideal_values(rows, measures):
            axes.axhline(ideal, **GUIDE)
    low, high = canvas.panels[0][0].get_ylim()
    for axes, _ in canvas.panels:
        _draw_loops(axes, request.labels, texts, np.array(list(order)), low, high)
    return canvas.finish(f"{len(order)} cells, in nested order", label, marker=None)


def _measured(
    results: Results, request: PlotRequest, wanted: Any
) -> tuple[pd.DataFrame, list[Measure], str]:
    """The measures in each cell, at one level unless several are asked for, and their name."""
    options = dict(request.measure_options)
    output = None
    if not wanted and ("of" in options or not {"pvalue", "se"} & {*outputs_of(results)}):
        wanted = "mean"
        output = options["estimate"] = options.pop("of", options.get("estimate", "estimate"))
    measures = []
    for measure in select_measures(results, wanted or "rejection_frequency", options):
        measures.append(at_one_level(results, measure))
    label = "value"
    if output is not None:
        label = joined(["mean", request.labels.factor(output)], " ")
    elif len(measures) == 1:
        label = measure_name(request.labels, measures[0].name)
    computed = measures
    if all({"lower", "upper"} <= each.keys() for each in _of_methods(results)):
        # The methods' own intervals stay as they are, and a confidence only moves the guide.
        computed = [_without_confidence(each) if each.is_built_in else each for each in measures]
    frame = in_asked_order(evaluate(results, computed, request.where), request.where)
    warn_of_caveats(frame)
    return frame, measures, label


def _of_methods(results: Results) -> list[Any]:
    recorders = results.experiment.recorders
    return [each for name, each in results.datasets.items() if name not in recorders]


def _without_confidence(measure: Measure) -> Measure:
    return replace(measure, options={**measure.options, "confidence": None})


def _ends(rows: pd.DataFrame) -> np.ndarray:
    """The 95% intervals of some rows; shape (2, rows)."""
    return np.array([found.interval() for found in rows[ESTIMATE_COLUMN]]).T


def _ideal_values(rows: pd.DataFrame, measures: Sequence[Measure]) -> list[float]:
    """Where to draw a guide: at the nominal level, or where a measure would ideally be."""
    ideals = []
    for measure in measures:
        own = rows[rows["measure"] == measure.name]
        ideal = ideal_value(measure)
        if ideal is not None and len(own):
            ideals.append(ideal)
        elif "level" in own and measure.reference is None:
            for level in own["level"].dropna().unique():
                ideals.append(1 - level if measure.options.get("complement") else level)
    return list(dict.fromkeys(ideals))


def _print_values(axes: Axes, values: np.ndarray, scale: Any) -> None:
    for (row, column), value in np.ndenumerate(values):
        if np.isfinite(value):
            colour = "black" if scale(value) > 0.55 else "white"
            text = f"{value:.3f}" if abs(value) < 10 else f"{value:.3g}"
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=8)


def _draw_loops(
    axes: Axes,
    labels: Labels,
    loops: Mapping[str, Sequence[str]],
    ranks: np.ndarray,
    low: float,
    high: float,
) -> None:
    """Below the results, a staircase per factor shows its value in each cell."""
    band, edges = 0.16 * (high - low), np.arange(len(ranks) + 1)
    ticks = [tick for tick in axes.get_yticks() if low <= tick <= high]
    for depth, (factor, texts) in enumerate(loops.items()):
        floor = low - (depth + 1) * band
        steps = floor + 0.4 * band * ranks[:, depth] / max(1, len(texts) - 1)
        axes.stairs(steps, edges, baseline=None, **GUIDE)
        shown = joined([shown_value(labels, factor, each) for each in texts], ", ")
        text: str = joined([labels.factor(factor), shown], ": ")
        text = literal(text if len(text) <= 90 else text[:90])
        axes.text(0, floor + 0.5 * band, text, fontsize=8, color="#444444")
    axes.set(ylim=(low - (len(loops) + 0.15) * band, high), yticks=ticks, xticks=[])
