"""Missing codes, decimal marks, conditions and units are read in the column's own terms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.data import PanelLayout
from mcsim.errors import InputError, McsimWarning
from tests.real_data.reading import STRICT, column, read

pytestmark = STRICT

CODED = pd.DataFrame({"y": [1.1, 1.9, 3.2, 3.9, 5.1, -99.99], "x": range(1, 7)})


def saved(frame, kind, **options):
    getattr(frame, f"to_{kind}")(file := Path("saved"), **options)
    return file


@pytest.mark.parametrize(
    "source",
    [
        lambda: saved(CODED, "csv"),
        lambda: saved(CODED.astype("float32"), "stata"),
        lambda: saved(CODED.astype("float32"), "parquet"),
        lambda: CODED.astype("float32"),
        lambda: CODED.astype("Float32"),
        lambda: CODED.astype("float32[pyarrow]"),
        lambda: CODED.astype("float32").astype(float),
        lambda: CODED.astype("float32").astype("category"),
    ],
    ids=range(8),
)
def test_a_missing_code_in_any_precision(source):
    fit = mcsim.apply("ols", source(), y="y", x="x", missing=-99.99)
    assert (fit.estimate["x"], fit.rows_dropped) == (pytest.approx(1, abs=1e-6), 1)
    assert read(source(), where="y!=-99.99").outside == 1


def test_a_missing_code_that_matches_nothing_is_warned_of():
    with pytest.warns(McsimWarning, match="--missing names -99.9, gap, which none"):
        read(saved(CODED, "csv"), missing=["-99.99", "-99.9", "gap", "NA"])
    assert read(saved(CODED, "csv"), where="x<6", missing=["-99.99"]).missing == 0


def test_a_missing_code_by_its_value_label():
    frame = pd.DataFrame({"y": [1, 2, 9], "x": [1, 2, 3]})
    file = saved(frame, "stata", value_labels={"y": {9: "refused"}})
    assert column(file, missing=["refused"]) == column(file, missing=["9"]) == [1, 2]
    assert read(file, ["x"], where="y>0", missing=["9"]).missing == 1


def test_the_log_of_zero():
    frame = pd.DataFrame({"y": [1.0, 3, 2, 5, 4, 7], "x": [-np.inf, 0, 0.7, 1.1, 1.4, 1.6]})
    for source in (frame, saved(frame, "csv")):
        for keys in ({"missing": ["-inf"]}, {"where": "x>-1000"}, {"where": "x!=-inf"}):
            assert column(source, **keys) == [3, 2, 5, 4, 7]
        with pytest.raises(InputError, match=r"infinite.*--missing=-inf"):
            read(source)


def firms(others, staff=("950", "1.200", "430", "2.750", "880")):
    rows = [f"{other};{y};{at}" for at, (other, y) in enumerate(zip(others, staff, strict=True))]
    return "\n".join(["other;y;x", *rows])


NO_EVIDENCE = {
    "months": ["01.2020", "02.2020", "03.2020", "04.2020", "05.2020"],
    "years first": ["2020.1", "2020.2", "2020.3", "2020.4", "2020.10"],
    "days": ["30.01", "31.01", "01.02", "02.02", "03.02"],
    "industries": ["10.11", "10.12", "25.62", "47.1", "01.11"],
    "dates": ["1.1.2020"] * 5,
}


@pytest.mark.parametrize("name", NO_EVIDENCE)
@pytest.mark.parametrize("staff", [("950", "1.200", "430", "2.750", "880"), ("1.234",) * 5])
def test_dates_and_codes_do_not_tell_the_decimal_mark(name, staff):
    text = firms(NO_EVIDENCE[name], staff)
    with pytest.raises(InputError, match=r"may be 1\.2.. or 12..; give the decimal mark"):
        read(text)
    assert column(text, decimal=",") == [float(each.replace(".", "")) for each in staff]


def test_an_unused_column_never_decides_the_mark_in_silence():
    others = ["0.5", "1.25", "3.5", "7", "2.25"]
    with pytest.raises(InputError, match="give the decimal mark"):
        read(firms(others))
    with pytest.warns(McsimWarning, match="1.234 is read as 1.234, since other columns"):
        assert column(firms(others, ["1.234"] * 5)) == [1.234] * 5
    in_use = read(firms(others, ["1.234"] * 5), ["y", "other"])
    assert "the decimal mark of 'y' is taken from other columns, and is '.'" in in_use.guesses
    with pytest.warns(McsimWarning, match="1.200 is read as 1.2, since that is usual"):
        read(firms(NO_EVIDENCE["months"]).replace(";", ","))


def test_a_thousands_mark_far_down_a_file_is_not_missed():
    with pytest.raises(InputError, match=r"line 6, column 'y': '1.000' may be"):
        read(firms("abcde", ["1", "2", "3", "4", "1.000"]))


def test_flags_of_a_statistical_office():
    with pytest.warns(McsimWarning, match="'74794 e' is read as 74794"):
        assert column("y,x\n5,1\n: c,2\n:,3\n74794 e,4\n1.5 bp,5\n") == [5, 74794, 1.5]
    for amount in ("5 kg", "5 bn", "5 m"):
        with pytest.raises(InputError, match="is not a number"):
            read(f"y,x\n5,1\n{amount},2\n")


@pytest.mark.parametrize("where", ["t=a", "t=a & y>0", "y>0 & t=a"])
@pytest.mark.parametrize("row", ["b,see note,9", ",see note,"])
def test_text_in_a_row_that_is_left_out_does_no_harm(where, row):
    text = f"t,y,x\na,1,2\na,3,5\n{row}\na,2,2\n"
    assert column(text, where=where) == [1, 3, 2]
    with pytest.raises(InputError, match="line 4, column 'y': 'see note' is not a number"):
        read(text, ["x"], where="y>0")


@pytest.mark.parametrize(
    ("name", "where"),
    [
        ("GDP (2015=100)", "GDP (2015=100)>=2"),
        ("male=1", "male=1>=2"),
        ("a = b", '"a = b" >= 2'),
        ("age>65", "`age>65`!=1 & y>0"),
        ("a=b", {"a=b": [2, 3]}),
    ],
)
def test_a_column_with_a_relation_in_its_name(name, where):
    assert column(f"{name},y,x\n1,1,1\n2,2,2\n3,4,3\n", where=where) == [2, 4]


def encoded(labels, **options):
    quarters = pd.date_range("1995", periods=40, freq="QS")
    frame = pd.DataFrame({"y": range(40), "x": 1.5, "yr": np.repeat([1, 2, 3, 4], 10)})
    labelled = {"yr": dict(enumerate(labels, start=1))}
    return saved(frame.assign(q=quarters), "stata", value_labels=labelled, **options)


@pytest.mark.parametrize(
    ("where", "count"),
    [
        ("yr!=2020", 30),
        ("yr=2020", 10),
        ("yr=3", 10),
        ("yr=1,2020", 20),
        ("yr>=2019", 30),
        ("yr>=2", 30),
        ("yr<2030", 40),
        ("q>=160", 20),
        ("q=160", 1),
        ("q>=2000q1", 20),
        ("q>=tq(2000q2)", 19),
        ("q=2000Q1,2000q3", 2),
        ("q<2000h2", 22),
        ("q>=2000", 20),
        ("q=2000", 4),
        ("q>=2000-04", 19),
        ("q>=20000401", 19),
    ],
)
def test_statas_labels_and_quarters(where, count):
    file = encoded(["2018", "2019", "2020", "2021"], convert_dates={"q": "tq"})
    assert read(file, where=where).rows.size == count


@pytest.mark.parametrize(
    ("unit", "limits"),
    [
        ("td", ["14610", "01jan2000", "2000q1"]),
        ("tw", ["2080", "2000w1"]),
        ("tm", ["480", "2000m1"]),
        ("th", ["80", "2000h1"]),
        ("ty", ["2000"]),
    ],
)
def test_statas_other_dates(unit, limits):
    file = encoded("abcd", convert_dates={"q": unit})
    for limit in limits:
        assert column(file, where=f"q>={limit}") == list(range(20, 40))


def test_a_number_that_is_both_a_code_and_a_label():
    with pytest.warns(McsimWarning, match="1 could be a code or a label"):
        assert column(encoded("0123"), where="yr=1") == list(range(10))
    with pytest.raises(InputError, match="some labels of yr are not numbers"):
        read(encoded(["10", "20", "30", "40+"]), where="yr>=20")


def test_labelled_periods_go_by_time_and_not_by_their_codes():
    frame = pd.DataFrame({"id": 1, "t": [1, 2, 3], "y": [2, 0, 1]})
    file = saved(frame, "stata", value_labels={"t": {1: "Apr 2020", 2: "Feb 2020", 3: "Mar 2020"}})
    assert column(file, numbers=["y"], layout=PanelLayout("id", "t")) == [[0, 1, 2]]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Asia/Tokyo", "UTC"])
def test_dates_are_compared_in_their_own_time_zone(zone):
    months = pd.date_range("2020-01-01", periods=6, freq="MS", tz=zone)
    for times in (months, months + pd.Timedelta(hours=22)):
        frame = pd.DataFrame({"y": range(6), "x": 1, "t": times})
        for source in (frame, frame.to_csv(index=False), saved(frame, "parquet")):
            assert column(source, where="t>=2020-02 & t<=2020-04") == [1, 2, 3]
            assert column(source, where="t=2020-03-01") == [2]


def test_a_limit_with_a_time_or_a_zone():
    text = "y,x,t\n0,1,2020-01-01T00:00+05:00\n1,1,2020-01-01T08:00+05:00\n"
    assert column(text, where="t<=2020-01-01 00:00") == [0]
    assert column(text, where="t>=2020-01-01T00:00Z") == [1]
    with pytest.raises(InputError, match="has a time zone, but t has none"):
        read(text.replace("+05:00", ""), where="t>=2020-01-01T00:00Z")


def test_months_with_a_point_are_no_fractions_and_a_code_is_no_year():
    text = "y;x;t\n0;1;11.2019\n1;1;12.2019\n2;1;01.2020\n"
    assert column(text, where="t>=12.2019") == [1, 2]
    with pytest.raises(InputError, match="not numbers or periods of one kind"):
        read("y,x,t\n0,1,1999q4\n1,1,2000q1\n", where="t>=160")


LONG = pd.DataFrame(
    {"firm": np.repeat([*"ABC"], 3), "t": [1, 2, 3] * 3, "y": [3, 1, 4, 1, 5, 9, 2, 6, 5]}
)
PANEL = {"numbers": ["y"], "layout": PanelLayout("firm", "t")}
WIDE = LONG.y.to_numpy().reshape(3, 3).tolist()


@pytest.mark.parametrize("index", [["firm", "t"], ["t", "firm"]])
def test_merged_cells_hold_for_each_of_their_rows(index):
    LONG.set_index(index).sort_index().to_excel("panel.xlsx")
    found = read(Path("panel.xlsx"), **PANEL)
    assert found.columns["y"].tolist() == WIDE
    assert found.guesses == [f"merged cells in {index[0]!r} hold for each of their rows"]
    # Saved as text, the cells below the first are empty.
    with pytest.raises(InputError, match=f"6 row.* no {index[0]}, the first in line 3.*merged"):
        read(pd.read_excel("panel.xlsx").to_csv(index=False), **PANEL)


@pytest.mark.parametrize("name", ["NAT", "NAN", "Nan", "Nat"])
def test_a_unit_whose_name_looks_missing(name):
    assert column(LONG.replace("C", name).to_csv(), **PANEL) == WIDE


@pytest.mark.parametrize("name", ["NA", "NULL", "nan"])
def test_a_unit_that_is_taken_for_missing_is_warned_of(name):
    with pytest.warns(McsimWarning, match="3 row.* no firm, the first in line 8, and are dropped"):
        assert column(LONG.replace("C", name).to_csv(), **PANEL) == WIDE[:2]


def test_spss_with_labels_and_missing_codes_and_sas():
    import pyreadstat

    frame = pd.DataFrame({"y": [0.0, 2.5, -9, 4], "x": [1.0, 2, 2, 2]})
    labels = {"x": {1: "male", 2: "female"}}
    pyreadstat.write_sav(frame, "a.sav", variable_value_labels=labels, missing_ranges={"y": [-9]})
    for where in ("x=female", "x=2"):
        assert column(Path("a.sav"), where=where) == [2.5, 4]
    pyreadstat.write_xport(frame, "a.xpt")
    assert column(Path("a.xpt")) == frame.y.tolist()
