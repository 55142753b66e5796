"""The tests of this family in the form that a study calls."""

from collections import defaultdict
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mcsim.errors import InputError
from mcsim.methods._inputs import Array, check_count, check_number
from mcsim.methods._signatures import options_from
from mcsim.methods._studies import (
    model_fields,
    outputs_of,
    side_by_side,
)
from mcsim.methods._weights import Multiplier
from mcsim.methods.mdd._bierens import bierens_test, prepare
from mcsim.methods.mdd._bootstrap import (
    Fit,
    count_exceedances,
    count_limit,
    draw_terms,
    fit_null,
    sample_terms,
)
from mcsim.methods.mdd._criterion import Criterion, Expansion, check_criterion
from mcsim.methods.mdd._mdd import mdd_test
from mcsim.methods.mdd._null import (
    Family,
    Feature,
    radius_or_warn,
    read_bound,
    read_hypothesis,
    read_penalty,
    restrict,
    sieve_from_options,
)
from mcsim.methods.mdd._panel import FactorPanel, read_panel, with_standard_instruments
from mcsim.methods.mdd._search import new_search
from mcsim.protocol import shared

__all__ = ["bierens", "mdd"]

_SHARED = ("height", "slope", "bound", "mu", "multiplier", "criterion")
_PAPERS = {"bound": 15.0}


class _Null(NamedTuple):
    """The part of a setting that decides the statistic; the rest affects only the draws."""

    criterion: Criterion
    gamma: tuple[float, ...]
    bound: float


class _Setting(NamedTuple):
    """One combination of the shared options, and its position in the outputs."""

    position: int
    null: _Null
    multiplier: Multiplier
    weight: float


@options_from(mdd_test, without=["reading"], defaults=_PAPERS)
@shared(*_SHARED)
def mdd(
    sample: Any, rng: np.random.Generator, *, curtail: float | None = None, **options: Any
) -> dict[str, Array]:
    """Hong, Su and Wang's MDD test in a panel with interactive fixed effects.

    The sample has the fields y, x and z, and the options are those of
    `mcsim.methods.mdd.mdd_test`. With `curtail`, a setting's draws are counted only until its
    p-value reaches that level, which leaves every decision at or below that level as it is.
    Returns `statistic`, `pvalue` and `pvalue_cut`.
    """
    panel = read_panel(*model_fields(sample), options["factors"], options["pooled"])
    if options["standardise"]:
        panel = with_standard_instruments(panel)
    sieve = sieve_from_options(panel.x, options)
    draws = check_count("draws", options["draws"])
    phi_bound = check_number("phi_bound", options["phi_bound"], above=0)
    cut = 1.0 if curtail is None else check_number("curtail", curtail, above=0, below=1)
    limit = count_limit(draws, cut)
    rows = tuple(side_by_side(*[options[name] for name in _SHARED]))
    try:
        groups = _group_settings(rows, panel.n)
    except TypeError:  # a list cannot be a key of the cache
        raise InputError(
            "height, slope, bound, mu, multiplier and criterion each take one value; "
            "to try several, put the list under the study's sweep"
        ) from None

    statistics, counts = np.empty(len(rows)), np.empty(len(rows))
    state = rng.bit_generator.state
    for (features, is_sobolev), settings in groups.items():
        y = None if is_sobolev else panel.y
        family = restrict(sieve, panel.x, features, options["at"], options["anchor"], y)
        tests = _SharedTests(panel, family, phi_bound, [setting.null for setting in settings])
        for kind in dict.fromkeys(setting.multiplier for setting in settings):
            alike = [setting for setting in settings if setting.multiplier == kind]
            rng.bit_generator.state = state  # so that no setting's draws depend on another's
            for setting, count in tests.count(alike, rng, draws, limit):
                statistics[setting.position] = tests.fits[setting.null].statistic
                counts[setting.position] = count
    cuts = np.where(counts < limit, 1.0, cut)
    return {"statistic": statistics, "pvalue": counts / draws, "pvalue_cut": cuts}


@options_from(bierens_test, defaults=_PAPERS)
def bierens(sample: Any, rng: np.random.Generator, **options: Any) -> dict[str, float]:
    """A Bierens-type test of a restriction on g, on pooled data with one instrument.

    The sample has the fields y, x and z, and the options are those of
    `mcsim.methods.mdd.bierens_test`. Returns `statistic` and `pvalue`.
    """
    panel = read_panel(*model_fields(sample), 0, True)
    features, gamma = read_hypothesis(options["height"], options["slope"])
    return outputs_of(prepare(panel, features, {**options, "rng": rng}).test(gamma))


@lru_cache(maxsize=8)
def _group_settings(
    rows: tuple[tuple[Any, ...], ...], n: int
) -> dict[tuple[tuple[Feature, ...], bool], list[_Setting]]:
    """Check the settings, once for all replications, and group them by their families.

    A family is known by what its nulls set, and by whether its norm is Sobolev's.
    """
    groups: dict[tuple[tuple[Feature, ...], bool], list[_Setting]] = defaultdict(list)
    for position, (height, slope, bound, mu, multiplier, criterion) in enumerate(rows):
        features, gamma = read_hypothesis(height, slope)
        null = _Null(criterion, gamma, read_bound(bound))
        setting = _Setting(position, null, multiplier, read_penalty(mu, n) / n)
        groups[features, bound is not None].append(setting)
    return groups


class _SharedTests:
    """The nulls of one family, which share the Gram matrices of the sample and of each draw."""

    def __init__(
        self, panel: FactorPanel, family: Family, phi_bound: float, nulls: list[_Null]
    ) -> None:
        self._criteria = list(dict.fromkeys(null.criterion for null in nulls))
        for criterion in self._criteria:
            check_criterion(criterion, family)
        self._expansion = Expansion(panel, family.columns(panel))
        self._search = new_search(self._expansion.pairs, family.sizes, phi_bound)
        sample = sample_terms(self._expansion, self._criteria)
        self.fits: dict[_Null, Fit] = {}
        for null in dict.fromkeys(nulls):
            radius = radius_or_warn(family, null.gamma, null.bound)
            self.fits[null] = fit_null(self._search, sample[null.criterion], null.gamma, radius)

    def count(
        self, settings: list[_Setting], rng: np.random.Generator, draws: int, limit: int
    ) -> list[tuple[_Setting, int]]:
        """Each setting, all with one kind of multiplier, and its count of exceedances."""
        by_null: dict[_Null, list[_Setting]] = defaultdict(list)
        for setting in settings:
            by_null[setting.null].append(setting)
        weights, counts = {}, {}
        for null, members in by_null.items():
            weights[null] = np.array([setting.weight for setting in members])
            counts[null] = np.zeros(len(members), dtype=np.intp)
        unsettled = list(by_null)
        for batch in draw_terms(
            self._expansion, rng, settings[0].multiplier, draws, self._criteria
        ):
            for null in unsettled:
                fit, terms = self.fits[null], batch[null.criterion]
                count_exceedances(self._search, fit, terms, weights[null], limit, counts[null])
            unsettled = [null for null in unsettled if min(counts[null].tolist()) < limit]
            if not unsettled:
                break
        pairs: list[tuple[_Setting, int]] = []
        for null, members in by_null.items():
            pairs.extend(zip(members, counts[null].tolist(), strict=True))
        return pairs
