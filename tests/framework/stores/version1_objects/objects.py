"""The study behind objects.zarr.tar.gz, of format version 1. Never write that archive again."""

import numpy as np
import pandas as pd
from scipy import stats

import mcsim

POWER = 2


def raised(x):
    return x**POWER


def draw(rng, *, law, link, weights):
    return link(law.rvs(3, random_state=rng)) * weights[:3]


def ends(sample, rng, *, pick):
    return {"estimate": pd.Series({"picked": pick(sample), "first": sample[0]})}


def study():
    return mcsim.Study(
        {"_target_": draw, "weights": np.arange(1.0, 1201.0)},
        {"ends": {"_target_": ends, "pick": np.max}},
        name="objects",
        cases={"link": {"raised": {"design.link": raised}, "less": {"design.link": lambda x: -x}}},
        sweep={"design.law": [stats.t(3), stats.t(30)]},
    )
