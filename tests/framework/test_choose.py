"""`choose`, on tests whose size and power are known."""

from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import mcsim
from scripts.benchmarks import answers

NULL = {"under_null": {"mean": 0}}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    sweep = {"design.mean": [0, 0.3, 0.4], "design.sd": [0.6, 1]}
    sweep |= {"methods.z.used": [20, 39, 40], "methods.z.inflate": [1, 1.3]}
    study = mcsim.Study(answers.normals, {"z": answers.z_test}, sweep=sweep, replications=3000)
    out = tmp_path_factory.mktemp("choose")
    mcsim.run(study, cluster="serial", out=out)
    return str(out / "study.zarr")


@pytest.mark.filterwarnings("error")
def test_size_is_the_worst_null_cell_and_power_the_mean_of_the_others(store):
    found = mcsim.choose(store, over=["used", "inflate"], level=0.05, max_size=0.06, **NULL)
    assert list(found) == ["used", "inflate", "size", "size_se", "power", "power_se", "verdict"]
    rejects = mcsim.load(store)["pvalue"].sel({"method": "z"}) < 0.05
    for row in found.itertuples():
        own = rejects.sel(used=row.used, inflate=row.inflate)
        assert row.size == own.sel(mean=0).mean("replication").max()
        alternatives = own.sel(mean=[0.3, 0.4]).mean(["mean", "sd"]).values
        if row.verdict == "chosen":
            alternatives = alternatives[1::2]
        assert row.power == pytest.approx(alternatives.mean())
        assert row.power_se == pytest.approx(stats.sem(alternatives), rel=0.01)
    verdicts = found.set_index(["inflate", "used"])["verdict"]
    # Inflated by 1.3, the test keeps its size where sd is 0.6, but not where it is 1.
    assert set(verdicts[1.3]) == {"oversized"}
    assert verdicts[1].tolist() == ["weaker", "weaker", "chosen"]


def test_unpaired_errors_could_not_tell_what_paired_ones_do(store):
    found = mcsim.choose(store, over="used", where="inflate=1 & used>=39", **NULL)
    assert found["verdict"].tolist() == ["weaker", "chosen"]
    assert abs(np.ptp(found["power"])) < 3 * np.linalg.norm(found["power_se"])


def test_among_equal_settings_the_winners_power_is_unbiased_and_the_rest_are_as_good():
    @mcsim.vectorised
    def design(rng, *, size, study, mean):
        return rng.normal(mean, 1, (size, 12))

    @mcsim.vectorised
    def method(x, rng, *, column):
        return {"pvalue": special.ndtr(-x[:, column])}

    sweep = {"design.study": range(40), "design.mean": [0, 1.645], "methods.m.column": range(12)}
    study = mcsim.Study(design, {"m": method}, sweep=sweep, replications=200, batch_size=200)
    results = mcsim.run(study, cluster="serial")
    reported, largest, weaker = [], [], []
    for study in range(40):
        found = mcsim.choose(results, over="column", max_size=0.2, where={"study": study}, **NULL)
        reported.append(found["power"][found["verdict"] == "chosen"].item())
        largest.append(found["power"].max())
        weaker.append(np.mean(found["verdict"] == "weaker"))
    assert np.mean(reported) == pytest.approx(0.5, abs=3 * stats.sem(reported))
    assert np.mean(largest) > 0.5 + 5 * stats.sem(reported)
    assert np.mean(weaker) < 0.025


@pytest.mark.slow
def test_the_best_setting_is_chosen_or_as_good_in_at_least_90_of_100_seeds():
    (_, kept, _), _ = answers.choosing()
    assert kept >= 90


def test_it_says_so_if_no_setting_keeps_its_size(store):
    with pytest.warns(mcsim.McsimWarning, match="No setting keeps .* null cell.$") as caught:
        found = mcsim.choose(store, over="used", where={"inflate": 1.3}, **NULL)
    assert set(found["verdict"]) == {"oversized"}
    assert caught[0].filename == __file__


def test_exact_tests_that_seem_oversized_by_chance_get_a_call_for_more_replications(store):
    keys = {"over": "used", "where": {"inflate": 1}, **NULL}
    below_all = mcsim.choose(store, **keys)["size"].min() - 1e-4
    with pytest.warns(mcsim.McsimWarning, match="For 3 of them that may be Monte Carlo error"):
        mcsim.choose(store, max_size=below_all, **keys)


def test_the_plot_shows_size_against_power(store):
    found = mcsim.choose(store, over=["used", "inflate"], plot="choice.pdf", **NULL)
    assert Path("choice.pdf").exists()
    [axes] = mcsim.plot(store, "choose", over=["used", "inflate"], **NULL).axes
    drawn = np.concatenate([each.lines[0].get_xydata() for each in axes.containers])
    assert sorted(drawn.tolist()) == sorted(found[["size", "power"]].values.tolist())
    assert axes.texts[0].get_text() == "40, 1"


def test_the_command(store, cli):
    shown = cli("choose", store, "--over", "used,inflate", "--under-null", "mean=0").out
    assert shown == cli("choose", store, "over=used,inflate", "under_null={mean:0}").out
    [line] = [line for line in shown.splitlines() if line.rstrip().endswith(" chosen")]
    assert line.split()[:2] == ["40", "1"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"over": "usde"}, "did you mean 'used'"),
        ({"over": "mean"}, "both in over and in under_null"),
        ({"under_null": {"mean": 1}}, "unknown mean 1"),
        ({"where": {"mean": 0}}, "both cells that meet under_null and cells that do not"),
        ({"measure": lambda pvalue: pvalue, "max_size": 0.1}, "whether each replication rejects"),
        ({"max_size": 6}, "below 1"),
    ],
)
def test_a_bad_request_is_refused(store, keys, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.choose(store, **{"over": "used", **NULL, **keys})
