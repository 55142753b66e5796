"""What all plots share: styles, panels, legends and files."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from mcsim.errors import InputError
from mcsim.report.factors import describe_constants, group_rows, present_factors, varying_factors
from mcsim.report.plots.kinds import PlotRequest
from mcsim.text import one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under each kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
GUIDE: dict[str, Any] = {"color": "#777777", "linewidth": 0.8, "zorder": 1}

_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)), (0, (3, 4)))
_MARKERS = "os^DvPX*"
_FORMATS = (".png", ".pdf", ".svg")
_LINES_BY_DEFAULT = 6
_MOST_PANELS = 36


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return one_line(text).replace("$", r"\$")


def line_style(index: int) -> dict[str, Any]:
    """The colour, dash and marker of a line."""
    return {"color": COLOURS[index], "linestyle": _DASHES[index], "marker": _MARKERS[index]}


def new_figure(width: float, height: float) -> Figure:
    """An empty figure, with its size in inches."""
    from mcsim.report.plots.figure import NotebookFigure

    return NotebookFigure((width, height), layout="constrained")


def legend_line(**style: Any) -> Any:
    """A sample of a line or a marker, for a legend."""
    from matplotlib.lines import Line2D

    return Line2D([], [], **style)


def tidy(axes: Axes) -> None:
    """Two spines and a faint grid."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=9)


def save_figure(figure: Figure, file: Path) -> None:
    """Write a figure in the format that the file's ending names."""
    import matplotlib

    if file.suffix.lower() not in _FORMATS:
        raise InputError(f"{file}: a plot's file must end in {', '.join(_FORMATS)}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        # Journals ask for TrueType rather than Type 3 fonts.
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            figure.savefig(file, dpi=160)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None


@dataclass(frozen=True)
class Canvas:
    """A figure with a panel per group of rows, and a style per line."""

    figure: Figure
    panels: Sequence[tuple[Axes, pd.DataFrame]]
    line_factors: Sequence[str]
    styles: Mapping[str, Mapping[str, Any]]

    @classmethod
    def lay_out(
        cls,
        frame: pd.DataFrame,
        request: PlotRequest,
        name: str,
        *,
        on_axes: Sequence[str] = (),
        lines: Any = None,
        with_lines: bool = True,
        share_x: bool = True,
        panel_size: tuple[float, float] = (3.3, 2.8),
    ) -> Self:
        """Give each factor that is not on an axis to the lines, while few, or to the panels.

        `lines` are the factors that the user gave them, and `name` starts the default title.
        """
        if not len(frame):
            raise InputError("no finished replication matches")
        line_factors = present_factors(frame, lines)
        panel_factors = present_factors(frame, request.panels)
        for factor in varying_factors(frame):
            if factor in (*on_axes, *line_factors, *panel_factors):
                continue
            is_free = with_lines and not lines
            if is_free and len(group_rows(frame, [*line_factors, factor])) <= _LINES_BY_DEFAULT:
                line_factors.append(factor)
            else:
                panel_factors.append(factor)
        line_names = list(group_rows(frame, line_factors))
        panel_rows = group_rows(frame, panel_factors)
        _check_readable(len(line_names), len(COLOURS), "lines", line_factors + panel_factors)
        _check_readable(len(panel_rows), _MOST_PANELS, "panels", line_factors + panel_factors)

        figure, all_axes = _panels(list(panel_rows), panel_size, share_x)
        constants = describe_constants(frame, [*on_axes, *line_factors, *panel_factors, "measure"])
        title = request.title or ": ".join(filter(None, (name, constants)))
        figure.suptitle(literal_lines(str(title), int(11 * figure.get_figwidth())), fontsize=11)
        panels = list(zip(all_axes, panel_rows.values(), strict=True))
        styles = {line: line_style(index) for index, line in enumerate(line_names)}
        return cls(figure, panels, line_factors, styles)

    def lines(self) -> Iterator[tuple[Axes, pd.DataFrame, Mapping[str, Any]]]:
        """Each line's panel, rows and style."""
        for axes, part in self.panels:
            for name, rows in group_rows(part, self.line_factors).items():
                yield axes, rows, self.styles[name]

    def finish(self, x_label: str, y_label: str, **legend_style: Any) -> Figure:
        """Label the outer axes, and add the legend if lines need telling apart."""
        for axes, _ in self.panels:
            if axes.xaxis.get_tick_params().get("labelbottom", True):
                axes.set_xlabel(literal(x_label), fontsize=9.5)
            if axes.yaxis.get_tick_params().get("labelleft", True):
                axes.set_ylabel(literal(y_label), fontsize=9.5)
        if len(self.styles) > 1:
            handles = [legend_line(**{**style, **legend_style}) for style in self.styles.values()]
            legend(self.figure, handles, list(self.styles))
        return self.figure


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A legend below the panels, in as many columns as fit."""
    fitting = int(12 * figure.get_figwidth()) // (max(map(len, labels)) + 9)
    figure.legend(
        handles,
        [f" {literal(label)}" for label in labels],  # a leading _ would hide the entry
        loc="outside lower center",
        ncols=max(1, min(len(labels), fitting)),
        frameon=False,
        fontsize=9,
        handlelength=3,
        handletextpad=0.3,
    )


def literal_lines(text: str, width: int) -> str:
    """Literal text, wrapped."""
    return "\n".join(map(literal, textwrap.wrap(text, width)))


def _check_readable(count: int, limit: int, what: str, factors: Sequence[str]) -> None:
    if count > limit:
        raise InputError(
            f"it would have {count} {what}, and at most {limit} can be read; pick values "
            f"of {', '.join(factors)} with where"
        )


def _panels(
    titles: Sequence[str], size: tuple[float, float], share_x: bool
) -> tuple[Figure, list[Axes]]:
    """A figure with a panel per title: in one row if there are few, and else about square."""
    count = len(titles)
    columns = count
    if count > 3:
        columns = min(4, math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    enlargement = 1.55 if count == 1 else 1.0
    width = max(6.0, enlargement * size[0] * columns + 0.6)
    figure = new_figure(width, enlargement * size[1] * rows + 1.1)
    all_axes = figure.subplots(rows, columns, sharex=share_x, sharey=True, squeeze=False).ravel()
    for axes, title in zip(all_axes, titles, strict=False):
        tidy(axes)
        axes.set_title(literal_lines(title, int(11 * width / columns)), fontsize=9.5)
    for spare in range(count, len(all_axes)):
        all_axes[spare].remove()
        all_axes[spare - columns].tick_params(labelbottom=True)
    return figure, list(all_axes[:count])
