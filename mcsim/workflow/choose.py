"""Choosing among tuning values, with the plot of size against power if one is asked for."""

from pathlib import Path
from typing import Any

from mcsim.analysis import Choice, Results, choose_setting, read_where
from mcsim.report import PlotRequest, draw_choice, save_figure


def choose_and_plot(
    results: Results,
    over: Any,
    under_null: Any,
    file: Path | None,
    *,
    level: Any = None,
    max_size: Any = None,
    measure: Any = None,
    where: Any = None,
) -> Choice:
    """`mcsim.choose` describes the arguments."""
    choice = choose_setting(
        results,
        over,
        read_where(under_null, "under_null"),
        max_size=max_size,
        measure=measure,
        where=read_where(where),
        options={} if level is None else {"level": level},
    )
    if file is not None:
        request = PlotRequest({}, {}, labels=results.presentation.labels)
        save_figure(draw_choice(choice, request, results.presentation.name), file)
    return choice
