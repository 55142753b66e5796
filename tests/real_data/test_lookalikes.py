"""Rows, codes and periods that pass for something else, and ordinary data that resemble them."""

import csv
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import mcsim
from mcsim.data import PanelLayout
from mcsim.errors import InputError, McsimWarning
from tests.real_data.reading import STRICT, read

pytestmark = STRICT


def firms(seed=0, count=5, years=6):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "firm": np.repeat([f"firm {each}" for each in range(count)], years),
            "year": np.tile(np.arange(2000, 2000 + years), count).astype(str),
        }
    )
    return frame.assign(y=rng.lognormal(4, 1, len(frame)), x=rng.lognormal(5, 1, len(frame))).round(
        1
    )


def with_subtotals(frame, by, label, *, first=False, grand=False):
    """`label` gives what stands in the other column of a group's row of sums."""
    other = "year" if by == "firm" else "firm"
    parts = []
    for name, group in frame.groupby(by):
        sums = pd.DataFrame([{by: name, other: label(name), **group[["y", "x"]].sum()}])
        parts += [sums, group] if first else [group, sums]
    if grand:
        parts.append(pd.DataFrame([{by: "World", other: "World", **frame[["y", "x"]].sum()}]))
    return pd.concat(parts)[list(frame)].round(1)


@pytest.mark.parametrize("grand", [False, True])
@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("by", ["firm", "year"])
@pytest.mark.parametrize("label", [lambda _: "", lambda _: "All", lambda name: f"Region {name}"])
def test_subtotals_are_refused_whatever_they_are_called(label, by, first, grand):
    frame = with_subtotals(firms(), by, label, first=first, grand=grand)
    with pytest.raises(InputError, match="more look like the totals of groups"):
        read(frame.to_csv(index=False))


def test_subtotals_in_any_order_and_of_any_sign_and_the_advice_works():
    plain = firms().eval("y = y - 60")
    frame = with_subtotals(plain, "year", lambda _: "All firms").sample(frac=1, random_state=0)
    with pytest.raises(InputError, match="totals of groups") as refusal:
        read(frame.to_csv(index=False))
    advice = re.search("--where '(.*)'", str(refusal.value))[1]
    assert read(Path("file"), where=advice).columns["y"].sum() == pytest.approx(plain["y"].sum())


def test_subtotals_beside_a_rate_get_a_warning():
    frame = with_subtotals(firms(), "firm", lambda _: "2000-05")
    frame["x"] = np.log(frame["x"])
    with pytest.warns(McsimWarning, match="in one column each sums up a group"):
        read(frame.to_csv(index=False))


