"""The factors of a frame of measures: the columns that say which number a row is."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mcsim.analysis import ESTIMATE_COLUMN, VALUE_COLUMNS, Labels, column_of, holds
from mcsim.config import as_list, key_parameter
from mcsim.report.escaping import joined
from mcsim.report.table import distinct_texts, factor_text, heading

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


def in_asked_order(frame: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    """A frame whose labels first occur in the order in which `where` lists them."""
    for name, wanted in reversed(list(where.items())):
        factor = name if name in frame else column_of(key_parameter(name))
        if factor not in frame or factor in NOT_FACTORS or not isinstance(wanted, list | tuple):
            continue
        ranks = {}
        for label in frame[factor].dropna().unique().tolist():
            own = label.partition(" - ")[0] if factor == "method" else label  # a difference
            places = [at for at, each in enumerate(wanted) if holds(label, each) or own == each]
            ranks[label] = min(places, default=len(wanted))
        # Rows trade places among themselves, so those without the factor stay where they are.
        order = frame.index.to_series()
        has_factor = frame[factor].notna()
        order[has_factor] = frame[factor][has_factor].map(ranks).sort_values(kind="stable").index
        frame = frame.loc[order.to_numpy()]
    return frame


def measure_name(labels: Labels, name: str) -> str:
    """A measure's name as it stands in a sentence."""
    shown = labels.value("measure", name)
    return name.replace("_", " ") if shown is name else shown


def describe_constants(frame: pd.DataFrame, shown: Sequence[str], labels: Labels) -> str:
    """The labels of the factors that are not shown otherwise, and so have one throughout."""
    parts = []
    for name in frame.columns:
        if name in shown or name in NOT_FACTORS or frame[name].isna().all():
            continue
        label = factor_text(frame[name].dropna().iloc[0])
        if name == "measure":
            parts.append(measure_name(labels, label))
        elif name == "method":
            parts.append(joined([labels.factor(name), heading(labels, name, label)], " = "))
        elif label:
            parts.append(heading(labels, name, label))
    return joined(parts, ", ")


def group_rows(frame: pd.DataFrame, factors: Sequence[str]) -> dict[tuple[str, ...], pd.DataFrame]:
    """A frame's rows by their labels on some factors, in order of first appearance."""
    texts = [distinct_texts(frame[factor].tolist()) for factor in factors]
    positions: dict[tuple[str, ...], list[int]] = {}
    for at in range(len(frame)):
        positions.setdefault(tuple(labels[at] for labels in texts), []).append(at)
    return {key: frame.iloc[own] for key, own in positions.items()}
