"""What the pages and the papers' notes say of the committed tables is so."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import mcsim
from mcsim.catalogue import paper_files
from mcsim.papers import Paper
from scripts.check_reference import REFERENCE, Check
from scripts.validity import designs
from scripts.validity.checks import CHECKS, WELL_BEHAVED
from tests.framework.helpers import ROOT
from tests.manual.papers_pages import code_in, tables_of, text_of

VALIDITY = pd.read_csv(
    ROOT / "results" / "validity" / "validity.csv", index_col=["check", "design"]
)


def table(*names):
    """Committed tables, with ours less the published number as `gap`."""
    files = [ROOT / "results" / "replication" / f"{name}.csv" for name in names]
    rows = pd.concat(map(pd.read_csv, files), ignore_index=True)
    return rows.assign(gap=rows["ours"] - rows["published"])


def says(page, *phrases):
    """Whether a page, with its paper's notes in it, has these words."""
    return all(phrase in " ".join(text_of(page).split()) for phrase in phrases)


def test_andrews_and_shi():
    nulls = {name: table(f"andrews_shi/table{name}") for name in ("A1", "A2", "A3", "A4")}
    oversized = []
    for name, rows in nulls.items():
        rows = nulls[name] = rows.query("quantity in ('cp', 'nrp')")
        if (rows["ours"].where(rows["quantity"] == "nrp", 1 - rows["ours"]) > rows["alpha"]).any():
            oversized.append(name)
    assert oversized == ["A4"]
    assert (nulls["A3"]["published"] == 0).all()
    assert 0.45 < nulls["A4"].query("case == 'bw_double'")["ours"].max() < 0.5
    assert says("papers/andrews_shi", f"about {nulls['A4']['gap'].mean():.3f} above")


def test_chen_and_pouzo():
    first = table("chen_pouzo/table6.1").set_index(["statistic", "n"])
    assert (first["ours"] / first["published"])["bias"].between(0.5, 0.62).all()
    assert first["gap"]["sd", 250] < 0
    fall = 1 - first["published"]["sd", 500] / first["published"]["sd", 250]
    errors = table("chen_pouzo/table6.5").set_index(["n", "spec", "variance"]).sort_index()
    ratios = errors["published"][750] / errors["published"][1000]
    assert (errors["ours"][750] / errors["ours"][1000]).median() == pytest.approx(1.15, abs=0.03)
    assert errors.groupby("spec")["se"].mean().idxmax() == "VI"
    sizes = table("chen_pouzo/table6.4", "chen_pouzo/table6.6")
    sizes = sizes.query("spec == 'I' and n == 750 and level == 0.05")
    assert sizes["ours"].between(0.04, 0.06).all()
    differing = table("chen_pouzo/table6.3").query("verdict == 'differs'")
    cells = differing[["spec", "n", "variance"]].to_numpy().tolist()
    assert cells == [["I", 750, "V1"], ["I", 750, "V2"], ["V", 750, "V1"], ["V", 1000, "V1"]]
    assert (differing["gap"] < 0).all()
    assert table("chen_pouzo/engel").query("measure == 'lower'")["ours"].min() < 0
    assert says(
        "papers/chen_pouzo",
        f"falls by {fall:.0%} as n doubles",
        f"are {ratios.min():.1f} to {ratios.max():.0f} times",
        "are {:.1%} and {:.1%} in Table 6.4, but {:.1%} and {:.1%}".format(*sizes["published"]),
    )


def test_hong_su_and_wang():
    rows = table(*(f"hong_su_wang/table{number}" for number in range(1, 5)))
    loose = rows.query("B == 15 and verdict != 'not_scored'")
    assert loose.groupby("design")["gap"].mean().idxmin() == 2
    tight = rows.query("B == 5 and verdict == 'differs'")
    assert tight.query("gap > 0")[["N", "mu", "gamma"]].to_numpy().tolist() == [[500, "0", 0]]
    assert set(tight.query("gap < 0")["gamma"].abs()) == {3.1}
    [misprint] = rows.query("verdict == 'not_scored'")["published"]
    stated, demeaned = (part for _, part in table("hong_su_wang/table5").groupby("reading"))
    assert stated.query("gamma > 0")["gap"].mean() < -0.2
    assert (stated.query("gamma == 0 and N == 1000")["gap"] < 0).all()
    demeaned = demeaned.query("verdict == 'differs'")
    assert (demeaned["gap"] > 0).all() and set(demeaned["gamma"]) == {0, 0.2}
    assert demeaned["N"].mode().item() == 250

    squares = [quad(lambda x: (2 * np.cos(np.pi * x) - 2) ** 2, -1, 1)[0]]
    squares += [4 * np.pi ** (2 * order) for order in (1, 2, 3)]
    norms = np.sqrt(np.cumsum(squares))
    assert says(
        "papers/hong_su_wang",
        f"by about {-loose['gap'].mean():.2f} on average",
        f"by up to {-tight['gap'].min():.2f}",
        f"at the 10% level is {misprint}",
        f"norm of {norms[3]:.1f} over the paper's derivatives 0 to 3, and of {norms[2]:.0f}",
    )


