"""Every line of a file is used, or counted with a reason, and every guess is printed."""

import csv
import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.data.bulk import TextBody
from mcsim.data.grid import reach_of
from mcsim.data.lines import measure_lines
from mcsim.errors import InputError, McsimWarning
from tests.real_data.reading import STRICT, column, read

pytestmark = STRICT

TABLE = "id,y,x\n1,1.0,1\n2,2.2,2\n3,2.9,3\n4,4.1,4\n"
Y = [1, 2.2, 2.9, 4.1]
MONTHLY = (
    "Made-up monthly returns\n\n,A,B\n200001, 1.2, 0.4\n200002,-0.5, 0.1\n200003, 2.0, 1.1\n"
    "200004, 0.3,-0.2\n200005,-1.1,-0.7\n200006, 0.8, 0.6\n"
)
FACTORS = f"{MONTHLY}\n Yearly figures\n,A,B\n  2000, 2.7, 1.3\n"


@pytest.mark.parametrize(
    "row",
    [
        "5\t2.0\t5",
        "5;2,0;5",
        "5|2.0|5",
        "5 2.0 5",
        '"5,2.0,5"',
        "e\tNA\t5",
        "St Gall 2 5",
        "5\t2.0\t5,,",
    ],
)
@pytest.mark.parametrize("gap", ["", "\n"])
def test_rows_with_another_separator_are_no_footnotes(row, gap):
    with pytest.raises(InputError, match=f"line {6 + len(gap)} has [12] field"):
        read(f"{TABLE}{gap}{row}\n{row}\n")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (f"Prices\nby town\n{TABLE}", "lines 1-2, above the column names"),
        (f"{TABLE}Source: survey 2020\n", "line 6, as footnotes"),
        (f"{TABLE}Data for 2019 and 2020\n", "line 6, as footnotes"),
        (f"{TABLE}Source: own survey,,\n", "line 6, as footnotes"),
        (f"{TABLE}Source: Smith, 2020\n", "line 6, as footnotes"),
        (f"{TABLE}Provisional for 2020,,\n", "line 6, as footnotes"),
        (f"{TABLE}\nIn francs, rounded\nand provisional\n", "lines 7-8, below the table"),
        (f"{TABLE}\nCodes\ncode,name\n1,Bern\n", "lines 7-9, below the table"),
        (f"a,b\n1,2\n3,4\n\n{TABLE}", "lines 1-3, above the column names"),
        ("a,b\n" + "1,2\n" * 300 + f"\n{TABLE}", "lines 1-301, above the column names"),
        (TABLE.replace("3,2.9", "\n,,\n\u00a0\n3,2.9"), "3 empty"),
    ],
    ids=range(11),
)
def test_other_lines_are_counted_with_a_reason(text, reason):
    found = read(text)
    assert found.columns["y"].tolist() == Y
    assert 1 + found.rows.size + found.ignored == text.count("\n")
    assert reason in found.account()


def test_a_second_table_below_the_first():
    with pytest.warns(McsimWarning, match="2 tables have these columns.*line 12.*--table"):
        found = read(FACTORS, ["A", "B"])
    assert (found.rows.size, found.ignored) == (6, 6)
    assert read(FACTORS, ["A"], table=1, where="Unnamed: 0>=200003").rows.size == 4
    assert read(MONTHLY, ["A"], where="Unnamed: 0>=200003").rows.size == 4
    assert column(FACTORS, "A", numbers=["A"], table=2) == [2.7]
    with pytest.raises(InputError, match="only 2 table"):
        read(FACTORS, ["A"], table=3)


def test_a_second_table_on_a_sheet():
    with pd.ExcelWriter("book.xlsx") as book:
        pd.read_csv(io.StringIO(TABLE)).to_excel(book, index=False)
        pd.DataFrame({"id": [9], "y": [9], "x": [9]}).to_excel(book, index=False, startrow=7)
    with pytest.warns(McsimWarning, match="starts in row 8"):
        assert column(Path("book.xlsx")) == Y
    assert column(Path("book.xlsx"), table=2) == [9]


def test_rows_that_may_or_may_not_belong_to_the_table():
    with pytest.warns(McsimWarning, match="line 7 is taken to start another table"):
        assert column(f"{TABLE}\nyear,a,b\n2000,5,6\n") == Y
    with pytest.warns(McsimWarning, match="line 7 has only 'Bern', like a heading"):
        assert column("t,y,x\n" + "a,1,2\nb,3,5\n" * 2 + "\nBern,,\nc,7,7\n") == [1, 3, 1, 3, 7]
    with pytest.raises(InputError, match=r"line 6.*the column names are repeated"):
        read(TABLE + TABLE)
    with pytest.raises(InputError, match="'refused' is not a number"):
        read(f"{TABLE}\nBern,refused,refused\n6,7,8\n")
    assert column(f"{TABLE}\nBern,NA,.\n6,7,8\n") == [*Y, 7]


