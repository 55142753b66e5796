"""Small data sets with answers from a separate implementation; see cases/expected.json."""

import json
from pathlib import Path

import numpy as np

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


def cases_with(key):
    return [name for name, answers in EXPECTED.items() if name != "_about" and key in answers]


def load(name):
    table = np.genfromtxt(CASES / name, delimiter=",", names=True)
    x, z = (
        np.column_stack([table[column] for column in table.dtype.names if column[0] == letter])
        for letter in "xz"
    )
    return table["y"], x, z
