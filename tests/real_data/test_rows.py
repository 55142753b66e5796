"""Panels and subsamples."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mcsim.data import Hints, PanelLayout, Request, parse_conditions, read_observations
from mcsim.errors import InputError


def read(text, *, dates=None, **layout):
    Path("file").write_text(f"id;t;y\n{text}\n", encoding="utf-8")
    return read_observations(
        "file", Request(["y"], layout=PanelLayout("id", "t", **layout)), Hints(dates=dates)
    )


def backwards(periods):
    """One unit whose y counts the periods, with the last one first."""
    return "\n".join(f"a;{period};{at}" for at, period in reversed(list(enumerate(periods))))


@pytest.mark.parametrize(
    "periods",
    [
        ["-1", "9", "10"],
        ["2019,5", "2020", "2020,5"],
        ["wave2", "wave9", "wave10"],
        ["2019q4", "2020q1", "2020q2"],
        ["Q4 2019", "Q1 2020", "Q2 2020"],
        ["2019m9", "2019m10", "2020m1"],
        ["2019.9", "2019.10", "2019.11"],
        ["11.2019", "12.2019", "1.2020"],
        ["31122019", "2012020", "01022020"],
        ["112019", "122019", "12020"],
        ["201912", "202001", "202002"],
        ["20191231", "20200102", "20200201"],
        ["2018/19", "2019/20", "2020/21"],
        ["2019-12-31", "2020-01-02", "2020-02-01"],
        ["31/12/2019", "02/01/2020", "01/02/2020"],
        ["12/31/2019", "1/2/2020", "2/1/2020"],
        ["01/01/2019", "01/02/2019", "01/01/2020"],
        ["31dec2019", "02jan2020", "01feb2020"],
        ["December 31, 2019", "January 2, 2020", "February 1, 2020"],
        ["Dec-99", "Jan-00", "Feb-00"],
        ["Jan", "Feb", "Apr"],
        ["1/13/2020 12:30 AM", "1/13/2020 9:00 AM", "1/13/2020 1:00 PM"],
        ["2020-01-01T12:00+05:00", "2020-01-01T08:00Z", "2020-01-01T09:00Z"],
    ],
    ids=lambda periods: periods[0],
)
def test_periods_are_put_in_order_of_time(periods):
    assert read(backwards(periods)).columns["y"].tolist() == [[0, 1, 2]]


def test_an_open_order_of_day_and_month_must_be_stated():
    text = backwards(["02/01/2020", "01/02/2020"])
    with pytest.raises(InputError, match=r"column 't': .* day or the month first.*--dates dmy"):
        read(text)
    assert read(text, dates="dmy").columns["y"].tolist() == [[0, 1]]
    assert read(text, dates="mdy").columns["y"].tolist() == [[1, 0]]


def test_periods_without_an_order_are_refused_only_where_it_matters():
    with pytest.raises(InputError, match="'post', 'pre' cannot be placed in time"):
        read(backwards(["pre", "post"]))
    assert read(backwards(["pre", "post"]), ordered=False).panel.periods == ["post", "pre"]
    with pytest.raises(InputError, match="dates of one form"):
        read(backwards(["2020-12-01", "13/01/2020"]))
    with pytest.raises(InputError, match="century of 'Jan-55' is unclear"):
        read(backwards(["Jan-55", "Jan-75"]))


def test_an_ordered_categorical_keeps_its_order():
    time = pd.Categorical(["post", "pre"], ["pre", "post"], ordered=True)
    frame = pd.DataFrame({"id": 1, "t": time, "y": [1, 0]}).set_index(["id", "t"])
    found = read_observations(frame, Request(["y"], layout=PanelLayout("id", "t")), Hints())
    assert found.columns["y"].tolist() == [[0, 1]]


def test_statas_codes_order_its_labelled_periods():
    frame = pd.DataFrame({"id": 1, "t": [2, 1], "y": [1, 0]})
    frame.to_stata("file", value_labels={"t": {1: "pre", 2: "post"}})
    found = read_observations("file", Request(["y"], layout=PanelLayout("id", "t")), Hints())
    assert (found.panel.periods, found.columns["y"].tolist()) == (["pre", "post"], [[0, 1]])


@pytest.mark.parametrize(
    ("spellings", "units"),
    [
        (["firm10", "firm2", " firm2 ", "firm10"], ["firm2", "firm10"]),
        (["Gene\u0300ve", "7", "7.0", "Genève"], ["7", "Genève"]),
        (["NA", "DE", "DE", "NA"], ["DE", "NA"]),
        (["9007199254740993", *["9007199254740992"] * 2, "9007199254740993"], None),
    ],
)
def test_units_are_told_apart_and_sorted(spellings, units):
    found = read("{};1;3\n{};1;1\n{};2;2\n{};2;4".format(*spellings))
    assert found.columns["y"].tolist() == [[1, 2], [3, 4]]
    assert found.panel.units == (units or sorted(set(spellings)))


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("b;2;4\na;1;5", "line 6 is a duplicate of line 2: both are id 'a' in t '1'"),
        ("", "unbalanced: there is no row for id 'b' in t '2'. 1 of 2 units"),
        ("b;2;NA", "unbalanced: line 5, column 'y' has no value for id 'b' in t '2'"),
        (";2;4", "no row for id 'b' in t '2', and line 5 has no unit or no period"),
    ],
)
def test_a_panel_must_be_balanced(last, message):
    with pytest.raises(InputError, match=message):
        read(f"a;1;1\na;2;2\nb;1;3\n{last}")


def test_incomplete_units_and_wholly_missing_periods_are_counted():
    found = read("a;0;.\na;1;1\na;2;2\nb;0;.\nb;1;3", drop_incomplete=True)
    assert found.columns["y"].tolist() == [[1, 2]]
    assert (found.missing, found.incomplete) == (2, 1)


PEOPLE = pd.DataFrame(
    {
        "y": [0, 1, 2, 3, 4],
        "age": [20, 25, 30, 100, None],
        "region": ["North", "R&D", "South, far", "North", "West"],
        "day": ["31/12/2019", "02/01/2020", "01/02/2020", "29/02/2020", "01/03/2021"],
    }
)


def chosen(where, source=PEOPLE):
    return read_observations(source, Request(["y"], conditions=parse_conditions(where)), Hints())


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("age>=25", [1, 2, 3]),
        ("AGE == 20.0", [0]),
        ("age!=20,25", [2, 3]),
        ("age>20 & age<100", [1, 2]),
        (["region=north", "age < 50"], [0]),
        ("region=R&D,'South, far' and y>=0", [1, 2]),
        ({"region": ["West", "North"], "y": [3, 4]}, [3, 4]),
        ("day>2020-01-02", [2, 3, 4]),
        ("day<=2020-02", [0, 1, 2, 3]),
        ("day<01/02/2020", [0, 1]),
        ("day>2020", [4]),
    ],
    ids=str,
)
def test_where_picks_rows(where, rows):
    PEOPLE.to_csv("file", index=False)
    assert chosen(where).columns["y"].tolist() == rows
    assert chosen(where, "file").columns["y"].tolist() == rows


def test_a_row_that_cannot_be_told_counts_as_missing():
    account = "3 used; 1 dropped for missing values in age; 1 outside the subsample"
    assert chosen("age>20").account() == account


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("age", "'age' is not a condition"),
        ("age=1 | age=2", "is not a condition"),
        ("age>200", "the condition age>200 leaves no row"),
        ("region=Nort", "unknown value of region 'Nort'; did you mean 'North'"),
        ("region>3", "not numbers or periods of one kind"),
        ("day>2020q1", "not numbers or periods of one kind"),
    ],
)
def test_a_condition_that_cannot_be_meant_is_refused(where, message):
    with pytest.raises(InputError, match=message):
        chosen(where)


def test_statas_value_labels_dates_and_single_precision():
    frame = pd.DataFrame({"y": [0, 1], "sex": [1, 2], "share": np.float32([0.1, 0.2])})
    frame["day"] = pd.to_datetime(["2019-06-01", "2020-06-01"])
    frame.to_stata(
        "file", value_labels={"sex": {1: "male", 2: "female"}}, convert_dates={"day": "td"}
    )
    for where in ("sex=female", "sex=2", "share=0.2", "share>0.1", "day>=2020", "day>2019-06-01"):
        assert chosen(where, "file").columns["y"].tolist() == [1]
    assert read_observations("file", Request(["sex"]), Hints()).columns["sex"].tolist() == [1, 2]
