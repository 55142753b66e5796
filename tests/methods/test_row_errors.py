"""A mistake in one row carries that row, so that `mcsim apply` can name the file's line."""

import numpy as np
import pytest

from mcsim.errors import RowError
from mcsim.methods.linear import ols
from mcsim.methods.mdep import mdep
from mcsim.methods.moment_inequality import (
    moment_inequality_confidence_set,
    quantile_selection_moments,
    treatment_effect_moments,
)

X = np.linspace(1, 2, 40)
ONES = np.ones(40)


def with_row_7(values, value):
    changed = values.copy()
    changed[7] = value
    return changed


GAP = with_row_7(X, np.nan)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: ols(GAP, X),
            "y has 1 missing or infinite value(s), the first at index 7; drop or mend those rows",
        ),
        (lambda: ols(X, with_row_7(ONES, 0)), "the row at index 7 has leverage 1, as when"),
        (
            lambda: mdep(with_row_7(X, -1), X, X, link="log"),
            "fails in 1 row(s), the first at index 7; drop those rows or choose another link",
        ),
        (
            lambda: quantile_selection_moments(GAP, ONES, X, x0=1.5),
            "y is missing in 1 selected row(s), the first at index 7; set selected to 0 there",
        ),
        (
            lambda: treatment_effect_moments(X, with_row_7(ONES, 2), probability=0.5),
            "must be 0 or 1, but is 2 at index 7",
        ),
        (
            lambda: moment_inequality_confidence_set(lambda theta: GAP - theta, X, grid=[3]),
            "at theta = 3: moments has 1 missing or infinite value(s), the first at index 7; drop",
        ),
    ],
)
def test_the_error_carries_the_row(call, message):
    with pytest.raises(RowError) as caught:
        call()
    assert caught.value.row == 7
    assert message in str(caught.value)
