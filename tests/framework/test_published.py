"""Published tables as people save them, and how a comparison is shown."""

from pathlib import Path

import pytest

import mcsim
from tests.framework.helpers import append, edit

PAPER = """\
citation: Gosset, W. S. and R. A. Fisher (1908). The probable error of a mean.
tables:
  table1:
    title: Power
    study: study.yaml
    replications: 1000
    factors: {N: n, alpha: level}
    rows: [mean, alpha]
    columns: [N]
"""
MODULE = """\
import mcsim
import numpy as np
from scipy import special

@mcsim.vectorised
def normal(rng, *, size, n, mean):
    return rng.normal(mean, n**-0.5, size), np.full(size, n)

@mcsim.vectorised
def z_test(sample, rng):
    z = sample[0] * sample[1][0] ** 0.5
    return {"estimate": sample[0], "pvalue": 2 * special.ndtr(-abs(z))}
"""
STUDY = """\
design: {_target_: gosset.normal}
methods: {z: {_target_: gosset.z_test}}
sweep: {design.n: [30, 1000], design.mean: [0, -0.3]}
replications: 4000
"""
HEADER = "N,mean,alpha,value\n"


@pytest.fixture
def publish():
    """Give a paper on the z test a published table, and compare with it."""
    Path("paper/published").mkdir(parents=True)
    for name, text in {"paper.yaml": PAPER, "gosset.py": MODULE, "study.yaml": STUDY}.items():
        Path("paper", name).write_text(text)

    def compare(text, encoding="utf-8"):
        Path("paper/published/table1.csv").write_text(text, encoding)
        return mcsim.reproduce("paper", cluster="serial")["paper/table1"]

    return compare


def shown(cli, *words):
    return " ".join(cli("reproduce", "paper", "cluster=serial", *words).out.split())


@pytest.mark.parametrize("values", [("1.000", "0.000", "0.100"), ("1", "0", "0.1")])
def test_lost_zeros_do_not_make_numbers_agree(publish, values):
    rows = "30,-0.3,0.05,{}\n30,-0.3,0.1,{}\n30,0,0.05,{}\n".format(*values)
    assert list(publish(HEADER + rows)["verdict"]) == ["differs"] * 3


def test_another_measure_takes_the_finest_digits_or_says_that_they_are_few(publish, cli):
    more = "  table1_means: {study: study.yaml, replications: 1000}"
    Path("paper/paper.yaml").write_text(PAPER + more)
    means = Path("paper/published/table1_means.csv")
    means.write_text("n,mean,measure,value\n30,0,mean,0.001\n30,-0.3,mean,0\n")
    publish(HEADER + "30,0,0.05,0.05\n")
    assert "[0]*" in shown(cli)
    means.write_text("n,mean,measure,value\n30,-0.3,mean,0\n")
    assert "their rounding decides the verdict" in shown(cli)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("N;mean;alpha;value\n30;0;0,05;0,050\n1.000;-0,3;0,05;1,000\n", "cp1252"),
        (HEADER + '30,0,0.05,0.050\n"1,000",\N{MINUS SIGN}0.3,0.05,1.000\n', "utf-8-sig"),
        (
            "Table 1\n\nN\tmean\talpha\tValue\n30\t0\t0.05\t0.050\n1 000\t-0.3\t0.05\t1.000",
            "utf-16",
        ),
        ("N,mean,alpha,value,page\n30,0,0.05,0.050,7\n1000,-0.3,0.05,1.000,8\n", "ascii"),
    ],
    ids=["decimal commas", "as typeset", "with a title", "another column"],
)
def test_a_table_is_read_however_it_was_saved(publish, text, encoding):
    found = publish(text, encoding)
    assert found[["N", "published", "verdict"]].values.tolist() == [
        ["30", 0.05, "agrees"],
        ["1000", 1, "agrees"],
    ]
    assert ",0.050," in Path("results/paper/table1.csv").read_text()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (HEADER + "30,0,0.05,0,051\n", "a decimal comma needs quotes"),
        (HEADER + "30,0,0.05,NaN\n", "missing value"),
        (HEADER + "30,0,0.05,inf\n", "infinite"),
        ("N,mean,alpha,value,kind\n30,0,0.05,0.05,a\n30,0,0.05,0.06,b\n", "differ only in kind"),
    ],
)
def test_what_cannot_be_read_is_refused(publish, rows, message):
    with pytest.raises(mcsim.InputError, match=message):
        publish(rows)


def test_percentages_get_a_hint_and_a_key(publish, cli):
    table = HEADER + "30,0,0.05,5.1\n30,-0.3,0.05,37.6\n"
    publish(table)
    assert "give percent: true" in shown(cli)
    edit("paper/paper.yaml", "    rows:", "    percent: true\n    rows:")
    found = publish(table)
    assert list(found["verdict"]) == ["agrees"] * 2
    assert found["ours"][1] == pytest.approx(37.6, abs=2.5)


def test_unscored_cells_are_marked_in_every_format_with_the_reason(publish, cli):
    edit("paper/paper.yaml", "    rows:", "    not_scored: [{alpha: 0.1}]\n    rows:")
    rows = "30,0,0.05,0.050\n30,0,0.1,0.990\n50,0,0.05,0.050\n30,-0.3,0.05,\n1000,0,0.05,NaN\n"
    assert list(publish(HEADER + rows)["verdict"]) == ["agrees"] + ["not_scored"] * 4
    for format, sign in {
        "text": "]\N{DAGGER}",
        "markdown": "]\N{DAGGER}",
        "latex": r"0{]}$^\dagger$",
    }.items():
        text = shown(cli, "--format", format)
        assert text.count(sign) == 2
        assert "the study has no cell with n = 50" in text
    assert shown(cli, "--format", "csv").count("not_scored") == 4
    assert mcsim.write_report("results").read_text().count('<td class="not-scored">') == 2


def test_the_report_keeps_a_papers_figures_with_it_and_reads_as_prose(publish):
    edit("paper/paper.yaml", "    rows:", "    notes: ['Reading `<a>` is ours.']\n    rows:")
    append("paper/study.yaml", "plots: {power: {x: mean}}")
    found = publish(HEADER + "30,0,0.05,0.050\n")
    mcsim.run("study.yaml", cluster="serial", name="another")
    page = mcsim.write_report("results").read_text()
    order = ["<h2>Gosset and Fisher (1908)", ">Table 1: Power</h3>", "<img", "<h2>another"]
    places = list(map(page.index, order))
    assert places == sorted(places)
    assert page[: places[-1]].count("<img") == 1  # one cell needs no scatter plot
    assert "Reading <code>&lt;a&gt;</code> is ours." in page
    assert f"({found['se'][0]:.3f})" in page
    assert "each way is a <em>reading</em>" in page


def test_a_table_from_data_does_not_agree_in_silence_through_lost_zeros(cli):
    Path("paper/published").mkdir(parents=True)
    Path("paper/paper.yaml").write_text(
        "applications:\n  means:\n    function: {_target_: from_data.means}\n"
        "    data: {public: fulton_fish, columns: [a]}\n"
    )
    Path("paper/from_data.py").write_text(
        "def means(data, seed):\n    return [{'of': of, 'ours': data['a'][0]} for of in 'abc']\n"
    )
    Path("paper/published/means.csv").write_text("of,value,page\na,1.234,7\nb,1.23,7\nc,1,8\n")
    Path("fulton_fish.csv").write_text("a\n" + "1.234\n" * 111)
    text = shown(cli, "data_dir=.")
    assert "[1]*" in text
    assert "agrees with 1.23 only if no trailing zero was lost" in text
