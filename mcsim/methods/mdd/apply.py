"""The MDD and Bierens-type tests and their confidence sets, as `mcsim apply` calls them."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

from mcsim.findings import Columns, Curve, Findings
from mcsim.methods._adapters import pvalue_profile, refuse_others, set_values, taken_by
from mcsim.methods.mdd import (
    RestrictionSet,
    RestrictionTest,
    bierens_confidence_set,
    bierens_test,
    mdd_confidence_set,
    mdd_test,
)
from mcsim.methods.mdd._null import Feature


def mdd(
    y: Columns, x: Columns, z: Columns, *, of: Feature | None = None, **options: Any
) -> Findings:
    """The MDD test, or a confidence set.

    Parameters
    ----------
    of
        Instead of a test, give the confidence set for g's height or slope at x = `at`.
    """
    return _test_or_invert(mdd_test, mdd_confidence_set, (y, x, z), of, options)


def bierens(
    y: Columns, x: Columns, z: Columns, *, of: Feature | None = None, **options: Any
) -> Findings:
    """The Bierens-type test, or a confidence set.

    Parameters
    ----------
    of
        Instead of a test, give the confidence set for g's height or slope at x = `at`.
    """
    return _test_or_invert(bierens_test, bierens_confidence_set, (y, x, z), of, options)


def _test_or_invert(
    test: Callable[..., RestrictionTest],
    invert: Callable[..., RestrictionSet],
    data: tuple[Columns, Columns, Columns],
    of: Feature | None,
    options: dict[str, Any],
) -> Findings:
    unused = deepcopy(taken_by(invert, options))  # so that the plot rests on the same draws

    def profile() -> Curve:
        feature = of or ("height" if options.get("slope") is None else "slope")
        found = invert(*data, of=feature, profile=True, **unused)
        title = f"{found.method}: {found.model}"
        return pvalue_profile(title, found.parameter, found)

    if of is None:
        refuse_others(test, options, "to a test; of=height or of=slope gives a confidence set")
        return Findings(test(*data, **options), curve=profile)
    refuse_others(invert, options, f"to the confidence set that of={of} asks for")
    found = invert(*data, of=of, **options)
    return Findings(found, values=set_values(found), curve=profile)
