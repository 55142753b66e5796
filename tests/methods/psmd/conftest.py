import numpy as np
import pytest


@pytest.fixture
def sample():
    """y, x, z with an endogenous regressor and a heteroskedastic error."""
    z, v, e = np.random.default_rng(1).normal(size=(3, 300))
    x = 3 + z + 0.5 * v
    return np.sin(x) + 0.2 * (v + e) * np.exp(z / 4), x, z