def ordinary_columns(rng, frame):
    after = frame["year"].astype(int) >= 2004
    size = frame.groupby("firm")["y"].transform("first")
    yield frame["y"], frame["x"]
    yield rng.poisson(3, len(frame)), rng.poisson(2, len(frame))
    yield after * size, after * (size > size.median())
    yield np.repeat(rng.random((2, len(frame) // 2)), 2, axis=1)


def test_ordinary_panels_have_no_subtotals():
    for seed in range(40):
        frame = firms(seed, count=2 + seed % 5)
        for y, x in ordinary_columns(np.random.default_rng(seed), frame):
            assert read(frame.assign(y=y, x=1.0 * x)).rows.size == len(frame)


def test_whole_numbers_of_both_signs_have_no_subtotals():
    rng = np.random.default_rng(0)
    for _ in range(300):
        z, v, e = rng.standard_normal((3, 400))
        frame = pd.DataFrame({"y": z + v + e, "x": np.round(1.5 * (z + v)), "z": np.round(2 * z)})
        assert read(frame, ("y", "x", "z")).rows.size == 400


@pytest.mark.parametrize(
    ("above", "below", "message"),
    [
        (",,2009,2010\n", "", "line 2 is used, but it alone has no firm"),
        ("", ",,1,2\n", "line 32 is used, but it alone has no firm"),
        ("", "All firms,,{y:.2f},{x:.2f}\n", "line 32 is used, but holds the others' means"),
    ],
)
def test_a_heading_or_a_row_of_means_at_an_end_gets_a_warning(above, below, message):
    frame = firms()
    header, body = frame.to_csv(index=False).split("\n", 1)
    with pytest.warns(McsimWarning, match=message):
        read(f"{header}\n{above}{body}{below.format(**frame[['y', 'x']].mean())}")


def labelled(x, labels, ending):
    frame = pd.DataFrame({"y": np.sin(np.arange(len(x))), "x": np.array(x, dtype=float)})
    write = pyreadstat.write_sav if ending == "sav" else pyreadstat.write_dta
    frame["x"] = frame["x"].astype("int32")
    write(frame, f"file.{ending}", variable_value_labels={"x": labels})
    return Path(f"file.{ending}")


@pytest.mark.parametrize("ending", ["sav", "dta"])
@pytest.mark.parametrize(
    ("code", "label"), [(99, "Refused"), (-1, "keine Angabe"), (98, "weiß nicht, k.A."), (19, "DK")]
)
def test_a_labelled_code_for_no_answer_gets_a_warning_whose_advice_works(ending, code, label):
    file = labelled([*range(19), code], {code: label}, ending)
    with pytest.warns(McsimWarning, match=f"the code {code} ") as caught:
        read(file)
    _, marks = shlex.split(str(caught[0].message).partition("give ")[2])
    assert mcsim.apply("ols", file, y="y", x="x", missing=marks).n == 19


@pytest.mark.parametrize(
    "labels", [{0: "none", 18: "18 or more"}, {each: f"grade {each}" for each in range(19)}]
)
def test_labels_of_real_values_get_no_warning(labels):
    assert read(labelled(range(19), labels, "sav")).rows.size == 19


@pytest.mark.parametrize("ending", ["sav", "dta"])
def test_codes_that_share_a_label_stay_apart(ending):
    file = labelled([1, 2, 3] * 7, {1: "Adams", 2: "Washington", 3: "Washington"}, ending)
    assert len(mcsim.apply("ols", file, y="y", x="x", dummies="x").estimate) == 3


def test_numbered_labels_are_groups():
    frame = firms().assign(x=["1. low", "2. mid", "3.high"] * 10)
    assert len(mcsim.apply("ols", frame, y="y", x="x").estimate) == 3


def test_a_list_that_may_be_a_number_with_a_decimal_comma():
    text = "y;x\n1;5\n2;7\n3;5,7\n4;6,1\n"
    with pytest.warns(McsimWarning, match="list, of 5 and 7; for the one number, write 5.7"):
        assert read(text, where="x=5,7").columns["y"].tolist() == [1, 2]
    assert read(text, where="x=5.7").columns["y"].tolist() == [3]
    assert read(text, where="x=7,5").columns["y"].tolist() == [1, 2]


def test_a_condition_keeps_the_names_of_clusters_apart():
    frame = firms(count=22).assign(firm=np.repeat([f"1.{each}" for each in range(1, 23)], 6))
    frame.to_csv("file", index=False)
    fit = mcsim.apply("ols", "file", y="y", x="x", cluster_by="firm", where="firm!=1.1")
    assert (fit.n, fit.clusters) == (126, 21)


def test_a_condition_that_matches_two_spellings_gets_a_warning():
    with pytest.warns(McsimWarning, match="1.1 matches 1.1 and 1.10"):
        read(pd.DataFrame({"y": [1, 2], "x": [1, 3], "code": ["1.1", "1.10"]}), where="code=1.1")


def panel(periods):
    rows = [f"{unit},{period},{at},1" for unit in "ab" for at, period in enumerate(periods)]
    return read("\n".join(["id,t,y,x", *rows]), ["y"], layout=PanelLayout("id", "t"))


@pytest.mark.parametrize("form", ["FY{:02}", "{:02}", "{}", "y{}"])
@pytest.mark.parametrize("years", [range(1990, 2010), range(1985, 2015, 5), range(1980, 2020, 10)])
def test_two_digit_years_across_a_century_are_refused(form, years):
    with pytest.raises(InputError, match="century"):
        panel([form.format(year % 100) for year in years])


@pytest.mark.parametrize(
    "periods", [range(100), range(80, 100), range(0, 100, 10), [0, 30, 60, 90]]
)
def test_counters_up_to_99_are_no_years(periods):
    assert list(panel(periods).panel.periods) == list(map(str, periods))


def test_a_regressor_called_constant_is_not_the_intercept():
    frame = firms().rename(columns={"x": "constant"})
    fit = mcsim.apply("ols", frame, y="y", x="constant")
    slope, intercept = np.polyfit(frame["constant"], frame["y"], 1)
    assert fit.estimate == pytest.approx({"constant": slope, "(constant)": intercept})


def test_a_csv_has_every_digit_of_a_vector():
    text = mcsim.apply(lambda y: {"thirds": np.array([1, 2]) / 3}, firms(), y="y", format="csv")
    [row] = csv.DictReader(io.StringIO(str(text)))
    assert row["thirds"] == str([1 / 3, 2 / 3])
