"""The procedure behind the Engel curve tables of Hong, Su and Wang (2019, section 5), on any panel.

`table6`, `table7` and `table8` take budget shares y, log expenditure x and income z, each of
shape (n, T), and optionally a label per unit such as urban or rural. They analyse the whole
sample, labelled ``all``, and then each group with its own knots and its own mean of x. Each
returns one dict per cell: the factor columns of the published table, and ``ours``.

The rows that the paper labels ``santos`` keep that label, but hold the Bierens-type test of
`mcsim.methods.mdd.bierens_test`, which is not Santos's own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, Seed, check_same_index
from mcsim.methods.mdd import bierens_confidence_set, bierens_test, mdd_confidence_set, mdd_test
from mcsim.methods.mdd._panel import read_panel

from .dgp import engel
from .standard_iv import standard_iv

Row: TypeAlias = dict[str, Any]

_FORMS = {"nonparametric": "spline", "log_linear": "linear"}


@dataclass(frozen=True)
class Options:
    """The options of the tests in all three tables; see `mcsim.methods.mdd.mdd_test`.

    The defaults are the paper's, except that the support of x, which is (7, 14) there, is by
    default the range of x in the whole sample.
    """

    support: Sequence[float] | None = None
    knots: int | Sequence[float] = 2
    bound: float = 15.0
    draws: int = 200


_DEFAULTS = Options()


def synthetic_panel(rng: Seed = 1) -> dict[str, Any]:
    """Arguments for the tables: a synthetic panel as large as the paper's, and its support.

    The 1787 urban and 2024 rural households come from the same design, `dgp.engel`.
    """
    groups = np.repeat(["urban", "rural"], [1787, 2024])
    panel = engel(np.random.default_rng(rng), n=groups.size)
    return {**panel, "groups": groups, "options": Options(support=(7.0, 14.0))}


def table6(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    category: str = "FD",
    mu: Sequence[float | str] = ("N^(1/4)", "N^(1/3)"),
    options: Options = _DEFAULTS,
    rng: Seed = None,
) -> list[Row]:
    """P-values of log-linearity with 1 and 2 factors, for the spending `category` that y is."""
    samples, periods = _split(y, x, z, groups, options, rng)
    rows = []
    for penalty, factors, name in product(mu, range(1, _most_factors(periods) + 1), samples):
        result = mdd_test(**samples[name], factors=factors, form="linear", mu=penalty)
        cell = {"category": category, "mu": penalty, "R": factors, "sample": name}
        rows.append({**cell, "ours": result.pvalue})
    return rows


def table7(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    grid: ArrayLike | None = None,
    confidence: float = 0.95,
    mu: float | str = "N^(1/3)",
    options: Options = _DEFAULTS,
    rng: Seed = None,
) -> list[Row]:
    """The ends of confidence sets for g at the mean of x; NaN if a set is empty.

    The tests are inverted over `grid`, by default the shares 0, 0.001, ..., 1.
    """
    samples, periods = _split(y, x, z, groups, options, rng)
    values = np.arange(1001) / 1000 if grid is None else grid
    ends = []
    for cell, arguments in _specifications(samples, periods):
        invert = mdd_confidence_set if cell["method"] == "mdd" else bierens_confidence_set
        found = invert(**arguments, grid=values, confidence=confidence, mu=mu)
        ends.append((cell, found.lower, found.upper))
    for name, sample in samples.items():
        line = standard_iv(sample["y"], sample["x"], sample["z"], confidence=confidence)
        ends.append((_cell("standard_iv", "pooled", 0, "log_linear", name), line.lower, line.upper))
    rows = []
    for cell, lower, upper in ends:
        rows.append({**cell, "bound": "lower", "ours": lower})
        rows.append({**cell, "bound": "upper", "ours": upper})
    return rows


def table8(
    y: ArrayLike,
    x: ArrayLike,
    z: ArrayLike,
    groups: ArrayLike | None = None,
    *,
    mu: float | str = "N^(1/3)",
    options: Options = _DEFAULTS,
    rng: Seed = None,
) -> list[Row]:
    """P-values of each joint specification of g's form and the number of factors."""
    rows = []
    for cell, arguments in _specifications(*_split(y, x, z, groups, options, rng)):
        test = mdd_test if cell["method"] == "mdd" else bierens_test
        rows.append({**cell, "ours": test(**arguments, mu=mu).pvalue})
    return rows


def _split(
    y: ArrayLike, x: ArrayLike, z: ArrayLike, groups: ArrayLike | None, options: Options, rng: Seed
) -> tuple[dict[str, dict[str, Any]], int]:
    """The arguments of a test on each sample, and the number of periods."""
    panel = read_panel(y, x, z, 0, False)
    check_same_index(y=y, x=x, z=z, groups=groups)
    if panel.periods < 2:
        raise InputError("y, x and z must be panels: a row per unit, and at least two columns")
    support = (panel.x.min(), panel.x.max()) if options.support is None else options.support
    # One seed for all tests, so that the tables agree where they share a test.
    seed = rng if isinstance(rng, int) else int(np.random.default_rng(rng).integers(2**63))
    common = {**vars(options), "support": support, "rng": seed}
    samples = {
        name: {"y": panel.y[units], "x": panel.x[units], "z": panel.z[units], **common}
        for name, units in _members(groups, panel.y).items()
    }
    return samples, panel.periods


def _members(groups: ArrayLike | None, y: Array) -> dict[str, Any]:
    """The units of the whole sample, and of each group in order of appearance."""
    members: dict[str, Any] = {"all": slice(None)}
    if groups is None:
        return members
    labels = np.asarray(groups).astype(str)
    if labels.shape != y.shape[:1]:
        raise InputError(f"groups needs one label for each of {len(y)} units, not {labels.shape}")
    for label in dict.fromkeys(labels.tolist()):
        members[label] = np.flatnonzero(labels == label)
        if label == "all":
            raise InputError("'all' names the whole sample; give that group another label")
        if label in ("", "nan", "None", "<NA>"):
            raise InputError(f"the unit at index {members[label][0]} has no group; give it one")
        if members[label].size < 2:
            raise InputError(f"the group {label!r} has only one unit; merge it with another")
    return members


def _most_factors(periods: int) -> int:
    return min(2, periods - 1)


def _specifications(
    samples: dict[str, dict[str, Any]], periods: int
) -> Iterator[tuple[Row, dict[str, Any]]]:
    """The cells that Tables 7 and 8 share, each with the arguments of its test."""
    models: list[tuple[str, str, int, dict[str, Any]]] = []
    for count in range(_most_factors(periods), -1, -1):
        models.append(("mdd", "panel", count, {"factors": count}))
    models.append(("mdd", "pooled", 0, {"pooled": True}))
    models.append(("santos", "pooled", 0, {}))
    for (method, data, factors, arguments), form, name in product(models, _FORMS, samples):
        cell = _cell(method, data, factors, form, name)
        yield cell, {**samples[name], **arguments, "form": _FORMS[form]}


def _cell(method: str, data: str, factors: int, form: str, sample: str) -> Row:
    return {"method": method, "data": data, "R": factors, "form": form, "sample": sample}
