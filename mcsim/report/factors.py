"""The factors of a frame of measures: the columns that say which number a row is."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from mcsim.analysis import ESTIMATE_COLUMN, VALUE_COLUMNS
from mcsim.config import as_list, key_parameter
from mcsim.report.table import factor_text, heading

NOT_FACTORS = (*VALUE_COLUMNS, ESTIMATE_COLUMN)


def present_factors(frame: pd.DataFrame, names: Any) -> list[str]:
    """The columns that names or keys stand for. A parameter that is not swept has none."""
    factors = []
    for name in as_list(names):
        factor = key_parameter(str(name))
        if factor in frame:
            factors.append(factor)
    return factors


def varying_factors(frame: pd.DataFrame) -> list[str]:
    """The factors that have more than one label."""
    factors = []
    for name in frame.columns:
        if name not in NOT_FACTORS and frame[name].nunique(dropna=False) > 1:
            factors.append(name)
    return factors


def describe_constants(frame: pd.DataFrame, shown: Sequence[str]) -> str:
    """The labels of the factors that are not shown otherwise, and so have one throughout."""
    parts = []
    for name in frame.columns:
        if name in shown or name in NOT_FACTORS:
            continue
        label = factor_text(frame[name].iloc[0])
        if name == "measure":
            parts.append(label.replace("_", " "))
        elif label:
            parts.append(f"{name} = {label}")
    return ", ".join(parts)


def group_rows(frame: pd.DataFrame, factors: Sequence[str]) -> dict[str, pd.DataFrame]:
    """A frame's rows by their labels on some factors, in order of first appearance."""
    names = []
    for row in frame.index:
        headings = [heading(factor, factor_text(frame.at[row, factor])) for factor in factors]
        names.append(", ".join(filter(None, headings)))
    groups = frame.groupby(pd.Series(names, frame.index), sort=False)
    return {str(name): rows for name, rows in groups}
