"""When a moment is too skewed for the simulated critical value.

A sample that happens to miss a long right tail has a low mean and a low variance together, so its
t-ratio is far below zero. The error in the test's level grows with skewness / sqrt(n). Its inverse
square, n / skewness^2, is for a rare event about the number of events.
"""

from mcsim.methods._inputs import Array
from mcsim.methods.moment_inequality._options import StatisticOptions

# The bootstrap corrects for skewness to first order, and so needs far fewer events.
_FEWEST_EVENTS = {"bootstrap": 15, "gaussian": 100}
_SLIGHT_SKEWNESS = 1.0


def skewness_cautions(values: Array, ratios: Array, options: StatisticOptions) -> list[str]:
    """A caution, if any, on the weighted moments (n, k) whose t-ratios are (cubes, k)."""
    n, k = values.shape
    deviations = values - values.mean(axis=0)
    squares = deviations * deviations
    for column in range(k):
        is_equality = column >= k - options.equalities
        variance = squares[:, column].mean()
        # An inequality that holds in every cube adds nothing to the statistic.
        if variance == 0 or not (is_equality or (ratios[:, column] < 0).any()):
            continue
        skewness = squares[:, column] @ deviations[:, column] / (n * variance**1.5)
        harmful = abs(skewness) if is_equality else skewness
        if harmful > _SLIGHT_SKEWNESS and n / harmful**2 < _FEWEST_EVENTS[options.simulation]:
            remedy = "use more rows, or an outcome with a shorter tail, such as a capped one"
            if options.simulation == "gaussian":
                remedy = "use simulation='bootstrap'"
            return [
                f"moment column {column} has a skewness of {skewness:.2g}, which is large for {n} "
                f"rows: it rests on a few rare or extreme values, so the test may reject a true "
                f"null too often; {remedy}"
            ]
    return []