def test_su_hoderlein_and_white():
    size, power = table("su_hoderlein_white/table1"), table("su_hoderlein_white/table2")
    gaps = pd.concat([size, power]).set_index(["reading", "dgp", "T", "n_bins"])["gap"].sort_index()
    by_dgp = gaps.groupby(["reading", "dgp"]).mean()
    assert by_dgp["printed"][[2, 3]].max() < by_dgp["printed"][1] < 0
    assert by_dgp["printed"][[4, 5, 6, 8]].max() < -0.1 and by_dgp["tables"][[5, 6, 8]].max() < 0
    assert gaps["tables"].groupby("T").mean().is_monotonic_decreasing
    by_bins = gaps["printed", 7].groupby("n_bins").mean()
    assert by_bins[2] > 0.5 and by_bins[10] < -0.5
    left = size.query("reading == 'tables' and verdict == 'differs'")
    assert (left["gap"] < 0).all() and ((left["dgp"] == 1) & (left["N"] == 20)).mean() > 0.5
    left = power.query("reading == 'tables' and verdict == 'differs' and dgp == 7")
    signs = np.sign(left["gap"]).groupby(left["T"]).agg(set).to_dict()
    assert signs == {20: {1}, 40: {-1, 1}, 60: {-1}}
    variant = pd.concat([size, power]).query("reading == 'tables'").set_index(["N", "T"])
    was_searched = variant.index.isin([(20, 20), (20, 60), (40, 40), (60, 20)])
    assert np.ptp((variant["verdict"] == "agrees").groupby(was_searched).mean()) < 0.1
    odd = power.query("reading == 'tables' and (published * 250).round(6) % 1 != 0")
    assert odd.groupby(["dgp", "N", "T"]).size().to_dict() == {(4, 60, 40): 1, (7, 20, 60): 5}
    assert says("papers/su_hoderlein_white", f"at most {(power['N'] * power['T']).max()} obs")


def test_the_power_of_the_two_readings_by_the_number_of_bins():
    rows = table("su_hoderlein_white/table2").query("level == 0.05")
    means = rows.groupby(["dgp", "reading", "n_bins"])["ours"].mean().to_numpy().reshape(10, 5)
    [shown] = tables_of("papers/su_hoderlein_white", "2 bins")
    stated = [list(map(float, list(row.values())[2:])) for row in shown]
    np.testing.assert_allclose(stated, means, atol=0.00501)


@pytest.mark.slow
def test_the_size_and_power_of_the_fixed_t_test(tmp_path):
    results = mcsim.run("su_hoderlein_white_fixed_t", cluster="serial", out=tmp_path)
    rates = results["rejection_frequency"].sel(level=0.05)
    [shown] = tables_of("papers/su_hoderlein_white", "`structure`")
    for row in shown:
        [structure] = code_in(row["`structure`"])
        for heading in list(row)[3:]:
            n, periods = map(int, re.findall(r"\d+", heading))
            ours = rates.sel(structure=structure, n=n, periods=periods).item()
            assert ours == pytest.approx(float(row[heading]), abs=0.0021)  # one replication


def test_tsyawo_and_soale():
    spread = table("tsyawo_soale/table2.1").query(
        "estimator == 'MDep' and measure in ('mad', 'rmse')"
    )
    assert (spread["gap"] > 0).all()
    fish = table("tsyawo_soale/table4.1").set_index(["estimator", "measure", "spec"]).sort_index()
    ours = fish["ours"]
    linear = pd.concat([ours["OLS", "se"], ours["IV", "se"]]).sort_index()
    assert (ours["MDep", "se"] < linear).all() and (ours["MDep", "valid_se"] > linear).all()
    assert ("IV", "specification_p", 2) not in fish.index
    last = fish.loc["MDep", "se", 4]
    assert says("papers/tsyawo_soale", f"is {last.ours:.3f} against the published {last.published}")


