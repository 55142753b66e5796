"""What the pages on real data and on files promise, where no other test shows it."""

import bz2
import lzma
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.catalogue import group_files, paper_files, summary
from mcsim.data import DataSet, data_folder
from mcsim.errors import InputError
from mcsim.methods.mdep import mdep
from tests.framework.helpers import ROOT
from tests.manual.papers_pages import code_in, tables_of
from tests.real_data.reading import column, read

TEXT = "y,x\n1,1\n3,2\n2,3\n5,4\n"
Y = [1, 3, 2, 5]


@pytest.mark.parametrize("module", [bz2, lzma])
def test_other_compressions(module):
    assert column(module.compress(TEXT.encode())) == Y


def test_true_and_false_are_one_and_zero():
    assert column("y,x\nTRUE,1\nFALSE,2\nTrue,3\n") == [1, 0, 1]


@pytest.mark.parametrize("mark", [":", "N/A", ".z"])
def test_further_marks_of_a_missing_value(mark):
    assert read(f"{TEXT}{mark},5\n").missing == 1


def test_a_currency_is_no_number():
    with pytest.raises(InputError, match="is not a number"):
        read(f"{TEXT}$5,5\n")


def test_a_formula_gives_its_saved_value():
    pd.DataFrame({"y": [1, 3, 2, 777], "x": [1, 2, 3, 4]}).to_excel("plain.xlsx", index=False)
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("book.xlsx", "w") as book:
        for name in plain.namelist():
            book.writestr(name, plain.read(name).replace(b"<v>777</v>", b"<f>A3+A4</f><v>5</v>"))
    assert column(Path("book.xlsx")) == Y


def test_sheet_picks_a_data_frame_of_r():
    import rdata

    frame = pd.DataFrame({"y": np.array(Y, float), "x": np.arange(4.0)})
    rdata.write_rda("both.rda", {"first": frame, "second": 2 * frame, "other": frame[["x"]]})
    assert column(Path("both.rda"), sheet="second") == [2, 6, 4, 10]
    rdata.write_rda("one.rda", {"other": frame[["x"]], "first": frame})
    assert column(Path("one.rda")) == Y


def test_the_flags_that_say_how_to_read_a_file(applied):
    rows = "y;x;town\n1;1.000;Łódź\n3;2.000;Łódź\n2;3.000;Łódź\n5;4.000;Łódź\n-99;5;Łódź\n"
    rows += "-inf;6;Łódź\nrefused;7;Łódź\n9;8;Bern\n"
    Path("file").write_text(f"y;x;town\n7;7;a\n8;9;b\n\nThe second table\n{rows}", "iso8859_2")
    flags = "--table 2 --decimal , --encoding iso8859_2 --missing=-99,-inf,refused"
    found = applied(f"ols file --y y --x x {flags} --where town=Łódź --where x>0")
    assert found["estimate"]["x"] == pytest.approx(1.1 / 1000)
    assert (found["rows_used"], found["rows_dropped"], found["rows_outside"]) == (4, 3, 1)


def test_the_flags_of_a_panel(panel, cli, refused, applied):
    long = pd.read_csv("panel.csv").sort_values(["id", "year"])
    long["year"] = long["year"].map({2010: "01/03/2020", 2012: "02/02/2020", 2014: "03/01/2020"})
    long[1:].to_csv("panel.csv", index=False)
    line = "mdd panel.csv --y y --x x --z z --unit id --time year draws=1"
    assert "--dates dmy" in refused("apply", *line.split())
    assert "--drop-incomplete" in refused("apply", *line.split(), "--dates", "dmy")
    line += " --drop-incomplete --dates"
    assert "in order: 03/01/2020, 02/02" in cli("apply", *line.split(), "dmy").out
    found, pooled = applied(f"{line} mdy"), applied(f"{line} mdy pooled=true")
    assert (found["n"], found["rows_dropped"], pooled["n"]) == (59, 2, 177)
    keys = ["data.file=panel.csv", "data.unit=id", "data.time=year", "application.draws=1"]
    keys += ["data.dates=mdy", "data.drop_incomplete=true"]
    assert len(mcsim.reproduce("hong_su_wang/table6", *keys)["hong_su_wang/table6"]) == 4


@pytest.mark.parametrize(("values", "is_refused"), [(200, False), (201, True)])
def test_the_most_values_that_become_dummies(values, is_refused):
    words = [f"firm {at % values}" for at in range(3 * values)]
    data = {"y": np.random.default_rng(1).standard_normal(len(words)), "x": words}
    if is_refused:
        with pytest.raises(InputError, match="too many for dummies"):
            mcsim.apply("ols", data, y="y", x="x")
    else:
        assert len(mcsim.apply("ols", data, y="y", x="x").estimate) == 200


