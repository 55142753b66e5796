"""The test's tuning choices."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeAlias, get_args

from mcsim.methods._inputs import check_choice, check_count, check_number

Kind: TypeAlias = Literal["cvm", "ks"]
Aggregate: TypeAlias = Literal["max", "sum", "qlr"]
Critical: TypeAlias = Literal["gms", "plug_in"]
Shift: TypeAlias = Literal["overall", "cube"]
Simulation: TypeAlias = Literal["gaussian", "bootstrap"]

# Both statistics are always computed together, along an axis in this order.
KINDS: tuple[Kind, ...] = get_args(Kind)


@dataclass(frozen=True)
class StatisticOptions:
    """The checked options of the statistic and of its simulated null distribution."""

    equalities: int
    aggregate: Aggregate
    critical: Critical
    gms_shift: Shift
    gms_scale: float
    epsilon: float
    simulation: Simulation

    def __post_init__(self) -> None:
        check_count("equalities", self.equalities, 0)
        check_choice("aggregate", self.aggregate, get_args(Aggregate))
        check_choice("critical", self.critical, get_args(Critical))
        check_choice("gms_shift", self.gms_shift, get_args(Shift))
        check_number("gms_scale", self.gms_scale, above=0)
        check_number("epsilon", self.epsilon, above=0)
        check_choice("simulation", self.simulation, get_args(Simulation))

    def gms_constants(self, n: int) -> tuple[float, float]:
        """kappa and B of Section 7.4. For plug-in critical values no t-ratio exceeds kappa."""
        kappa, size = unscaled_gms_constants(self.critical, n)
        return self.gms_scale * kappa, self.gms_scale * size


@lru_cache(maxsize=32)
def unscaled_gms_constants(critical: Critical, n: int) -> tuple[float, float]:
    """`StatisticOptions.gms_constants` at a gms_scale of one."""
    if critical == "plug_in":
        return math.inf, 0.0
    log_n = math.log(n)
    return math.sqrt(0.3 * log_n), math.sqrt(0.4 * log_n / math.log(log_n))
