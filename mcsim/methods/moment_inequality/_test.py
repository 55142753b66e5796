"""The test of conditional moment inequalities."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, Seed, check_number, check_same_index, warn
from mcsim.methods._other_names import SameAs, other_names
from mcsim.methods._results import HypothesisTest
from mcsim.methods.moment_inequality._conditioning import Conditioning, format_numbers
from mcsim.methods.moment_inequality._models import rows_of
from mcsim.methods.moment_inequality._options import (
    Aggregate,
    Critical,
    Kind,
    Shift,
    Simulation,
    StatisticOptions,
)
from mcsim.methods.moment_inequality._setup import MomentFunction, Setup, sample_facts


@dataclass(frozen=True, eq=False, kw_only=True)
class MomentInequalityTest(HypothesisTest):
    """The result of `moment_inequality_test`.

    Attributes
    ----------
    statistic, critical_value, pvalue, level
        The null is rejected at `level` if the statistic exceeds the critical value.
    variant
        The form of the test, in words.
    n, n_window
        The number of rows, and of those with a positive kernel weight.
    bandwidth : shape (columns of z,)
    resolution
    t_ratios, slack : shape (cubes, k)
        Each studentised moment, and whether GMS took it to be slack. Cubes are ordered by
        resolution, then by position with the last column of x fastest.
    """

    critical_value: float
    level: float
    variant: str
    n_window: int
    bandwidth: Array
    resolution: int
    t_ratios: Array = field(repr=False)
    slack: NDArray[np.bool_] = field(repr=False)

    def _lead(self) -> dict[str, object]:
        return {"Variant": self.variant}

    def _facts(self) -> dict[str, object]:
        return {
            f"{100 * self.level:g}% critical value": f"{self.critical_value:.4g}",
            **sample_facts(self.n, self.n_window, self.bandwidth, self.resolution),
        }


@other_names(
    null_value=SameAs("theta"),
    alpha=SameAs("level"),
    multiplier=SameAs("simulation", {"normal": "gaussian", "multinomial": "bootstrap"}),
    reading=SameAs("gms_shift", {"printed": "cube", "tables": "overall"}),
)
def moment_inequality_test(
    moments: ArrayLike | MomentFunction,
    x: ArrayLike,
    z: ArrayLike | None = None,
    *,
    z0: ArrayLike | None = None,
    theta: object = None,
    level: float = 0.05,
    equalities: int = 0,
    kind: Kind = "cvm",
    aggregate: Aggregate = "max",
    critical: Critical = "gms",
    gms_shift: Shift = "overall",
    gms_scale: float = 1.0,
    epsilon: float = 0.05,
    resolution: int | None = None,
    bandwidth: ArrayLike | None = None,
    bandwidth_scale: float = 1.0,
    simulation: Simulation = "bootstrap",
    draws: int = 5001,
    rng: Seed = None,
) -> MomentInequalityTest:
    """Test that E[m | x, z = z0] >= 0 for every moment m and at every x.

    Parameters
    ----------
    moments : shape (n,) or (n, k), or a function of `theta` that returns them
    x : shape (n,) or (n, columns)
        The variables at all of whose values the moments hold.
    z : shape (n,) or (n, columns), optional
        The variables held at `z0` by a kernel. Without them the null is E[m | x] >= 0.
    z0
        One value per column of z.
    theta
        The parameter under test, if `moments` is a function.
    null_value
        Another name for `theta`.
    level, alpha
        The significance level of the critical value, by either name.
    equalities
        How many moments, the last ones, have mean zero under the null.
    kind
        Average over the cubes (``"cvm"``), or take the largest (``"ks"``).
    aggregate
        How a cube's moments are combined: the largest squared violation, their sum, or the
        quasi-likelihood ratio, which uses their correlation.
    critical
        ``"gms"`` discounts inequalities that look slack; ``"plug_in"`` lets them all bind.
    gms_shift
        Shift a slack moment by B standard deviations of the whole sample (``"overall"``), or of
        its cube (``"cube"``, which is (7.12) as printed).
    reading
        Another name for `gms_shift`: ``"tables"`` is ``"overall"``, and ``"printed"`` ``"cube"``.
    gms_scale
        Multiplies kappa = sqrt(0.3 ln n) and B = sqrt(0.4 ln n / ln ln n).
    epsilon
        The share of a moment's overall variance that is added to its variance in each cube.
    resolution
        The paper's r1: each axis of x is cut into 2, 4, ..., 2 r1 parts. The default is 3 with
        z, and n^(1 / (2 columns)) / 2, rounded up, without.
    bandwidth, bandwidth_scale
        One bandwidth per column of z, by default 4.68 sd(z) n^(-2 / (5 + 2 columns)), and a
        factor on it.
    simulation, draws, rng
        How the null distribution is drawn, how often, and from which generator or seed.
        ``"gaussian"``, which the paper's tables use, rejects too often if a moment is skewed.
    multiplier
        Another name for `simulation`: ``"multinomial"`` is the bootstrap, ``"normal"`` Gaussian.

    Returns
    -------
    MomentInequalityTest

    Notes
    -----
    Each moment is multiplied by a kernel weight in z and by the indicator of a cube in x, and its
    mean is studentised by (6.5). The statistic (6.6) or (6.7) measures the violations over all
    cubes. The critical value is (7.9), (7.10) or (7.13).

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> x = rng.uniform(-1, 1, 200)
    >>> y = x + rng.standard_normal(200)
    >>> moment_inequality_test(y, x, rng=rng).pvalue < 0.01  # E[y | x] < 0 where x < 0
    True
    >>> moment_inequality_test(y + 1, x, rng=rng).pvalue > 0.5
    True

    References
    ----------
    Andrews and Shi (2013), Supplement to "Nonparametric inference based on conditional moment
    inequalities", Cowles Foundation Discussion Paper 1840R, Sections 6 and 7.
    """
    level = check_number("level", level, above=0, below=1)
    if callable(moments) == (theta is None):
        raise InputError("give either a moment function and theta, or a matrix and no theta")
    check_same_index(moments=rows_of(moments), x=x, z=z)
    setup = Setup(
        Conditioning(x, z, z0),
        StatisticOptions(
            equalities, aggregate, critical, gms_shift, gms_scale, epsilon, simulation
        ),
        kind=kind,
        resolution=resolution,
        bandwidth=bandwidth,
        bandwidth_scale=bandwidth_scale,
        draws=draws,
        rng=rng,
    )
    matrix = moments(theta) if callable(moments) else moments
    check_same_index(moments=matrix, x=x, z=z)
    outcome = setup.test(matrix, level)
    for caution in setup.cautions + outcome.cautions:
        warn(caution)
    if outcome.silent:
        warn(f"moment column(s) {outcome.silent} are zero in the whole window and are left out")
    ratios = outcome.evaluation.ratios
    return MomentInequalityTest(
        statistic=outcome.statistic,
        critical_value=outcome.critical_value,
        pvalue=outcome.pvalue,
        level=level,
        null=_describe_null(len(ratios.T), int(equalities), z0),
        **setup.description(),
        t_ratios=ratios,
        slack=outcome.evaluation.shifts > 0,
    )


def _describe_null(k: int, equalities: int, z0: ArrayLike | None) -> str:
    mean = "E[m | x]" if z0 is None else f"E[m | x, z = {format_numbers(z0)}]"
    counts = {">= 0": k - equalities, "= 0": equalities}
    claims = []
    for claim, count in counts.items():
        if count:
            noun = "moments" if count > 1 else "moment"
            claims.append(f"{claim} for {count} {noun}")
    return f"{mean} {' and '.join(claims)}, at every x"
