"""A study's usual tests, by the Sum or Max function and Gaussian draws, in one compiled pass.

The steps are those of `Evaluation` and `decide`, and give the same numbers to the last bit. At the
paper's sample sizes, calling them one by one from Python would cost as much as their arithmetic.
"""

import numpy as np

from mcsim.methods._inputs import Array
from mcsim.methods._jit import kernel
from mcsim.methods.moment_inequality._conditioning import CubeInstruments
from mcsim.methods.moment_inequality._cubes import Cubes, Indices
from mcsim.methods.moment_inequality._decision import decide
from mcsim.methods.moment_inequality._gaussian import gaussian_process
from mcsim.methods.moment_inequality._limit import simulate_limit
from mcsim.methods.moment_inequality._moments import standardise, studentise, sum_moments
from mcsim.methods.moment_inequality._options import StatisticOptions, unscaled_gms_constants
from mcsim.methods.moment_inequality._randomness import Randomness, Singles
from mcsim.methods.moment_inequality._statistic import diagonal_statistics

_CONSTANT_MOMENT = -1


def decide_in_one_pass(
    moments: Array,
    instruments: CubeInstruments,
    options: StatisticOptions,
    settings: Array,
    randomness: Randomness,
    outputs: Array,
) -> bool:
    """Test moments (n, k) under each setting; False if they need the general steps instead.

    A row of `settings` is (position, index in KINDS, level, epsilon, gms_scale), and `options`
    gives the rest. ``outputs[:, position]`` gets the statistic, critical value and p-value.
    """
    n, k = moments.shape
    kernel_weights, atom, cubes = instruments
    inequalities = k - int(options.equalities)
    if options.simulation != "gaussian" or options.aggregate == "qlr" or inequalities < 0:
        return False
    if not randomness.can_hold(cubes.atoms * k):
        return False
    kappa, size = unscaled_gms_constants(options.critical, n)
    rule = inequalities, options.aggregate == "sum", options.gms_shift == "cube", kappa, size
    data = moments, kernel_weights, atom, cubes
    normals = randomness.held()
    needed = _decide_all(*data, rule, settings, normals, outputs)
    if needed > len(normals):
        _decide_all(*data, rule, settings, randomness.held(needed), outputs)
    return needed != _CONSTANT_MOMENT


@kernel
def _decide_all(
    moments: Array,
    kernel_weights: Array,
    atom: Indices,
    cubes: Cubes,
    rule: tuple[int, bool, bool, float, float],
    settings: Array,
    normals: Singles,
    outputs: Array,
) -> int:
    """Return the number of rows of normals that are needed, and fill outputs if there are enough.

    Settings that follow each other and have the same epsilon and gms_scale share their draws.
    """
    inequalities, use_sum, by_cube, kappa, size = rule
    values = np.empty(moments.shape)
    if standardise(moments, kernel_weights, values) >= 0:
        return _CONSTANT_MOMENT
    sample = sum_moments(values, atom, cubes)
    process = gaussian_process(sample)
    needed = len(process.centring)
    if needed > len(normals):
        return needed
    row = 0
    while row < len(settings):
        epsilon, scale = settings[row, 3], settings[row, 4]
        scales, ratios, shifts = studentise(
            sample, epsilon, inequalities, scale * kappa, scale * size, by_cube
        )
        one_draw = ratios.reshape(len(ratios), ratios.shape[1], 1)
        statistics = diagonal_statistics(one_draw, inequalities, use_sum, cubes.weights)
        simulated = simulate_limit(process, cubes, scales, shifts, inequalities, use_sum, normals)
        while row < len(settings) and settings[row, 3] == epsilon and settings[row, 4] == scale:
            at, kind, level = int(settings[row, 0]), int(settings[row, 1]), settings[row, 2]
            outputs[0, at] = statistics[kind, 0]
            outputs[1, at], outputs[2, at] = decide(statistics[kind, 0], simulated[kind], level)
            row += 1
    return needed
