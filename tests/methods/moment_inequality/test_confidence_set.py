import numpy as np
import pytest

from mcsim import InputError, McsimWarning
from mcsim.methods.moment_inequality import moment_inequality_confidence_set, moment_inequality_test

pytestmark = pytest.mark.filterwarnings("error")

X, LOW = np.random.default_rng(1).standard_normal((2, 400))
GRID = np.arange(-15, 16) / 5


def between(theta):
    """Holds for theta from 0 to 1."""
    return np.column_stack([theta - LOW, LOW + 1 - theta])


def invert(moments=between, grid=GRID, **options):
    return moment_inequality_confidence_set(
        moments, X, grid=grid, **{"draws": 199, "rng": 1} | options
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"kind": "ks", "aggregate": "qlr", "gms_shift": "cube", "gms_scale": 2, "epsilon": 0.1},
        {"simulation": "bootstrap", "critical": "plug_in", "resolution": 2},
        {"z": np.linspace(-1, 1, 400), "z0": 0, "bandwidth": 0.4, "bandwidth_scale": 2},
    ],
)
def test_the_set_holds_the_points_that_the_test_accepts_on_the_same_draws(options):
    found = invert(confidence=0.9, **options)
    tests = [
        moment_inequality_test(between, X, theta=theta, level=0.1, draws=199, rng=1, **options)
        for theta in GRID
    ]
    assert found.critical_value.tolist() == [test.critical_value for test in tests]
    assert found.accepted.tolist() == [test.pvalue >= 0.1 for test in tests]
    assert -0.5 < found.lower <= 0 and 0.8 <= found.upper < 1.5
    assert not (found.is_empty or found.has_gaps or found.touches_edge)


def test_an_empty_set_is_reported():
    with pytest.warns(McsimWarning, match="the set is empty"):
        found = invert(equalities=2)
    assert found.is_empty and not (found.has_gaps or found.touches_edge)
    assert np.isnan([found.lower, found.upper]).all()
    assert "95% set       empty" in str(found)


def test_holes_are_reported_whatever_the_order_of_the_grid():
    grid = np.random.default_rng(1).permutation(GRID)
    with pytest.warns(McsimWarning, match="the set has gaps"):
        found = invert(lambda theta: between(abs(theta) - 1), grid)
    assert found.has_gaps
    assert "within [-2, 2]" in str(found)


@pytest.mark.parametrize("grid", [GRID[GRID > 0.5], GRID[GRID < 0.5]])
def test_the_edge_of_the_grid_is_reported(grid):
    with pytest.warns(McsimWarning, match="touches the edge of the grid"):
        assert invert(grid=grid).touches_edge


def test_a_vector_parameter_gets_a_range_per_coordinate():
    grid = [(a, b) for a in np.arange(-2, 5) / 2 for b in np.arange(-2, 5)]
    found = invert(lambda theta: np.hstack([between(theta[0]), between(theta[1] / 2)]), grid)
    assert (found.lower.tolist(), found.upper.tolist()) == ([0, 0], [1, 2])
    assert "[0, 1] x [0, 2]" in str(found)


def test_moments_that_vanish_are_reported_once():
    with pytest.warns(McsimWarning, match="at 5 grid point") as caught:
        invert(lambda theta: np.column_stack([between(theta), abs(LOW) * (theta <= 2)]))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"moments": between(0.5)}, "moments must be a function"),
        ({"moments": lambda theta: theta - LOW[1:]}, "at theta = -3: moments must have 400 rows"),
        ({"grid": []}, "grid must list values"),
        ({"grid": 1.0}, "grid must list values"),
        ({"confidence": 95}, "confidence must be"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        invert(**changes)
