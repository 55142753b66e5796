"""The plot of a choice among tuning values: each setting's size against its power."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from mcsim.analysis import AS_GOOD, CHOSEN, OVERSIZED, WEAKER, Choice, Results, choose_setting
from mcsim.report.escaping import joined
from mcsim.report.plots.canvas import COLOURS, GUIDE, Canvas, legend_line
from mcsim.report.plots.kinds import PlotRequest, plot_kind
from mcsim.report.plots.wording import literal
from mcsim.report.table import factor_text, shown_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKS: dict[str, dict[str, Any]] = {
    CHOSEN: {"marker": "*", "color": COLOURS[0], "markersize": 12},
    AS_GOOD: {"marker": "o", "color": COLOURS[0], "markersize": 5},
    WEAKER: {"marker": "o", "color": COLOURS[7], "markersize": 5, "markerfacecolor": "white"},
    OVERSIZED: {"marker": "x", "color": COLOURS[1], "markersize": 6},
}
# Where a point's name may stand, in points, in order of preference.
_CORNERS = ((5, 4), (5, -4), (-5, 4), (-5, -4), (5, 13), (5, -13), (-5, 13), (-5, -13))


@plot_kind("choose", measure_options=("level",))
def choose(
    results: Results,
    request: PlotRequest,
    *,
    over: Any = None,
    under_null: Any = None,
    max_size: float | None = None,
    measure: Any = None,
) -> Figure:
    """Size against power, with 95% intervals and the verdicts of `mcsim.choose`."""
    choice = choose_setting(
        results,
        over,
        under_null,
        max_size=max_size,
        measure=measure,
        where=request.where,
        options=request.measure_options,
    )
    return draw_choice(choice, request, results.presentation.name)


def draw_choice(choice: Choice, request: PlotRequest, name: str) -> Figure:
    """Draw a choice. Each point is named by its values, as far as there is room."""
    frame = choice.frame
    names = joined([request.labels.factor(factor) for factor in choice.factors], ", ")
    canvas = Canvas.lay_out(frame[[]], request, joined([name, names], ": "), with_lines=False)
    [(axes, _)] = canvas.panels
    handles, texts = [], []
    for verdict, mark in _MARKS.items():
        rows = frame[frame["verdict"] == verdict]
        if len(rows):
            reaches = {"xerr": 1.96 * rows["size_se"], "yerr": 1.96 * rows["power_se"]}
            axes.errorbar(rows["size"], rows["power"], linestyle="none", lw=0.5, **reaches, **mark)
            handles.append(legend_line(linestyle="none", **mark))
            texts.append(verdict.replace("_", " "))
    handles.append(axes.axvline(choice.max_size, linestyle="--", **GUIDE))
    canvas.add_legend(handles, [*texts, f"size {choice.max_size:g}"])
    axes.margins(0.1)
    figure = canvas.finish(f"size at the level {choice.level:g}", "power")
    ranks = frame["verdict"].map(list(_MARKS).index)
    _name_points(axes, frame.loc[ranks.sort_values(kind="stable").index], choice, request)
    return figure


def _name_points(axes: Axes, frame: pd.DataFrame, choice: Choice, request: PlotRequest) -> None:
    axes.figure.figure.draw_without_rendering()  # settles the layout
    taken: list[Any] = []
    record: Mapping[str, Any]
    for record in frame.to_dict("records"):
        values = [shown_value(request.labels, f, factor_text(record[f])) for f in choice.factors]
        text = literal(joined(list(filter(None, values)), ", "))
        for across, up in _CORNERS:
            name = axes.annotate(
                text,
                (record["size"], record["power"]),
                (across, up),
                textcoords="offset points",
                ha="left" if across > 0 else "right",
                va="bottom" if up > 0 else "top",
                fontsize=7.5,
                in_layout=False,
            )
            extent = name.get_window_extent()
            if not extent.count_overlaps(taken):
                taken.append(extent)
                break
            name.remove()
