"""The validity table as a Markdown page."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from scripts.validity.checks import CHECKS, Check

Row: TypeAlias = Mapping[str, Any]

_INTRODUCTION = """\
# The validity table

Every method of `mcsim apply` at its defaults, on ordinary data, at the 5% level or 95% confidence.
[The manual](../../docs/validity.md) describes the designs and the verdicts. `scripts/validate`
writes this page, and [validity.csv](validity.csv) with the same numbers.
"""
_WARNING_SHOWN_FROM = 0.05


def markdown_page(rows: Sequence[Row]) -> str:
    """A summary, and then a section for each check."""
    verdicts = Counter(row["verdict"] for row in rows)
    summary = ["| Verdict | Cells | Which |", "|:--|--:|:--|"]
    for verdict, count in verdicts.most_common():
        cells = [f"{row['check']}: {row['design']}" for row in rows if row["verdict"] == verdict]
        summary.append(
            f"| {verdict} | {count} | {'' if verdict == 'valid' else '; '.join(cells)} |"
        )
    parts = [_INTRODUCTION.rstrip(), "\n".join(summary)]
    for check in CHECKS:
        parts += _section(check, [row for row in rows if row["check"] == check.name])
    return "\n\n".join(parts) + "\n"


def _section(check: Check, rows: Sequence[Row]) -> list[str]:
    rate = "coverage" if check.target else "size"
    columns = {rate: rate.capitalize(), "power": "Power", "warned": "Warned"}
    if any(row["refused"] for row in rows):
        columns["refused"] = "Refused"
    if check.papers:
        columns |= {f"papers_{rate}": f"Paper's {rate}", "papers_power": "Paper's power"}
    lines = [
        f"| Design | {' | '.join(columns.values())} | Verdict | Commonest warning |",
        "|:--|" + "--:|" * len(columns) + ":--|:--|",
    ]
    for row in rows:
        numbers = " | ".join(f"{row[column]:.2f}" for column in columns)
        warning = row["commonest_warning"] if row["warned"] >= _WARNING_SHOWN_FROM else ""
        cause = warning.partition(", so ")[0].partition(";")[0]
        lines.append(f"| {row['design']} | {numbers} | {row['verdict']} | {cause} |")
    return [f"## {check.name}", _describe(check), "\n".join(lines)]


def _describe(check: Check) -> str:
    text = f"This is {check.subject}, in {check.replications} samples"
    if check.options:
        text += f", with {_keys(check.options)}"
    if check.base:
        text += f". The designs share {_keys(check.base)}"
    if check.target:
        text += f". Power is against values {check.miss:g} standard units from the truth."
    else:
        text += f". Power is at {_keys(check.alternative)}, in half as many samples."
    if check.papers:
        text += f" The paper's procedure is {_keys(check.papers)}."
    return text


def _keys(keys: Mapping[str, Any]) -> str:
    return " and ".join(f"`{name}={value}`" for name, value in keys.items())
