"""What the papers' pages say a method does, where no other test shows it."""

import tracemalloc

import numpy as np
import pytest
from linearmodels.datasets import french
from scipy import stats

import mcsim
from mcsim.designs.andrews_shi import dgp as andrews_shi
from mcsim.designs.chen_pouzo import dgp as chen_pouzo
from mcsim.designs.hong_su_wang import dgp as hong_su_wang
from mcsim.errors import InputError
from mcsim.methods import linear, mdd, mdep, moment_inequality, monotonicity, psmd
from mcsim.methods.mdd import _search as mdd_search
from mcsim.methods.mdep import _search as mdep_search
from mcsim.methods.moment_inequality import _randomness
from mcsim.methods.moment_inequality import study as inequality_study
from mcsim.methods.monotonicity import _null_model
from mcsim.methods.psmd import _sqlr
from tests.manual.papers_pages import code_in, tables_of
from tests.methods.ordinary import attribute_panel, several_instruments

pytestmark = pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")

Y, X, Z = several_instruments(np.random.default_rng(1), 1, n=200)
PANEL = attribute_panel(np.random.default_rng(1), shape=(20, 20))


def test_results_share_their_fields():
    fit = psmd.npiv(Y, X, Z)
    tests = [
        linear.kleibergen_paap_test(X, Z),
        fit.t_test(psmd.value(0)),
        linear.su_zheng_test(Y, X, Z, draws=5),
        mdep.xu_he_test(Y, X, Z, draws=5),
        mdep.relevance_test(X, None, Z, draws=5),
        mdd.mdd_test(Y, X, Z, draws=5),
        mdd.bierens_test(Y, X, Z, draws=5),
        moment_inequality.moment_inequality_test(Y, X, draws=5),
        monotonicity.monotonicity_test(*PANEL, draws=5),
        monotonicity.fixed_t_monotonicity_test(*PANEL, draws=5),
        fit.sqlr_test(psmd.value(0), draws=5),
    ]
    sets = [
        mdd.mdd_confidence_set(Y, X, Z, grid=[0, 1], draws=5),
        mdd.bierens_confidence_set(Y, X, Z, grid=[0, 1], draws=5),
        moment_inequality.moment_inequality_confidence_set(Y.__sub__, X, grid=[0, 1], draws=5),
    ]
    estimators = [linear.tsls, linear.liml, linear.mmd, linear.esc6, mdep.mdep]
    fits = [linear.ols(Y, X), *(estimator(Y, X, Z) for estimator in estimators)]
    intervals = [fit.wald_interval(psmd.value(0)), fit.sqlr_interval(psmd.value(0), draws=5)]
    [table] = tables_of("real-data", "Result", "Has")
    for row, results in zip(table, [tests, sets, fits + intervals], strict=True):
        assert all(hasattr(result, name) for result in results for name in code_in(row["Has"]))
    assert [test.draws for test in tests] == [None] * 2 + [5] * 9
    assert all(len(each.residuals) == each.n == 200 and each.covariance.ndim == 2 for each in fits)


def test_the_sieve_methods_return_the_outputs_that_their_page_lists(tmp_path):
    [table] = tables_of("papers/chen_pouzo", "Method", "Outputs")
    methods = {}
    for row in table:
        methods |= dict.fromkeys(code_in(row["Method"]), code_in(row["Outputs"]))
    defaults = "".join(f"  - method@methods.{name}: {name}\n" for name in methods)
    study = tmp_path / "study.yaml"
    study.write_text(f"defaults:\n  - design: chen_pouzo_sine\n{defaults}replications: 2\n")
    mcsim.run(study, "methods.npiv_sqlr.draws=3", out=tmp_path, cluster="serial")
    frame = mcsim.to_frame(tmp_path / "study.zarr").groupby("method").mean(numeric_only=True)
    outputs = frame[["estimate", "distance", "se", "statistic", "unclipped", "pvalue"]]
    for name, expected in methods.items():
        assert list(outputs.loc[name].dropna().index) == expected
    assert (
        frame["estimate"]["npqiv"] == frame["estimate"]["npqiv_sqlr"] != frame["estimate"]["npiv"]
    )


def test_a_level_above_the_curtailment_is_refused(tmp_path):
    def run(*overrides):
        cells = ["design.n=250", "design.gamma=0", "methods.mdd.criterion=printed", *overrides]
        keys = {"out": tmp_path / str(len(cells)), "replications": 3, "cluster": "serial"}
        return mcsim.measure(
            mcsim.run("hong_su_wang_design3", *cells, **keys), "rejection_frequency", level=0.2
        )

    assert run("methods.mdd.curtail=null")["value"].notna().all()
    with pytest.raises(InputError, match=r"0\.05"):
        run()


def test_the_default_point_is_the_mean_of_x_and_a_cross_section_has_no_factor():
    found = mdd.mdd_test(Y, X, Z, height=0, draws=1)
    assert found.statistic == mdd.mdd_test(Y, X, Z, height=0, at=X.mean(), draws=1).statistic
    assert found.factors == 0


