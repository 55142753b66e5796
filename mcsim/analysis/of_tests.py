"""The measures of a test: how often it rejects, as it stands or with its size corrected."""

import math
from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
import scipy  # which imports scipy.special only when it is used

from mcsim.analysis.derived import Array, Convention, Derived, Flags, NotApplicableError, derived_by
from mcsim.errors import InputError

Tail: TypeAlias = Literal["right", "left", "both"]

# For each tail, the statistic in a form whose large values reject.
TAILS: dict[str, Callable[[Array], Array]] = {
    "right": np.positive,
    "left": np.negative,
    "both": np.abs,
}

# A statistic that orders replications less like the p-value than this is not the test's own.
_LEAST_AGREEMENT = 0.5
_RIGHT_TAIL_ASSUMED = Convention.of(
    "Large values of the statistic are taken to reject; tail changes that.", brief="right tail"
)
_NEGATIVE_CRITICAL_VALUE = (
    "The critical value is negative, yet it is values above it that are counted; for a left-tailed "
    "test, give tail: left."
)
_LEFT_TAIL_ASSUMED = "Values below the negative critical value are taken to reject."
_TIE_SPLIT = (
    "Many replications tie at the corrected threshold, and are split at random. A statistic that "
    "orders them would give more power."
)


def rejection_frequency(
    pvalue: Array, level: float, pvalue_cut: Array | None = None, inclusive: bool = False
) -> Flags:
    """How often the p-value is below the level, or at most the level if `inclusive`."""
    check_below_cut(level, pvalue_cut, inclusive=inclusive)
    return rejects(pvalue, level, inclusive=inclusive)


def _wald_pvalues(
    estimate: Array,
    se: Array,
    *,
    null_value: float | Array = 0.0,
    tail: Tail = "both",
    df: float | Array | None = None,
) -> Derived:
    extreme = TAILS[tail]((estimate - null_value) / se)
    pvalue = scipy.special.ndtr(-extreme) if df is None else scipy.special.stdtr(df, -extreme)
    if tail == "both":
        pvalue = 2 * pvalue
    sides = {"both": "two-sided", "left": "left-tailed", "right": "right-tailed"}[tail]
    law = "z" if df is None else "t"
    null = f"the value {null_value:g}" if isinstance(null_value, int | float) else "null_value"
    test = f"{sides} {law} test of {null}"
    return Derived([pvalue], [Convention.of(f"Rejections are by the {test}.", brief=test)])


@derived_by(_wald_pvalues)
def wald_rejection(pvalue: Array, /, level: float) -> Flags:
    """The form of `rejection_frequency` that tests a value by the estimate and its error."""
    return pvalue < level


def _tail_assumed(statistic: Array, critical_value: Array, *, tail: Tail | None = None) -> Derived:
    if tail is not None:
        return Derived([])
    if (critical_value < 0).any() and not (critical_value >= 0).any():
        return Derived([], [_NEGATIVE_CRITICAL_VALUE])
    return Derived([], [_RIGHT_TAIL_ASSUMED] if (statistic < 0).any() else [])


@derived_by(_tail_assumed)
def exceedance_frequency(statistic: Array, critical_value: Array, *, tail: Tail = "right") -> Flags:
    """How often the statistic is beyond the method's own critical value."""
    return TAILS[tail](statistic) > TAILS[tail](critical_value)