def test_the_reference_runs_are_long_and_cover_every_simulated_table():
    for file in paper_files().values():
        paper = Paper.read(file)
        for name, simulated in paper.tables.items():
            counts = pd.read_csv(REFERENCE / f"{paper.name}_{name}.csv")["replications"]
            assert counts.min() >= 3 * simulated.replications
            ours = table(f"{paper.name}/{name}")["replications"]
            assert ours.max() == simulated.replications


@pytest.mark.parametrize(
    ("name", "rms", "largest"),
    [("any_table", 2, 4.5), ("chen_pouzo_table6.3", 4, 7), ("chen_pouzo_table6.5", 4, 7)],
)
def test_the_limits_of_the_check_against_the_reference(name, rms, largest):
    assert Check(name, "default", 9, rms, largest).passed
    assert not Check(name, "default", 9, rms + 0.01, largest).passed
    assert not Check(name, "default", 9, rms, largest + 0.01).passed


def test_where_the_methods_fall_short():
    verdicts = VALIDITY["verdict"]
    assert list(verdicts[verdicts == "misses"].index) == [
        ("mdep", "skewed, mildly heteroskedastic")
    ]
    assert verdicts["mdep", "dollars"] == "warns"
    assert all(
        name.startswith("npqiv") for name, _ in verdicts[verdicts.str.contains("often")].index
    )
    warned = VALIDITY["warned"]
    assert warned["npqiv, four functions", "plain"] < warned["npqiv", "plain"] / 3
    assert VALIDITY["size"][["mdd", "monotonicity"]].max() <= 0.02
    assert VALIDITY["papers_size"]["mdd", "percent"] == 1
    assert all(f"`{name}`" in text_of("validity") for name in WELL_BEHAVED)


def test_the_papers_procedures_fail_where_the_defaults_hold():
    [shown] = tables_of("validity", "The paper's procedure")
    stated = {}
    for row in shown:
        stated |= dict.fromkeys(code_in(row["Method"]), *code_in(row["The paper's procedure"]))
    failing = {}
    for check in CHECKS:
        rows = VALIDITY.loc[check.name].query("verdict.str.startswith('valid')")
        if (rows["papers_size"] > 0.1).any() or (rows["papers_coverage"] < 0.88).any():
            [(option, value)] = check.papers.items()
            failing[check.method] = f"{option}={value}"
    assert failing == stated


def test_the_designs_of_the_validity_table():
    counts = [check.replications for check in CHECKS]
    assert says("validity", f"{min(counts)} to {max(counts)} samples")
    for check in CHECKS:
        if "small" in check.cases:
            plain = check.base.get("n", check.design.__kwdefaults__["n"])
            assert 0.2 <= check.cases["small"]["n"] / plain <= 0.5

    def sample(name):
        parameters = {**CHECKS[1].cases[name], "n": 200_000}
        frame = designs.cross_section(np.random.default_rng(1), **parameters).frame
        instruments = frame.filter(like="z")
        return frame, (instruments.corrwith(frame["x"]) ** 2).sum()

    assert len(designs.cross_section(np.random.default_rng(1)).frame) == 400
    for name, explained in {"plain": 0.5, "five instruments": 0.5, "weak": 0.02}.items():
        assert sample(name)[1] == pytest.approx(explained, abs=0.005)
    y, x, z = sample("plain")[0].to_numpy().T
    assert np.corrcoef(y - x, np.sqrt(2) * x - z)[0, 1] == pytest.approx(0.5, abs=0.01)
    y, x, z = sample("heteroskedastic")[0].to_numpy().T
    assert np.exp(np.polyfit(z, np.log(abs(y - x)), 1)[0]) == pytest.approx(1.65, abs=0.02)
    y, x, _ = sample("rare")[0].to_numpy().T
    assert np.mean(y > x) == pytest.approx(0.04, abs=0.002)
    assert sample("binary")[0][["x", "z1"]].nunique().tolist() == [2, 2]
    assert sample("percent")[0][["y", "x"]].mean().tolist() == pytest.approx([35, 10], abs=0.1)
    assert sample("unequal scales")[0][["z1", "z2"]].std().tolist() == pytest.approx([1, 25], 0.01)
