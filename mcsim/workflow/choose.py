"""Choosing among tuning values, with the plot of size against power if one is asked for."""

from pathlib import Path
from typing import Any

import pandas as pd

from mcsim.analysis import Results, choose_setting, read_where
from mcsim.report import PlotRequest, described_choice, draw_choice, save_figure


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
) -> pd.DataFrame:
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
    return described_choice(choice, results.presentation)