def test_statas_codes_decide_the_base_and_two_labels_draw_no_warning(frame, applied):
    labels = {"three": {0: "west", 1: "east", 2: "north"}, "two": {0: "no", 1: "yes"}}
    frame.assign(three=frame.index % 3, two=frame.index % 2).to_stata("a.dta", value_labels=labels)
    assert applied("ols a.dta --y y --x three --dummies three")["dummies"] == {"three": "west"}
    assert applied("ols a.dta --y y --x three --dummies=")["warnings"] == []
    assert applied("ols a.dta --y y --x two")["warnings"] == []


@pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
def test_which_regressors_are_endogenous(frame, applied, refused):
    names = {"x": "educ", "w": "exper", "z": "motheduc", "v": "fatheduc"}
    frame.rename(columns=names).to_csv("a.csv", index=False)
    [(*enough, too_few)] = tables_of("real-data", "You write")
    for row in enough:
        found = applied(f"tsls a.csv --y y {code_in(row['You write'])[0]}")
        assert ", ".join(found["endogenous"]) == row["Endogenous"]
    line = f"a.csv --y y {code_in(too_few['You write'])[0]}"
    for method in "tsls", "liml", "kleibergen_paap", "su_zheng":
        assert "--controls" in refused("apply", method, *line.split())
    for method in "mdep", "mmd", "esc6":
        assert ", ".join(applied(f"{method} {line}")["endogenous"]) == too_few["Endogenous"]


@pytest.mark.parametrize("method", ["ols", "tsls", "liml", "mmd", "esc6"])
def test_the_keys_of_a_linear_estimators_json(method, frame, applied):
    instruments = "" if method == "ols" else "--z z,v"
    found = applied(f"{method} iv.csv --y y --x x {instruments} null_value=1")
    [table] = tables_of("real-data", "Key", "Holds")
    assert all(key in found for row in table for key in code_in(row["Key"]))
    assert found["statistic"] == pytest.approx((found["estimate"]["x"] - 1) / found["se"]["x"])
    assert list(found["pvalues"]) == list(found["upper"]) == ["x", "constant"]
    assert ("j_pvalue" in found) == ("first_stage_f" in found) == (method in ("tsls", "liml"))
    assert ("r_squared" in found) == (method == "ols")


def test_a_plot_may_be_a_pdf(frame, applied):
    applied("npiv iv.csv --y y --x x --z z dim=3 --plot h.pdf")
    assert Path("h.pdf").read_bytes().startswith(b"%PDF")


OWN = """\
from dataclasses import dataclass

@dataclass
class Seen:
    names: tuple
    groups: list

def look(x, within, *, shown=1, secret=2):
    return Seen(x.columns, sorted(set(within.values)))
"""
DESCRIPTION = """\
_target_: mine.look
hidden: [secret]
columns:
  x: {several: true, dummies: true}
  within: {groups: true}
"""


def test_a_users_yaml_file_with_dummies_groups_and_a_hidden_option(frame, applied, refused):
    Path("elsewhere").mkdir()
    Path("elsewhere/mine.py").write_text(OWN)
    Path("elsewhere/look.yaml").write_text(DESCRIPTION)
    frame.assign(kind=["a", "b"] * 60, town=["P", "Q", "R"] * 40).to_csv("a.csv", index=False)
    line = "elsewhere/look.yaml a.csv --x x,kind --within town shown=2"
    found = applied(line)
    assert (found["names"], found["groups"]) == (["x", "kind=b"], [0, 1, 2])
    assert "unknown option" in refused("apply", *line.split(), "secret=1")


def test_the_last_resort_for_the_data_folder_and_the_names_of_its_files(monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME")
    assert data_folder(None) == Path.home() / ".cache" / "mcsim" / "data"
    [table] = tables_of("real-data", "Files, either of which will do")
    for row in table:
        name, *files = code_in(" ".join(row.values()))
        assert list(DataSet.named(name).file_names) == files


def test_the_list_shows_the_first_line_of_each_file(cli):
    listed = " ".join(cli("list").out.split())
    files = list(paper_files().values())
    for group in "design", "method", "study", "apply", "data":
        files += group_files(group).values()
    assert all(summary(file) and summary(file) in listed for file in files)


def test_the_extra_data_has_the_package_of_every_format():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extra = {each.partition(">")[0] for each in project["optional-dependencies"]["data"]}
    [table] = tables_of("files", "Format", "Package")
    assert {"pooch", *code_in(" ".join(row["Package"] for row in table))} == extra


def test_statas_dates_give_their_codes():
    frame = pd.DataFrame({"y": pd.to_datetime(["2000-01-01", "2000-04-01"]), "x": [1, 2]})
    frame.to_stata("a.dta", convert_dates={"y": "tq"})
    assert column(Path("a.dta")) == [160, 161]


def test_the_u_centred_estimate_of_the_demand_for_fish(public_data):
    if not (public_data / "fulton_fish.csv").is_file():
        pytest.skip("the data set fulton_fish is not there")
    fish, days = pd.read_csv(public_data / "fulton_fish.csv"), ["mon", "tue", "wed", "thu"]
    fit = mdep(fish.lquan, fish[["lprice", *days]], fish[["stormy", *days]], centring="u")
    assert fit.estimate[0] == pytest.approx(-1.355, abs=5e-4)
