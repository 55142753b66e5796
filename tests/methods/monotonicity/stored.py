"""Small panels in cases/, with answers from a separate implementation."""

import json
from pathlib import Path

import numpy as np

CASES = Path(__file__).parent / "cases"
PANELS = ["panel_d1.csv", "panel_d2.csv"]


def load(name):
    """y (N, T), x (N, T, d) and the expected values."""
    expected = json.loads((CASES / "expected.json").read_text())[name]
    table = np.loadtxt(CASES / name, delimiter=",", skiprows=1)
    panel = table.reshape(expected["N"], expected["T"], -1)
    return panel[..., 2].copy(), panel[..., 3:].copy(), expected
