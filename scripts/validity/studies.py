"""A check as mcsim studies, and their results as rows of the table."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import mcsim
from mcsim.applying import MethodSpec, apply_method
from scripts.validity.checks import WELL_BEHAVED, Check
from scripts.validity.designs import Sample

LEVEL = 0.05
LARGEST_SIZE, LEAST_COVERAGE, LEAST_WARNED, MOST_FALSE_ALARMS = 0.10, 0.88, 0.80, 0.05

_WARNED, _FAILED = 2, 3  # a store's codes of status
_NUMBER = re.compile(r"-?\d[\d.]*(e[+-]\d+)?%?")


def apply_test(
    sample: Sample, rng: np.random.Generator, *, method: str, options: Mapping[str, Any]
) -> dict[str, float]:
    """The p-value that `mcsim apply` gives."""
    return {"pvalue": _apply(sample, rng, method, options).pvalue}


def apply_interval(
    sample: Sample,
    rng: np.random.Generator,
    *,
    method: str,
    options: Mapping[str, Any],
    target: str,
    miss: float,
) -> dict[str, float]:
    """Whether the interval of `mcsim apply` covers the truth, and excludes values `miss` away."""
    if target == "height":
        options = {**options, "at": sample.at}
    found = _apply(sample, rng, method, options)
    lower, upper = found.lower, found.upper
    if isinstance(lower, Mapping):  # x, or the one functional, comes first
        lower, upper = next(iter(lower.values())), next(iter(upper.values()))
    truth, unit = sample.truths[target]
    wrong = truth + np.array([-miss, miss]) * unit
    is_inside = (lower <= wrong) & (wrong <= upper)
    return {"covers": float(lower <= truth <= upper), "excludes": 1 - is_inside.mean()}


def run_check(check: Check, out: Path, **run_keys: Any) -> list[dict[str, Any]]:
    """Run a check's studies, and give a row for each of its designs."""
    null = _run(check, "null", {}, check.replications, out, run_keys)
    other = null
    if not check.target:
        other = _run(check, "power", check.alternative, check.replications // 2, out, run_keys)
    rows = []
    for case in check.cases:
        row: dict[str, Any] = {"check": check.name, "design": case}
        for method, prefix in ("default", ""), ("papers", "papers_"):
            if method in null["method"]:
                cell = {"method": method, "case": case}
                row |= _rates(check, null.sel(cell), other.sel(cell), prefix)
        row |= _warnings(null.sel({"method": "default", "case": case}))
        rows.append({**row, "verdict": verdict(row)})
    return rows


def verdict(row: Mapping[str, Any]) -> str:
    """Whether a row meets the target, or else says so in a warning, or does neither."""
    if "size" in row:
        is_valid = row["size"] <= LARGEST_SIZE
    else:
        is_valid = row["coverage"] >= LEAST_COVERAGE
    if not is_valid:
        return "warns" if row["commonest_share"] >= LEAST_WARNED else "misses"
    if row["design"] in WELL_BEHAVED and row["warned"] > MOST_FALSE_ALARMS:
        return "valid, but warns often"
    return "valid"


def _apply(
    sample: Sample, rng: np.random.Generator, method: str, options: Mapping[str, Any]
) -> Any:
    roles = dict(sample.roles)
    if method == "ols":
        del roles["z"]
    keys = {**roles, **options, "seed": int(rng.integers(2**31))}
    return apply_method(_specification(method), sample.frame, keys)


@cache
def _specification(method: str) -> MethodSpec:
    """`mcsim.apply` reads this in each call, which takes longer than most methods do."""
    return MethodSpec.named(method)


def _run(
    check: Check,
    part: str,
    changes: Mapping[str, Any],
    replications: int,
    out: Path,
    run_keys: Mapping[str, Any],
) -> xr.Dataset:
    default: dict[str, Any] = {"_target_": apply_test, "method": check.method}
    if check.target:
        default |= {"_target_": apply_interval, "target": check.target, "miss": check.miss}
    methods = {"default": {**default, "options": dict(check.options)}}
    if check.papers:
        methods["papers"] = {**default, "options": {**check.options, **check.papers}}
    cases = {}
    for name, case in check.cases.items():
        cases[name] = {f"design.{key}": value for key, value in {**case, **changes}.items()}
    study = mcsim.Study(
        {"_target_": check.design, **check.base},
        methods,
        name=re.sub(r"\W+", "_", f"{check.name} {part}"),
        cases={"case": cases},
        levels=[LEVEL],
        seed=1,
    )
    return mcsim.run(study, replications=replications, out=out, progress=False, **run_keys)


def _rates(check: Check, null: xr.Dataset, other: xr.Dataset, prefix: str) -> dict[str, float]:
    if check.target:
        rates = {"coverage": null["covers"].mean(), "power": null["excludes"].mean()}
    else:
        rates = {"size": null["rejection_frequency"], "power": other["rejection_frequency"]}
    return {prefix + name: float(rate.item()) for name, rate in rates.items()}


def _warnings(cell: xr.Dataset) -> dict[str, Any]:
    """How often the method warned or refused, and its commonest warning less the numbers."""
    status = cell["status"].values
    kinds: Counter[str] = Counter()
    for text in cell["warning"].values[status == _WARNED]:
        for line in dict.fromkeys(str(text).splitlines()):
            kinds[_NUMBER.sub("#", line.removeprefix("McsimWarning: "))] += 1
    commonest, count = kinds.most_common(1)[0] if kinds else ("", 0)
    return {
        "warned": float(np.mean(status == _WARNED)),
        "refused": float(np.mean(status == _FAILED)),
        "replications": len(status),
        "commonest_share": count / len(status),
        "commonest_warning": commonest,
    }
