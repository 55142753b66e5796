"""Holds reproduced tables to the reference runs in tests/reference.

    python -m scripts.check_reference OUT

Those are long runs of a separate prototype, which is not in the repository. It was written from the
same readings of the papers, so this checks the code and cannot find a misreading. A table passes if
RMS z is at most 2 and no |z| is above 4.5.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

REFERENCE = Path(__file__).resolve().parents[1] / "tests" / "reference"

_LIMITS = (2.0, 4.5)
# Every cell of these divides by the same few noisy Monte Carlo variances.
_WIDER_LIMITS = dict.fromkeys(("chen_pouzo_table6.3", "chen_pouzo_table6.5"), (4.0, 7.0))


@dataclass(frozen=True)
class Check:
    """One table under one reading."""

    table: str
    reading: str
    cells: int
    rms_z: float
    largest_z: float

    @property
    def passed(self) -> bool:
        """Whether both limits hold; a missing cell makes them NaN, which fails."""
        rms_limit, largest_limit = _WIDER_LIMITS.get(self.table, _LIMITS)
        return self.rms_z <= rms_limit and self.largest_z <= largest_limit

    def __str__(self) -> str:
        return (
            f"{self.table:<32} {self.reading:<9} {self.cells:>4} cells  RMS z {self.rms_z:5.2f}  "
            f"max |z| {self.largest_z:5.2f}  {'ok' if self.passed else 'FAILS'}"
        )


def check_folder(out: Path, *, exact_rates: bool = False) -> Iterator[Check]:
    """Check each table in an output folder that has a reference.

    With few replications a rare rejection is far from normal: two in fifty, at a true rate of
    0.003, happen in one cell in a hundred and give z above 4. `exact_rates` then takes a rate's z
    from the mid-p-value of Fisher's exact test.
    """
    for file in sorted(out.glob("*/*.csv")):
        name = f"{file.parent.name}_{file.stem}"
        if (REFERENCE / f"{name}.csv").is_file():
            ours, reference = (pd.read_csv(f, dtype=str) for f in (file, REFERENCE / f"{name}.csv"))
            keys = list(reference.columns[: reference.columns.get_loc("reading") + 1])
            both = reference.dropna(subset="reference").merge(
                ours, "left", keys, suffixes=("_", "")
            )
            for reading, cells in both.groupby("reading", sort=False):
                z = _z_scores(cells, exact_rates)
                yield Check(name, reading, len(z), np.sqrt(np.mean(z**2)), np.max(np.abs(z)))


def _z_scores(cells: pd.DataFrame, exact_rates: bool) -> np.ndarray:
    columns = ["ours", "se", "replications", "reference", "se_", "replications_"]
    ours, se, count, theirs, their_se, their_count = cells[columns].astype(float).to_numpy().T
    pooled = (ours * count + theirs * their_count) / (count + their_count)
    is_rate = np.isclose(se**2 * count, ours * (1 - ours), rtol=1e-6, atol=1e-12)
    variance = np.where(
        is_rate, pooled * (1 - pooled) * (1 / count + 1 / their_count), se**2 + their_se**2
    )
    with np.errstate(invalid="ignore"):
        z = np.where(ours == theirs, 0.0, (ours - theirs) / np.sqrt(variance))
    if not exact_rates:
        return z
    total, hits = count + their_count, np.rint(ours * count)
    law = stats.hypergeom(total, np.rint(pooled * total), count)
    return np.where(is_rate, stats.norm.ppf(law.cdf(hits) - law.pmf(hits) / 2), z)


if __name__ == "__main__":
    checks = list(check_folder(Path(sys.argv[1] if len(sys.argv) > 1 else "results")))
    print(*checks, sep="\n")
    sys.exit(0 if checks and all(check.passed for check in checks) else 1)