def test_the_search_over_the_factors_starts_from_at_most_125_points():
    grids = [mdd_search._starts(count, 5.0)[1:] for count in (1, 2, 3, 4, 8)]
    assert [len(grid) for grid in grids] == [5, 25, 125, 125, 125]
    assert all(np.isin(grid, grids[0]).all() for grid in grids)


def test_the_mdd_test_holds_no_square_matrix_of_the_units():
    def peak(n):
        sample = hong_su_wang.design3(np.random.default_rng(1), n=n)
        tracemalloc.start()
        mdd.mdd_test(**sample, draws=2, rng=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(50)  # to compile
    assert peak(4000) < 5 * peak(1000)


@pytest.mark.parametrize(
    ("n", "link", "search"),
    [
        (2000, "identity", None),
        (100, "exp", (3, 16)),
        (2001, "identity", (3, 16)),
        (5000, "identity", (3, 16)),
        (5001, "identity", (1, 4)),
    ],
)
def test_how_hard_mdep_searches(n, link, search, monkeypatch):
    efforts = []

    def note_the_effort(objective, p, effort):
        efforts.append((len(effort.close_radii), effort.wide_starts))
        return np.zeros(p)

    monkeypatch.setattr(mdep_search, "_search", note_the_effort)
    mdep.mdep(*several_instruments(np.random.default_rng(1), 1, n=n), link=link, variance="none")
    assert efforts == ([search] if search else [])


def test_mdeps_intercept_is_the_median_residual():
    fit = mdep.mdep(Y + 7, X, Z)
    assert fit.intercept == pytest.approx(np.median(Y + 7 - fit.estimate[0] * X))


def test_the_walk_to_the_end_of_an_interval_stops_after_200_steps():
    assert _sqlr._walk(lambda distance: distance <= 19) == (19, False)
    assert _sqlr._walk(lambda distance: distance <= 19.1)[0] == np.inf


def test_the_target_of_the_engel_design_is_the_slope_of_its_curve_at_the_mean():
    x = chen_pouzo.engel(np.random.default_rng(1), n=400_000)["x"]
    assert stats.norm(x.mean(), x.std()).pdf(x.mean()) == pytest.approx(0.820243, abs=0.003)


@pytest.mark.parametrize("design", ["treatment_effect", "quantile_selection"])
def test_the_gaps_of_andrews_and_shis_alternatives(design):
    selection, treatment = tables_of("papers/andrews_shi", "`bound`", "c")
    for row in treatment if design == "treatment_effect" else selection:
        [bound] = code_in(row["`bound`"])
        sample = getattr(andrews_shi, design)(np.random.default_rng(1), n=4000, bound=bound)
        gap = float(row["c"]) * (250 / 4000) ** (5 / 14)
        if design == "treatment_effect":
            data = sample["y"] - gap * sample["treated"], sample["treated"]
            expected = moment_inequality.treatment_effect_moments(*data, probability=0.5)(0)
        else:
            data = sample["y"], sample["selected"], sample["x"]
            expected = moment_inequality.quantile_selection_moments(*data, x0=1.5)(1.761414 - gap)
        np.testing.assert_allclose(sample["alternative_moments"], expected, atol=1e-12)


def test_a_methods_own_z0_comes_before_the_samples():
    def statistic(in_the_sample, **options):
        sample = {"y": Y, "x": X, "z": Z, "z0": in_the_sample}
        form = inequality_study.moment_inequality
        return form(sample, np.random.default_rng(1), draws=9, **options)["statistic"]

    assert statistic(0, z0=-0.5) == statistic(-0.5) != statistic(0)


def test_the_largest_normal_that_box_and_mullers_transform_can_give(monkeypatch):
    monkeypatch.setattr(_randomness, "_random_words", lambda _, shape: np.zeros(shape, np.uint64))
    normals = np.empty((1, 2), np.float32)
    _randomness.fill_normals(None, normals)
    assert 6.6 < normals.max() < 6.7


def test_splitmix64_serves_only_the_papers_bootstrap_and_is_seeded_from_rng(monkeypatch):
    seeds, draw_rows = [], _null_model._draw_rows

    def note_the_seeds(given, rows):
        seeds.extend(given)
        draw_rows(given, rows)

    monkeypatch.setattr(_null_model, "_draw_rows", note_the_seeds)
    monotonicity.monotonicity_test(*PANEL, draws=9, rng=4)
    assert not seeds
    monotonicity.monotonicity_test(*PANEL, draws=9, rng=4, resample="cells")
    assert seeds == list(np.random.default_rng(4).integers(2**64, size=9, dtype=np.uint64))


def test_the_origin_of_the_returns_can_take_away_all_power():
    data = french.load().set_index("dates").loc["1968-04":"2007-07"]
    returns = 100 * data.loc[:, "NoDur":].sub(data["RF"], axis=0)
    factors = 100 * data[["MktRF", "SMB", "HML"]]
    pvalues = []
    for shift in 5, 100:
        test = monotonicity.monotonicity_test(returns.T + shift, factors, resample="cells", rng=1)
        pvalues.append(round(test.pvalue, 2))
    assert pvalues == [0.54, 1]
