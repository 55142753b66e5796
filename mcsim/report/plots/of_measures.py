"""Plots of a measure across the grid: power curves, heat maps and nested loops."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mcsim.analysis.definitions import choose
from mcsim.analysis.evaluation import evaluate
from mcsim.errors import InputError
from mcsim.report.measure_tables import as_list, present_factors, varying
from mcsim.report.plots.canvas import GUIDE, Canvas, groups, literal
from mcsim.report.table import factor_text
from mcsim.store.results import Results
from mcsim.study.values import is_number

Spec = Mapping[str, Any]

_MEASURE_OPTIONS = ("level", "truth", "under_null", "against")
_USUAL_LEVEL = 0.05
_MOST_PRINTED_CELLS = 150


def power(results: Results, spec: Spec) -> Figure:
    """A measure along one factor, with pointwise 95% Monte Carlo bands."""
    frame, label = _measured(results, spec)
    [x] = _axis_factors(frame, spec, ["x"])
    canvas = Canvas.lay_out(frame, spec, results.config["name"], on_axes=[x])
    frame = frame[frame[x].notna()]
    numeric = all(map(is_number, frame[x])) and np.isfinite(frame[x].astype(float)).all()
    order = _labels(frame, x)
    for axes, rows, style in canvas.lines():
        if rows[x].isna().all():  # a method that does not vary along x
            axes.axhline(rows["value"].iloc[0], color=style["color"], linestyle=style["linestyle"])
            continue
        places = rows[x].astype(float) if numeric else rows[x].map(factor_text).map(order.index)
        ordered = rows.assign(place=places.to_numpy()).sort_values("place")
        reach = 1.96 * ordered["se"]
        band = (ordered["place"], ordered["value"] - reach, ordered["value"] + reach)
        axes.fill_between(*band, color=style["color"], alpha=0.18, linewidth=0)
        axes.plot(ordered["place"], ordered["value"], markersize=4, linewidth=1.3, **style)
    for axes, rows in canvas.panels:
        if not numeric:
            _label_ticks(axes.xaxis, order)
        _mark_level(axes, rows, spec)
    return canvas.finish(x, f"{label}, 95% band")


def heatmap(results: Results, spec: Spec) -> Figure:
    """A measure over two factors, on a colour scale whose lightness alone carries the value."""
    frame, label = _measured(results, spec)
    x, y = _axis_factors(frame, spec, ["x", "y"])
    frame = frame[frame[x].notna() & frame[y].notna()]
    title = results.config["name"]
    canvas = Canvas.lay_out(
        frame, spec, title, on_axes=[x, y], with_lines=False, panel_size=(3.7, 2.8)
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


def nested_loop(results: Results, spec: Spec) -> Figure:
    """Every cell along one axis, in nested order (Ruecker and Schwarzer 2014, BMC MRM 14:129)."""
    frame, label = _measured(results, spec)
    taken = [
        "method",
        *(f for r in ("lines", "panels") for f in present_factors(frame, spec.get(r))),
    ]
    loops = present_factors(frame, spec.get("loops")) or [
        factor for factor in varying(frame) if factor not in taken and frame[factor].notna().all()
    ]
    if not loops:
        raise InputError("it needs a swept parameter to loop over")
    labels = [_labels(frame, factor) for factor in loops]
    ranks = [
        tuple(own.index(factor_text(record[f])) for f, own in zip(loops, labels, strict=True))
        for record in frame.to_dict("records")
    ]
    order = {rank: at for at, rank in enumerate(sorted(set(ranks)))}
    canvas = Canvas.lay_out(frame, spec, results.config["name"], on_axes=loops, panel_size=(5, 3.2))
    places = pd.Series([order[rank] for rank in ranks], frame.index)
    edges = np.arange(len(order) + 1)
    for axes, rows, style in canvas.lines():
        values = np.full(len(order), np.nan)
        values[places[rows.index]] = rows["value"]
        axes.stairs(
            values, edges, baseline=None, color=style["color"], ls=style["linestyle"], lw=1.4
        )
    for axes, rows in canvas.panels:
        _mark_level(axes, rows, spec)
    low, high = canvas.panels[0][0].get_ylim()
    for axes, _ in canvas.panels:
        _draw_loops(axes, dict(zip(loops, labels, strict=True)), np.array(list(order)), low, high)
    return canvas.finish(f"{len(order)} cells, in nested order", label, marker=None)


def _measured(results: Results, spec: Spec) -> tuple[pd.DataFrame, str]:
    options = {key: spec[key] for key in _MEASURE_OPTIONS if key in spec}
    measures = choose(results, spec.get("measure") or "rejection_frequency", options)
    for at, measure in enumerate(measures):
        if "level" in measure.parameters and "level" not in measure.options:
            levels = results.config["levels"]
            level = _USUAL_LEVEL if _USUAL_LEVEL in levels else levels[0]
            measures[at] = measure.with_options({"level": level})
    label = measures[0].name.replace("_", " ") if len(measures) == 1 else "value"
    return evaluate(results, measures, spec.get("where")), label


def _axis_factors(frame: pd.DataFrame, spec: Spec, roles: Sequence[str]) -> list[str]:
    """The factors for the axes: those named, or else the ones with the most values."""
    named = {role: present_factors(frame, spec.get(role)) for role in (*roles, "lines", "panels")}
    taken = ["method", "measure", *(factor for factors in named.values() for factor in factors)]
    free = [factor for factor in reversed(varying(frame)) if factor not in taken]
    free.sort(key=lambda factor: -len(groups(frame, [factor])))
    chosen = []
    for role in roles:
        if len(named[role]) != 1 and (as_list(spec.get(role)) or not free):
            raise InputError(f"it needs one swept parameter for {role}")
        chosen.append(named[role][0] if named[role] else free.pop(0))
    return chosen


def _labels(frame: pd.DataFrame, factor: str) -> list[str]:
    return list(dict.fromkeys(frame[factor].map(factor_text)))


def _label_ticks(axis: Any, labels: Sequence[str]) -> None:
    shown = range(0, len(labels), -(-len(labels) // 15))
    crowded = axis.axis_name == "x" and sum(len(labels[at]) + 2 for at in shown) > 40
    slant = {"rotation": 40, "ha": "right"} if crowded else {}
    axis.set_ticks(shown, [literal(labels[at]) for at in shown], **slant)


def _mark_level(axes: Axes, rows: pd.DataFrame, spec: Spec) -> None:
    if "level" in rows and not spec.get("against"):
        for level in rows["level"].dropna().unique():
            axes.axhline(level, **GUIDE)


def _print_values(axes: Axes, values: np.ndarray, scale: Normalize) -> None:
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
