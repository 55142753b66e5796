"""Plots of a measure across the grid: power curves, heat maps and nested loops."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcsim.analysis import Results, evaluate, select_measures
from mcsim.config import is_number
from mcsim.errors import InputError
from mcsim.report.factors import group_rows, present_factors, varying_factors
from mcsim.report.plots.canvas import GUIDE, Canvas, literal
from mcsim.report.plots.kinds import PlotRequest, plot_kind
from mcsim.report.table import factor_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MEASURE_OPTIONS = ("level", "truth", "under_null", "against")
_MOST_TICKS = 15
_USUAL_LEVEL = 0.05
_MOST_PRINTED_CELLS = 150


@plot_kind("power", measure_options=_MEASURE_OPTIONS)
def power(
    results: Results, request: PlotRequest, *, x: Any = None, lines: Any = None, measure: Any = None
) -> Figure:
    """A measure along one factor, with pointwise 95% Monte Carlo bands."""
    frame, label = _measured(results, request, measure)
    [x] = _axis_factors(frame, {"x": x}, [lines, request.panels])
    canvas = Canvas.lay_out(frame, request, results.presentation.name, on_axes=[x], lines=lines)
    frame = frame[frame[x].notna()]
    numeric = all(map(is_number, frame[x])) and np.isfinite(frame[x].astype(float)).all()
    order = _labels(frame, x)
    for axes, rows, style in canvas.lines():
        if rows[x].isna().all():  # a method that does not vary along x
            axes.axhline(rows["value"].iloc[0], color=style["color"], linestyle=style["linestyle"])
            continue
        if numeric:
            places = rows[x].astype(float)
        else:
            places = rows[x].map(factor_text).map(order.index)
        ordered = rows.assign(place=places.to_numpy()).sort_values("place")
        reach = 1.96 * ordered["se"]
        band = (ordered["place"], ordered["value"] - reach, ordered["value"] + reach)
        axes.fill_between(*band, color=style["color"], alpha=0.18, linewidth=0)
        axes.plot(ordered["place"], ordered["value"], markersize=4, linewidth=1.3, **style)
    for axes, rows in canvas.panels:
        if not numeric:
            _label_ticks(axes.xaxis, order)
        _mark_level(axes, rows, request)
    return canvas.finish(x, f"{label}, 95% band")


@plot_kind("heatmap", measure_options=_MEASURE_OPTIONS)
def heatmap(
    results: Results, request: PlotRequest, *, x: Any = None, y: Any = None, measure: Any = None
) -> Figure:
    """A measure over two factors, on a colour scale whose lightness alone carries the value."""
    from matplotlib.colors import Normalize

    frame, label = _measured(results, request, measure)
    x, y = _axis_factors(frame, {"x": x, "y": y}, [request.panels])
    frame = frame[frame[x].notna() & frame[y].notna()]
    name = results.presentation.name
    canvas = Canvas.lay_out(
        frame, request, name, on_axes=[x, y], with_lines=False, panel_size=(3.7, 2.8)
    )
    across, up = _labels(frame, x), _labels(frame, y)
    finite = frame["value"][np.isfinite(frame["value"])]
    scale = Normalize(finite.min(), finite.max())
    for axes, rows in canvas.panels:
        values = np.full((len(up), len(across)), np.nan)
        for record in rows.to_dict("records"):
            place = up.index(factor_text(record[y])), across.index(factor_text(record[x]))
            values[place] = record["value"]
        image = axes.imshow(values, cmap="cividis", norm=scale, origin="lower", aspect="auto")
        axes.grid(False)
        _label_ticks(axes.xaxis, across)
        _label_ticks(axes.yaxis, up)
        if values.size <= _MOST_PRINTED_CELLS and len(across) <= 10:
            _print_values(axes, values, scale)
    canvas.figure.colorbar(image, ax=[axes for axes, _ in canvas.panels], label=literal(label))
    return canvas.finish(x, y)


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
    frame, label = _measured(results, request, measure)
    loops = present_factors(frame, loops)
    if not loops:
        taken = ["method", *present_factors(frame, lines), *present_factors(frame, request.panels)]
        for factor in varying_factors(frame):
            if factor not in taken and frame[factor].notna().all():
                loops.append(factor)
    if not loops:
        raise InputError("it needs a swept parameter to loop over")
    labels = {factor: _labels(frame, factor) for factor in loops}
    ranks = []
    for record in frame.to_dict("records"):
        ranks.append(tuple(labels[factor].index(factor_text(record[factor])) for factor in loops))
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
        _mark_level(axes, rows, request)
    low, high = canvas.panels[0][0].get_ylim()
    for axes, _ in canvas.panels:
        _draw_loops(axes, labels, np.array(list(order)), low, high)
    return canvas.finish(f"{len(order)} cells, in nested order", label, marker=None)


def _measured(results: Results, request: PlotRequest, wanted: Any) -> tuple[pd.DataFrame, str]:
    """The measure in each cell, at one level unless several are asked for, and its name."""
    levels = results.presentation.levels
    level = _USUAL_LEVEL if _USUAL_LEVEL in levels else levels[0]
    measures = select_measures(results, wanted or "rejection_frequency", request.measure_options)
    for position, measure in enumerate(measures):
        if "level" in measure.parameters and "level" not in measure.options:
            measures[position] = measure.with_options({"level": level})
    label = "value"
    if len(measures) == 1:
        label = measures[0].name.replace("_", " ")
    return evaluate(results, measures, request.where), label


def _axis_factors(frame: pd.DataFrame, axes: Mapping[str, Any], others: list[Any]) -> list[str]:
    """The factor for each axis: the one that is named, or else the free one with the most values.

    `others` holds what the user named for other roles.
    """
    taken = ["method", "measure"]
    for named in (*axes.values(), *others):
        taken += present_factors(frame, named)
    free = [factor for factor in reversed(varying_factors(frame)) if factor not in taken]
    free.sort(key=lambda factor: -len(group_rows(frame, [factor])))
    chosen = []
    for axis, named in axes.items():
        factors = present_factors(frame, named)
        if not named and free:
            factors = [free.pop(0)]
        if len(factors) != 1:
            raise InputError(f"it needs one swept parameter for {axis}")
        chosen += factors
    return chosen


def _labels(frame: pd.DataFrame, factor: str) -> list[str]:
    return list(dict.fromkeys(frame[factor].map(factor_text)))


def _label_ticks(axis: Any, labels: Sequence[str]) -> None:
    places = range(0, len(labels), math.ceil(len(labels) / _MOST_TICKS))
    texts = [literal(labels[place]) for place in places]
    if axis.axis_name == "x" and len("  ".join(texts)) > 38:
        axis.set_ticks(places, texts, rotation=40, ha="right")
    else:
        axis.set_ticks(places, texts)


def _mark_level(axes: Axes, rows: pd.DataFrame, request: PlotRequest) -> None:
    if "level" in rows and not request.measure_options.get("against"):
        for level in rows["level"].dropna().unique():
            axes.axhline(level, **GUIDE)


def _print_values(axes: Axes, values: np.ndarray, scale: Any) -> None:
    for (row, column), value in np.ndenumerate(values):
        if np.isfinite(value):
            colour = "black" if scale(value) > 0.55 else "white"
            text = f"{value:.3f}" if abs(value) < 10 else f"{value:.3g}"
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=8)


def _draw_loops(
    axes: Axes, loops: Mapping[str, Sequence[str]], ranks: np.ndarray, low: float, high: float
) -> None:
    """Below the results, a staircase per factor shows its value in each cell."""
    band, edges = 0.16 * (high - low), np.arange(len(ranks) + 1)
    ticks = [tick for tick in axes.get_yticks() if low <= tick <= high]
    for depth, (factor, labels) in enumerate(loops.items()):
        floor = low - (depth + 1) * band
        steps = floor + 0.4 * band * ranks[:, depth] / max(1, len(labels) - 1)
        axes.stairs(steps, edges, baseline=None, **GUIDE)
        text = literal(f"{factor}: {', '.join(labels)}"[:90])
        axes.text(0, floor + 0.5 * band, text, fontsize=8, color="#444444")
    axes.set(ylim=(low - (len(loops) + 0.15) * band, high), yticks=ticks, xticks=[])