def _evidence(
    level: float,
    pvalue: Array | None = None,
    statistic: Array | None = None,
    critical_value: Array | None = None,
    null_pvalue: Array | None = None,
    null_statistic: Array | None = None,
    null_critical_value: Array | None = None,
    null_pvalue_cut: Array | None = None,
    only_oversized: bool = False,
    inclusive: bool = False,
    *,
    tail: Tail | None = None,
) -> Derived:
    """How strongly each replication speaks against the null, in the cell and in its null cell.

    The arrays are that strength in the two cells, and the test's own decisions in them.
    """
    pvalues = _stacked(pvalue, null_pvalue)
    statistics = _stacked(statistic, null_statistic)
    critical_values = _stacked(critical_value, null_critical_value)
    margins = None
    remarks: list[str] = []
    if statistics is not None:
        margins, remarks = _margins(statistics, critical_values, pvalues, tail)

    if margins is not None and (pvalues is None or critical_values is not None):
        strength, decisions = margins, margins > 0
    elif pvalues is None:
        raise NotApplicableError("it needs the output pvalue or statistic")
    elif margins is not None and tail and _agreement(margins, pvalues) < _LEAST_AGREEMENT:
        strength, decisions = margins, margins > 0  # the tail of another test than the p-value's
    else:
        strength = _ranks(-pvalues, margins)
        decisions = rejects(pvalues, level, inclusive=inclusive)
        _check_threshold_is_known(pvalues[1], null_pvalue_cut, level, only_oversized)

    in_both = ~np.isnan(strength).any(axis=0)
    is_corrected = not only_oversized or _is_oversized(decisions[1, in_both], level)
    if is_corrected and in_both.any() and _tie_matters(*strength[:, in_both], level=level):
        remarks.append(_TIE_SPLIT)
    return Derived([*strength, *decisions.astype(float)], remarks)


@derived_by(_evidence)
def size_corrected_power(
    strength: Array,
    null_strength: Array,
    decisions: Array,
    null_decisions: Array,
    /,
    level: float,
    only_oversized: bool = False,
) -> float:
    """Power once the test's threshold is moved so that its size under the null is the level.

    Of the replications that tie at the threshold, the share that gives this size rejects. With
    `only_oversized`, a conservative test is left as it is.
    """
    if only_oversized and not _is_oversized(null_decisions, level):
        return float(decisions.mean())
    threshold, share_of_ties = _exact_threshold(null_strength, level)
    ties = np.count_nonzero(strength == threshold)
    return float(np.count_nonzero(strength > threshold) + share_of_ties * ties) / len(strength)


def _turned(statistic: Array, bootstrap_statistic: Array, *, tail: Tail | None = None) -> Derived:
    remarks = []
    if tail is None and (bootstrap_statistic < 0).any():
        remarks.append(_RIGHT_TAIL_ASSUMED)
    turn = TAILS[tail or "right"]
    return Derived([turn(statistic), turn(bootstrap_statistic)], remarks)


@derived_by(_turned)
def warp_speed_rejection(statistic: Array, bootstrap_statistic: Array, /, level: float) -> float:
    """How often a bootstrap test rejects, from one bootstrap draw in each replication.

    The critical value is the quantile of those draws over the cell's replications (Giacomini,
    Politis and White 2013, Econometric Theory 29(3)).
    """
    return float(np.mean(statistic > _upper_quantile(bootstrap_statistic, level)))


def rejects(pvalue: Array, level: float, *, inclusive: bool) -> Flags:
    """Whether a test rejects. Every rejection frequency, stored, shown or drawn, uses this."""
    if inclusive:
        return pvalue <= level
    return pvalue < level


def check_below_cut(level: float, cuts: Array | None, *, inclusive: bool = False) -> None:
    """Refuse a level at which p-values that are only lower bounds would decide."""
    if cuts is None:
        return
    cut = float(np.fmin.reduce(np.asarray(cuts), axis=None, initial=1.0))
    if cut < 1 and (level > cut + 1e-12 or (inclusive and level > cut - 1e-12)):
        raise InputError(
            f"the level {level:g} cannot be answered: the method stopped counting draws once a "
            f"p-value reached {cut:g}. Use a lower level, or run it without stopping early"
        )


def _stacked(in_cell: Array | None, under_null: Array | None) -> Array | None:
    """An output in a cell and in its null cell; shape (2, replications)."""
    if in_cell is None or under_null is None:
        return None
    return np.stack(np.broadcast_arrays(in_cell, under_null))


