"""A paper's table in its own layout, with our number beside each published one."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mcsim.analysis.comparison import LARGEST_AGREEING_Z, agreement
from mcsim.analysis.verdicts import DIFFERS, RESULT_COLUMNS
from mcsim.report.measure_tables import number_text
from mcsim.report.table import Entry, Table, pivot


def comparison_table(name: str, comparison: pd.DataFrame, layout: Mapping[str, Any]) -> Table:
    """`layout` has the table's title, rows, columns and notes, and an application's legend."""
    rows, columns = list(layout["rows"]), list(layout["columns"])
    factors = [column for column in comparison.columns if column not in RESULT_COLUMNS]
    if comparison["reading"].nunique() > 1 and "reading" not in rows + columns:
        rows.insert(0, "reading")
    for factor in factors:
        if _tells_apart(comparison, rows + columns, factor):
            rows.append(factor)
    counts = sorted(set(comparison["replications"].dropna().astype(int)) - {0})
    span = " to ".join(map(str, dict.fromkeys(counts[:1] + counts[-1:]))) or "no"
    legend = layout.get("legend") or (
        f"Ours [published], from {span} replications. "
        f"* differs by more than {LARGEST_AGREEING_Z:g} standard errors."
    )
    notes = [legend, *agreement_lines(comparison), *layout["notes"]]
    return pivot(comparison, rows, columns, _entry, f"{name}: {layout['title']}", notes)


def agreement_lines(comparison: pd.DataFrame) -> list[str]:
    """A sentence per reading on how many cells agree."""
    readings = agreement(comparison).to_dict("records")
    lines = []
    for each in readings:
        line = f"{each['agree']} of {each['scored']} cells agree"
        line += "" if math.isnan(each["rms_z"]) else f", RMS z {each['rms_z']:.2f}"
        if each["scored"] < each["cells"]:
            line = f"{line}; {each['cells'] - each['scored']} not scored"
        line = line if each["scored"] else "No cell is scored"
        lines.append(f"Reading {each['reading']}: {line}." if len(readings) > 1 else f"{line}.")
    return lines


def _tells_apart(comparison: pd.DataFrame, shown: list[str], factor: str) -> bool:
    def distinct(factors: list[str]) -> int:
        return len(comparison.drop_duplicates(factors)) if factors else 1

    return factor not in shown and distinct([*shown, factor]) > distinct(shown)


def _entry(record: dict[str, Any]) -> Entry:
    printed = record["published"]
    digits = max(3, len(printed.partition(".")[2]))
    aside = f"[{printed}]" if printed else ""
    return Entry(number_text(record["ours"], digits), aside, record["verdict"] == DIFFERS)
