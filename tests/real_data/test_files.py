"""A file as people really save it gives the clean numbers, or a message that names the cause."""

import gzip
import struct
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mcsim.data import Hints, PanelLayout, Request, read_observations
from mcsim.errors import InputError, McsimWarning

pytestmark = pytest.mark.usefixtures("either_size")

CLEAN = "town,y,x\nZürich,1200.5,-1\nGenève,0.25,2\nBern,3,4.5\nThun,7,8\n"
Y, X = [1200.5, 0.25, 3, 7], [-1, 2, 4.5, 8]
FRAME = pd.DataFrame({"town": ["Zürich", "Genève", "Bern", "Thun"], "y": Y, "x": X})
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read(content, numbers=("y", "x"), **hints):
    if not isinstance(content, Path):
        Path("file").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_observations("file", Request(numbers), Hints(**hints))


def assert_clean(found):
    assert [found.columns["y"].tolist(), found.columns["x"].tolist()] == [Y, X]


SAVED = {
    "clean": CLEAN,
    "byte-order mark": "y,x\n1200.5,-1\n.25,2\n3.,4.5\n7e0,+8".encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows code page": CLEAN.encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "decimal commas in quotes": CLEAN.replace("1200.5", '"1200,5"').replace("0.25", '"0,25"'),
    "thousands points": SEMICOLONS.replace("1200", "1.200"),
    "thousands spaces": SEMICOLONS.replace("1200", "1\u00a0200"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned with spaces": CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "numpy.savetxt": "# y x\n1200.5 -1\n0.25 2\n3 4.5\n7 8\n",
    "R's row names": '"y" "x"\n"1" 1200.5 -1\n"2" 0.25 2\n"3" 3 4.5\n"4" 7 8\n',
    "padded header in capitals": CLEAN.replace("town,y,x", " TOWN , Y ,X\u00a0"),
    "title": f"Prices, by town, in francs\nExported:,2020\n\n{CLEAN}",
    "Excel's separator line": f"sep=;\n{SEMICOLONS}",
    "two header rows": f"place,measures,\n{CLEAN}",
    "empty rows": CLEAN.replace("Bern", "\n,,\n  \nBern") + ",,\n\n",
    "footnote": f"{CLEAN}\nSource: a survey,,\nProvisional,,\n",
    "separator after each row": CLEAN.replace("\n", ",\n").replace("x,", "x"),
    "line break in a cell": CLEAN.replace("Bern", '"Bern,\nBE"'),
    "typographic minus": CLEAN.replace("-1", "\u22121"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("name", SAVED)
def test_text_as_it_is_saved(name):
    found = read(SAVED[name])
    assert_clean(found)
    assert found.missing == 0


@pytest.mark.parametrize(
    ("page", "name"), [("cp1251", "Доход"), ("gbk", "收入"), ("cp1250", "Příjem")]
)
def test_a_column_name_tells_the_code_page(page, name):
    found = read(f"{name},x\n1,2\n3,4\n".encode(page), [name.lower()])
    assert found.columns[name.lower()].tolist() == [1, 3]


@pytest.mark.parametrize("mark", ["", ".", ".a", "..", "NA", "NaN", "#N/A", "#DIV/0!", "NULL"])
def test_missing_values_are_dropped_and_counted(mark):
    found = read(CLEAN.replace("Bern", f"Basel,{mark},5\nBern"))
    assert_clean(found)
    assert found.account() == "4 used; 1 dropped for missing values in y"


def test_further_marks_of_a_missing_value():
    assert_clean(read(f"{CLEAN}a,-99.0,1\nb,1,refused\n", missing=["-99", "refused"]))


REFUSED = {
    CLEAN.replace("4.5", "about 4"): "line 4, column 'x': 'about 4' is not a number",
    CLEAN.replace("4.5", "4.5%"): "'4.5%' is not a number",
    CLEAN.replace("4.5", "4_5"): "'4_5' is not a number",
    CLEAN.replace("4.5", "4²"): "'4²' is not a number",
    CLEAN.replace("4.5", "-Inf"): "line 4, column 'x': the value is infinite",
    CLEAN.replace("4.5", "1e999"): "line 4, column 'x': the value is infinite",
    CLEAN.replace("4.5", "4,5"): "line 4 has 4 field.*header in line 1 has 3; a decimal comma",
    "y\tx\n1\t2\t5\n2\t3\t5\n": "line 2 has 3 field",
    "y,x\n1,2,5\n2,3,5\n": "line 2 has 3 field",
    CLEAN.replace("3,4.5", "4.5"): "line 4 has 2 field",
    SEMICOLONS.replace("0,25", "0.25"): "line 3, column 'y': '0.25' does not have the decimal mark",
    "y;x\n1.234;1\n2.500;2\n": "line 2, column 'y': '1.234' may be 1.234 or 1234",
    'y,x\n"1,234",1\n5,2\n': "'1,234' may be 1.234 or 1234",
    'y,x,note\n1,2,"six\n3,4,a\n5,6,b\n': "line 2 opens a quote",
    CLEAN.replace("town", "y"): "columns 1 and 2 are both named 'y'",
    CLEAN.replace(",x", ",xx"): "unknown column 'x'; did you mean 'xx'",
    "town;a;b\nBern;1,5;2\n": "unknown column 'y'. Choose from: town, a, b",
    f"{CLEAN}Total,1,1\n": "line 6 looks like the totals",
    f"{CLEAN},1210.75,13.5\n": "line 6 looks like the totals",
    f"Biel,1,2\n{CLEAN}": "line 1 holds numbers, but the column names are below it",
    "y,x\n1,\n2,NA\n": "every row has a missing value; column 'x' has 2 of 2",
    "y,x\n": "no rows below the column names",
    "\n": "it is empty",
    bytes(range(256)): "it is not delimited text",
    b"PK\x03\x04 cut off": "cannot be read as an Excel workbook",
    b"<stata_dta> cut off": "cannot be read as a Stata file",
}


@pytest.mark.parametrize("content", REFUSED, ids=range(len(REFUSED)))
def test_what_is_wrong_or_ambiguous_is_refused(content):
    with pytest.raises(InputError, match=f"^file: .*{REFUSED[content]}"):
        read(content)


def test_the_user_or_the_other_columns_settle_a_decimal_mark():
    text = "y;x\n1.234;1\n2.500;2\n"
    assert read(text, decimal=".").columns["y"].tolist() == [1.234, 2.5]
    assert read(text, decimal=",").columns["y"].tolist() == [1234, 2500]
    assert read(text.replace(";2", ";2.5")).columns["y"].tolist() == [1.234, 2.5]
    with pytest.warns(McsimWarning, match="1.234 is read as 1234"):
        assert read(text.replace(";2", ";2,5")).columns["y"].tolist() == [1234, 2500]


def write_r(frame, path, function):
    import rdata

    text = frame.assign(town=pd.Categorical(frame["town"].tolist()))
    getattr(rdata, function)(path, text if function == "write_rds" else {"towns": text})


WRITERS = {
    "Stata 10": lambda frame, path: frame.to_stata(path, version=114),
    "Stata 14": lambda frame, path: frame.to_stata(path, version=118),
    "Excel": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1, engine="openpyxl"),
    "Parquet": lambda frame, path: frame.to_parquet(path),
    "RData": lambda frame, path: write_r(frame, path, "write_rda"),
    "RDS": lambda frame, path: write_r(frame, path, "write_rds"),
}
PACKAGES = {"Excel": "openpyxl", "Parquet": "pyarrow", "RData": "rdata"}


@pytest.mark.parametrize("kind", WRITERS)
def test_other_formats_are_known_by_their_content(kind):
    gap = pd.DataFrame({"town": ["Biel"], "y": [np.nan], "x": [1.0]})
    WRITERS[kind](pd.concat([FRAME, gap], ignore_index=True), Path("file"))
    assert_clean(found := read(Path("file")))
    assert found.missing == 1


@pytest.mark.parametrize("kind", PACKAGES)
def test_a_missing_reader_is_named(kind, monkeypatch):
    WRITERS[kind](FRAME, Path("file"))
    monkeypatch.setitem(sys.modules, PACKAGES[kind], None)
    with pytest.raises(InputError, match=f"needs the package {PACKAGES[kind]}"):
        read(Path("file"))


def test_an_old_workbook_with_a_title_dates_and_an_error_cell():
    request = Request(["y"], layout=PanelLayout("firm", "date"))
    found = read_observations(Path(__file__).with_name("files") / "panel.xls", request, Hints())
    assert found.columns["y"].tolist() == [[1.5, 2.5], [3, 4]]
    assert (found.panel.periods, found.missing) == (["2020-01-02", "2020-02-01"], 1)


def test_the_sheet_is_the_one_with_the_columns():
    def write(**sheets):
        with pd.ExcelWriter(Path("file"), engine="openpyxl") as book:
            for name, frame in sheets.items():
                frame.to_excel(book, sheet_name=name, index=False)

    write(notes=FRAME[["town"]], new=FRAME)
    assert_clean(read(Path("file")))
    write(old=FRAME.assign(x=["a", 1, 2, 3]), new=FRAME)
    assert_clean(read(Path("file"), sheet="New"))
    with pytest.raises(InputError, match="more than one sheet has these columns: old, new"):
        read(Path("file"))
    with pytest.raises(InputError, match="sheet 'old', row 2, column 'x': 'a' is not a number"):
        read(Path("file"), sheet="old")


def r_vector(values, **attributes):
    """R's serialisation of a vector of text, whole numbers, doubles or other such vectors."""
    kind = {str: 16, int: 13, float: 14, bytes: 19}[type(values[0])]
    parts = [struct.pack(">ii", kind | 768 * bool(attributes), len(values))]
    for value in values:
        if kind == 16:
            value = struct.pack(">ii", 0x40009, len(value)) + value.encode()
        parts.append(struct.pack(">i" if kind == 13 else ">d", value) if kind < 16 else value)
    for name, value in attributes.items():
        parts += [
            struct.pack(">iiii", 0x402, 1, 0x40009, len(name)),
            name.encode(),
            r_vector(value),
        ]
    return b"".join(parts) + struct.pack(">i", 254) * bool(attributes)


def test_dates_factors_and_missing_integers_of_r():
    missing = -(2**31)
    columns = [
        r_vector([1, 1, 2], **{"levels": ["a", "b"], "class": ["factor"]}),
        r_vector([18293.0, 18263.0, 18263.0], **{"class": ["Date"]}),
        r_vector([5, 4, missing]),
    ]
    attributes = {"names": ["firm", "day", "y"], "row.names": [missing, -3]}
    frame = r_vector(columns, **attributes, **{"class": ["tbl_df", "tbl", "data.frame"]})
    Path("file").write_bytes(b"X\n" + struct.pack(">iii", 2, 0x40300, 0x20300) + frame)
    found = read_observations("file", Request(["y"], layout=PanelLayout("firm", "day")), Hints())
    assert found.columns["y"].tolist() == [[4, 5]]
    assert (found.panel.units, found.panel.periods) == (["a"], ["2020-01-02", "2020-02-01"])


def test_a_frame_may_have_nullable_and_boolean_columns_and_a_named_index():
    frame = pd.DataFrame({"y": pd.array([1, None, 3]), "x": [True, False, False]}, index=[7, 8, 9])
    found = read_observations(frame.rename_axis("id"), Request(["y", "x", "id"]), Hints())
    assert [values.tolist() for values in found.columns.values()] == [[1, 3], [1, 0], [7, 9]]
    with pytest.raises(InputError, match="index 8, column 'x': 'no' is not a number"):
        read_observations(frame.assign(x=[1, "no", 0]), Request(["x"]), Hints())