def _margins(
    statistics: Array, critical_values: Array | None, pvalues: Array | None, tail: Tail | None
) -> tuple[Array | None, list[str]]:
    """How far each statistic is past its critical value in the test's tail, and what was assumed.

    Unless it is given, the tail is the one that the p-value bears out. If it bears out none, there
    are no margins.
    """
    by_tail = {}
    for name, turn in TAILS.items():
        by_tail[name] = turn(statistics)
        if critical_values is not None:
            by_tail[name] = by_tail[name] - turn(critical_values)
    if tail is not None:
        return by_tail[tail], []
    if pvalues is not None:
        # Far from a critical value that varies, margins need not order as p-values do.
        judge = _agreement if critical_values is None else _separation
        agreements = {}
        for name, margins in by_tail.items():
            if not math.isnan(agreement := judge(margins, pvalues)):
                agreements[name] = agreement
        if agreements:
            best = max(agreements, key=agreements.__getitem__)
            return by_tail[best] if agreements[best] >= _LEAST_AGREEMENT else None, []
    if critical_values is not None and not (critical_values >= 0).any():
        margins = by_tail["right"][1]
        if np.count_nonzero(margins > 0) > np.count_nonzero(margins < 0):
            return by_tail["left"], [_LEFT_TAIL_ASSUMED]
    if (statistics < 0).any():
        return by_tail["right"], [_RIGHT_TAIL_ASSUMED]
    return by_tail["right"], []


def _agreement(margins: Array, pvalues: Array) -> float:
    """The slope of the margins' ranks on those of minus the p-values: 1 if they order alike.

    It is taken in the null cell, or in both if the p-values there are all equal. Ties among the
    p-values do not lower it. It is NaN if they never differ.
    """
    for cells in (slice(1, 2), slice(None)):
        known = ~np.isnan(margins[cells] + pvalues[cells])
        by_pvalue = _mid_ranks(-pvalues[cells][known])
        if by_pvalue.any():
            return float(_mid_ranks(margins[cells][known]) @ by_pvalue / (by_pvalue @ by_pvalue))
    return math.nan


def _separation(margins: Array, pvalues: Array) -> float:
    """Somers' D of the p-values on the decisions: 1 if every rejection has a smaller p-value.

    It is NaN unless some margins are above 0 and some are not.
    """
    known = ~np.isnan(margins + pvalues)
    rejected = margins[known] > 0
    if rejected.all() or not rejected.any():
        return math.nan
    return float(2 * _mid_ranks(-pvalues[known])[rejected].mean() / np.count_nonzero(~rejected))


def _mid_ranks(values: Array) -> Array:
    """Ranks about their mean, where equal values share theirs."""
    _, groups, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Array = np.cumsum(counts) - counts / 2 - len(values) / 2
    return ranks[groups]


def _ranks(first: Array, then: Array | None) -> Array:
    """Numbers that order as `first` does, and where that ties as `then` does."""
    if then is None:
        return first
    major = np.unique(first, return_inverse=True)[1].reshape(first.shape)
    minor = np.unique(np.where(np.isnan(then), -np.inf, then), return_inverse=True)[1]
    return np.where(np.isnan(first), np.nan, major * first.size + minor.reshape(first.shape))


def _allowed_rejections(count: int, level: float) -> int:
    return count - max(1, math.ceil(round((1 - level) * count, 9)))


def _is_oversized(null_decisions: Array | Flags, level: float) -> bool:
    return bool(np.count_nonzero(null_decisions) > _allowed_rejections(len(null_decisions), level))


def _upper_quantile(values: Array, level: float) -> float:
    """The ceil((1 - level) R)-th smallest of R values."""
    position = len(values) - _allowed_rejections(len(values), level) - 1
    return float(np.partition(values, position)[position])


def _exact_threshold(null: Array, level: float) -> tuple[float, float]:
    """The threshold, and the share of the values equal to it that must reject for exact size."""
    threshold = _upper_quantile(null, level)
    lacking = _allowed_rejections(len(null), level) - np.count_nonzero(null > threshold)
    return threshold, float(lacking / np.count_nonzero(null == threshold))


def _tie_matters(strength: Array, null_strength: Array, *, level: float) -> bool:
    """Whether a tie at the threshold holds over 0.05 of power, or half of the size."""
    threshold, share = _exact_threshold(null_strength, level)
    if share == 0:
        return False
    return bool(
        np.mean(strength == threshold) > 0.05 or np.mean(null_strength == threshold) > level / 2
    )


def _check_threshold_is_known(
    null_pvalues: Array, cuts: Array | None, level: float, only_oversized: bool
) -> None:
    known = null_pvalues[~np.isnan(null_pvalues)]
    if cuts is None or not len(known):
        return
    threshold = -_upper_quantile(-known, level)
    if only_oversized:
        threshold = min(threshold, level)
    check_below_cut(threshold, cuts, inclusive=not only_oversized)
