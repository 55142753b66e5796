"""Runs the validity studies, and writes their table as a CSV file and a Markdown page."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from scripts.validity.checks import CHECKS
from scripts.validity.page import markdown_page
from scripts.validity.studies import run_check


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.validity", description=__doc__)
    parser.add_argument("destination", type=Path, help="the folder for the table")
    parser.add_argument("--cluster", default="local", help="local, or serial for one process")
    parser.add_argument("--stores", type=Path, help="keep the stores here, and resume from them")
    arguments = parser.parse_args()

    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for check in CHECKS:
            started = time.perf_counter()
            rows += run_check(check, arguments.stores or Path(scratch), cluster=arguments.cluster)
            print(f"{check.name}: {time.perf_counter() - started:.0f} s", file=sys.stderr)
    table = pd.DataFrame(rows)
    first = ["check", "design", "verdict", "size", "coverage", "power"]
    table = table[[*first, *sorted(table.columns.difference(first))]]
    arguments.destination.mkdir(parents=True, exist_ok=True)
    table.round(4).to_csv(arguments.destination / "validity.csv", index=False)
    (arguments.destination / "README.md").write_text(markdown_page(rows), encoding="utf-8")


if __name__ == "__main__":
    main()
