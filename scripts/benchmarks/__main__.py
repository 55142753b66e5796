"""Runs the benchmarks in one go, and prints a Markdown table for each section."""

import os
import platform
import sys
import warnings
from importlib import import_module

from mcsim.errors import McsimWarning, unknown
from mcsim.provenance import imported_versions
from scripts.benchmarks.against import comparisons

SECTIONS = (
    "replication",
    "start",
    "engine",
    "scale",
    "probe",
    "busy_share",
    "answers",
    "reading",
    "methods",
)


def main(sections: list[str]) -> None:
    """Run the named sections, or all."""
    if sections[:1] == ["--against"]:
        _compare(*sections[1:])
        return
    for section in set(sections).difference(SECTIONS):
        sys.exit(str(unknown("section", section, SECTIONS)))
    warnings.simplefilter("ignore", McsimWarning)  # about the samples, not their cost
    versions = ", ".join(f"{name} {version}" for name, version in imported_versions().items())
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores; {versions}")
    for section in sections or SECTIONS:
        print(f"\n### {section}\n\n| Measured | Figure | Unit |\n|:--|--:|:--|")
        for what, figure, unit in import_module(f"scripts.benchmarks.{section}").measurements():
            text = f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"
            print(f"| {what} | {text} | {unit} |", flush=True)


def _compare(reference: str, *sections: str) -> None:
    """With the sections `framework` and `papers`, or with both."""
    print(f"| Measured | At {reference} | Now | Unit | Ratio |\n|:--|--:|--:|:--|--:|")
    for what, other, own, unit in comparisons(reference, sections or ("framework", "papers")):
        print(f"| {what} | {other:.3g} | {own:.3g} | {unit} | {own / other:.2f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