def test_every_guess_is_printed_and_a_plain_file_needs_none():
    Path("plain.csv").write_text(TABLE)
    assert mcsim.apply("ols", "plain.csv", y="y", x="x").guesses == []
    with zipfile.ZipFile("data.zip", "w") as archive:
        archive.writestr("d/é.csv", f"Année\n{TABLE}".translate({44: 59, 46: 44}).encode("cp1252"))
        archive.writestr("__MACOSX/d/._é.csv", "x")
    found = mcsim.apply("ols", "data.zip", y="y", x="x")
    assert found.estimate == mcsim.apply("ols", "plain.csv", y="y", x="x").estimate
    printed = " ".join(str(found).split())
    for words in ("é.csv is taken", "cp1252", "semicolons", "decimal commas", "1 other line"):
        assert words in printed


def test_an_archive_of_several_files_is_named_as_one():
    with zipfile.ZipFile("data.zip", "w") as archive:
        archive.writestr("a.csv", TABLE)
        archive.writestr("b.csv", TABLE)
    with pytest.raises(InputError, match=r"an archive of 2 files \(a.csv, b.csv\)"):
        read(Path("data.zip"))


def test_a_file_past_the_limit_is_refused_unread(monkeypatch):
    with Path("huge.csv").open("wb") as file:
        file.truncate(2 * 10**9 + 1)  # sparse, so it takes no room
    with pytest.raises(InputError, match="more than 2 GB"):
        read(Path("huge.csv"))

    monkeypatch.setattr("mcsim.data.files.SIZE_LIMIT", 1000)
    with zipfile.ZipFile("data.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", TABLE * 100)
    for source in (Path("data.zip"), gzip.compress(TABLE.encode() * 100)):
        with pytest.raises(InputError, match="the limit for"):
            read(source)
    pd.read_csv(io.StringIO(TABLE)).to_parquet("data.parquet")
    assert column(Path("data.parquet")) == Y


def test_a_lack_of_memory_is_a_message(monkeypatch):
    def fail(*arguments, **keys):
        raise MemoryError

    monkeypatch.setattr(pd, "read_csv", fail)
    with pytest.raises(InputError, match="does not fit in this machine's memory"):
        read(TABLE)


def test_a_large_file_is_exact_and_only_its_wanted_columns_are_parsed(monkeypatch):
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(2500, 4)), columns=[*"aybx"])
    frame.loc[2400, "y"] = np.nan
    frame.to_csv("large.csv", index=False)
    passes, read_rows = [], TextBody.read

    def counted(body, texts, numbers=(), *more, count=None):
        if count is None:
            passes.append((set(texts), set(numbers)))
        return read_rows(body, texts, numbers, *more, count=count)

    monkeypatch.setattr(TextBody, "read", counted)
    assert column(Path("large.csv")) == frame.y.dropna().tolist()
    assert passes == [(set(), {0, 1, 3})]


def test_a_small_files_entries_are_kept_as_they_were_typed():
    found = read("y,x,note\n0.50,1,NA\n1.0,02,\n")
    assert [each.tolist() for each in found.table.columns] == [
        ["0.50", "1.0"],
        ["1", "02"],
        ["NA", ""],
    ]


@pytest.mark.parametrize("separator", ",;\t")
def test_rows_are_measured_and_split_as_the_module_csv_splits_them(separator):
    rng = np.random.default_rng(1)
    pieces = [
        "",
        "1",
        " 2 ",
        "é",
        "\u00a0",
        '""',
        '"a,b"',
        ' "a,"',
        '","',
        '"a""b"',
        '5"',
        '"a"b"c',
    ]
    pieces += ['"two\nlines"', '"a\n\nb"']
    for _ in range(60):
        end = rng.choice(["\n", "\r\n"])
        rows = [",".join(rng.choice(pieces, rng.integers(1, 5))) + end for _ in range(8)]
        text = "".join(rows).replace(",", separator)
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True
        )
        expected = [row for row in reader if reach_of(row)]
        lines = measure_lines(text.encode(), separator)
        assert lines.grid.widths.tolist() == [len(row) for row in expected]
        assert (lines.grid.reaches > 1).tolist() == [reach_of(row) > 1 for row in expected]
        body = TextBody(text.encode(), separator, 4, lines.starts, lines.stops, lines.grid.numbers)
        assert body.read(range(4)).to_numpy().tolist() == [
            [*row, "", "", ""][:4] for row in expected
        ]
