"""Warnings on a test's decision: a rejection that the bound may cause, and a lack of power."""

import math

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import warn
from mcsim.methods.linear import su_zheng_test
from mcsim.methods.mdd._null import Family
from mcsim.methods.mdd._panel import FactorPanel
from mcsim.methods.mdd._results import RestrictionTest

_LARGEST_USUAL_LEVEL, _USUAL_LEVEL, _CLEAR_REJECTION = 0.1, 0.05, 0.01
_SECOND_OPINION_DRAWS = 299


def warn_of_doubts(result: RestrictionTest, panel: FactorPanel, family: Family) -> None:
    """Warn if the p-value may say more about the procedure than about the data."""
    rejects = result.pvalue < _LARGEST_USUAL_LEVEL and math.isfinite(result.statistic)
    if rejects and result.bound_active:
        if family.is_sobolev:
            remedy = "leave bound out for one that has no units, or compare with a larger one"
        else:
            remedy = "compare with an explicit, large bound"
        warn(
            f"g is held at the bound ({result.bound_rule}), so the small p-value may be the "
            f"bound's doing and not the data's; {remedy}"
        )
    tests_linearity = family.sieve.dim == 2 and not family.features and family.anchor is None
    if tests_linearity and panel.periods == 1 and result.pvalue >= _USUAL_LEVEL:
        _warn_if_linearity_is_rejected(panel)


def _warn_if_linearity_is_rejected(panel: FactorPanel) -> None:
    """In a cross-section Su and Zheng's test has the same null, and far more power."""
    z = panel.z[:, 0]
    if len(np.unique(z, axis=0)) <= 2:  # a line fits two means exactly
        return
    try:
        other = su_zheng_test(
            panel.y, panel.x, z, standardise=True, draws=_SECOND_OPINION_DRAWS, rng=0
        )
    except InputError:  # 2SLS needs an identified line, which this family does not
        return
    if other.pvalue < _CLEAR_REJECTION:
        warn(
            "this test has little power against a curve in a cross-section, and the Su-Zheng test "
            f"rejects linearity at the {_CLEAR_REJECTION:.0%} level; use su_zheng for this null"
        )
