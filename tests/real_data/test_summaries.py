"""A row of totals or means is no observation, wherever it stands; a firm called Total is one."""

import io
import re
from pathlib import Path

import pandas as pd
import pytest

import mcsim
from mcsim.data import Hints, Request, read_observations
from mcsim.errors import InputError, McsimWarning
from tests.real_data.reading import STRICT, column, read

pytestmark = STRICT

HEADER = "region,year,y,x\n"
UPPER = "North,2020,30,10\nSouth,2020,26,20\n"
LOWER = "East,2020,19,30\nWest,2020,16,40\nCentre,2020,9,50\n"
CLEAN = HEADER + UPPER + LOWER
TOTAL = "Total,,100,150\n"

WITH_SUMMARIES = {
    "last": CLEAN + TOTAL,
    "before a source": f"{CLEAN}{TOTAL}Source: own survey,,,\n",
    "before an empty observation": f"{CLEAN}{TOTAL}Abroad,2020,,\n",
    "after an empty row": f"{CLEAN},,,\nSum,,100,150\nMean,,20,30\nSD,,8.3,15.8\n",
    "first": HEADER + TOTAL + UPPER + LOWER,
    "in the middle": HEADER + UPPER + TOTAL + LOWER,
    "subtotals": f"{HEADER}{UPPER}Subtotal,,56,30\n{LOWER}Subtotal,,44,120\n",
    "named subtotals": f"{HEADER}{UPPER}A total,,56,30\n{LOWER}B total,,44,120\nGrand {TOTAL}",
    "subtotals on top": f"{HEADER}Total A,,56,30\n{UPPER}Total B,,44,120\n{LOWER}",
    "means of groups": f"{HEADER}{UPPER}Mean,,28,15\n{LOWER}Mean,,14.67,40\n",
    "a mean first": f"{HEADER}Average,,20,30\n{UPPER}{LOWER}",
    "a spread alone": f"{CLEAN}Std. dev.,,8.3,15.8\n",
    "extremes": f"{CLEAN}Min,,9,10\nMax,,30,50\nN,,5,5\n",
    "a total beside a rate": f"{HEADER}TOTAL,,17.5,150\n{UPPER}{LOWER}",
    "in German": f"{CLEAN}Insgesamt,,100,150\n",
    "under another name": f"{HEADER}{UPPER}World,2020,100,150\n{LOWER}",
    "rounded": f"{HEADER}{UPPER}World,2020,100.05,149.9\n{LOWER}",
    "among numbered rows": "id,year,y,x\n" + re.sub(r"[A-Z]\w+", "7", UPPER + LOWER) + TOTAL,
    "in an unnamed column": CLEAN.replace("region", "") + TOTAL,
}


@pytest.mark.parametrize("name", WITH_SUMMARIES)
def test_a_summary_is_refused_and_the_advice_works(name):
    with pytest.raises(InputError, match=r"looks like (the totals|a summary)") as refusal:
        read(WITH_SUMMARIES[name])
    advice = re.search("--where '(.*)'", str(refusal.value))[1]
    fit = mcsim.apply("ols", "file", y="y", x="x", where=advice)
    assert (fit.estimate["x"], fit.n) == (pytest.approx(-0.52), 5)


def test_a_total_that_a_condition_drops_does_no_harm():
    found = read(CLEAN + TOTAL, where="year=2020")
    assert (found.rows.size, found.missing) == (5, 1)


def test_totals_without_a_label_and_in_other_formats():
    with pytest.raises(InputError, match=r"line 7 looks like the totals.*delete it$"):
        read(f"{CLEAN},,100,150\nSource: own survey,,,\n")
    frame = pd.read_csv(io.StringIO(WITH_SUMMARIES["first"]))
    frame.to_excel("book.xlsx", index=False)
    frame.to_stata("file.dta", write_index=False)
    for source in (frame, Path("book.xlsx"), Path("file.dta")):
        with pytest.raises(InputError, match="looks like the totals"):
            read(source)


@pytest.mark.parametrize("row", ["Total,2020,7,8", "Mean,2020,7,8", "World,2020,100,8"])
def test_a_summary_that_the_numbers_do_not_prove_is_used_with_a_warning(row):
    with pytest.warns(McsimWarning, match="line 4 is used, but.*--where 'region!="):
        assert len(column(f"{HEADER}{UPPER}{row}\n{LOWER}")) == 6


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("East", "SD"),
        CLEAN.replace("Centre", "SD"),
        CLEAN.replace("Centre", "Max"),
        CLEAN.replace("East", "Total Petroleum"),
        CLEAN.replace("East", "Sumatra"),
        re.sub("South|Centre", "Average", CLEAN),
        re.sub(r"[A-Z]\w+", "Total", CLEAN),
    ],
    ids=range(7),
)
def test_names_that_only_sound_like_summaries(text):
    assert column(text) == [30, 26, 19, 16, 9]


def test_a_table_of_results_may_have_its_summaries():
    Path("file").write_text(CLEAN + TOTAL)
    request = Request(["y"], allows_summaries=True)
    assert read_observations("file", request, Hints(missing=["-"])).columns["y"][-1] == 100
