"""The tables of options, keys and names on the papers' pages, against the code."""

import ast
import inspect
import re
from dataclasses import fields
from functools import partial
from typing import get_type_hints

import pytest

from mcsim.applying import MethodSpec, registry
from mcsim.catalogue import group_files, paper_files
from mcsim.config import TARGET, import_target, read_yaml
from mcsim.designs.su_hoderlein_white.dgp import panel
from mcsim.designs.tsyawo_soale.dgp import fish_market
from mcsim.methods import linear, mdd, mdep, moment_inequality, monotonicity, psmd
from mcsim.methods._other_names import other_names_of
from mcsim.methods.mdd import study as mdd_study
from mcsim.methods.moment_inequality import study as inequality_study
from mcsim.methods.monotonicity import study as monotonicity_study
from mcsim.methods.psmd import study as psmd_study
from mcsim.papers import DataTable, Paper, SimulatedTable, definition
from mcsim.protocol import shared_parameters
from tests.manual.papers_pages import PAGES, code_in, tables_of, text_of
from tests.test_public_surface import choices

FIT = psmd.SieveFit
LINEAR = [linear.ols, linear.tsls, linear.liml, linear.mmd, linear.esc6]
LINEAR_TESTS = [linear.kleibergen_paap_test, linear.su_zheng_test]
INFERENCE = [FIT.t_test, FIT.wald_test, FIT.sqlr_test, FIT.wald_interval, FIT.sqlr_interval]

# For each table with a column Default, in the order of its page: the functions that it describes,
# and their form in a study.
DESCRIBED = {
    "papers/andrews_shi": [
        (
            [
                moment_inequality.moment_inequality_test,
                moment_inequality.moment_inequality_confidence_set,
            ],
            inequality_study.moment_inequality,
        )
    ],
    "papers/chen_pouzo": [
        ([psmd.npiv, psmd.npqiv], psmd_study.estimate),
        (INFERENCE, psmd_study.t_test),
        ([psmd_study.estimate, psmd_study.sqlr_test, psmd_study.t_test], None),
    ],
    "papers/hong_su_wang": [
        ([mdd.mdd_test, mdd.bierens_test], mdd_study.mdd),
        ([mdd.mdd_confidence_set, mdd.bierens_confidence_set], None),
    ],
    "papers/su_hoderlein_white": [
        ([monotonicity.monotonicity_test], monotonicity_study.monotonicity),
        ([panel], None),
        ([monotonicity.fixed_t_monotonicity_test], monotonicity_study.fixed_t_monotonicity),
    ],
    "papers/tsyawo_soale": [
        ([mdep.mdep, mdep.xu_he_test, mdep.relevance_test, *LINEAR, *LINEAR_TESTS], None),
        ([fish_market], None),
    ],
}


def defaults(function):
    """The keyword-only parameters with their defaults, without the second names of options."""
    found = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and name not in other_names_of(function):
            found[name] = parameter.default
            if name in shared_parameters(function):
                [found[name]] = parameter.default
    return found


def first_column(table):
    names = []
    for row in table:
        names += code_in(next(iter(row.values())))
    return names


def check_row(row, name, functions, study_form):
    takers = [function for function in functions if name in defaults(function)]
    if "Of" in row:
        takers = [function for function in functions if function.__name__ in code_in(row["Of"])]
        assert len(takers) == len(code_in(row["Of"]))
    stated = [ast.literal_eval(code) for code in code_in(row["Default"])]
    stated = stated or [inspect.Parameter.empty]
    assert takers and all(defaults(function)[name] == stated[0] for function in takers), name
    if study_form and name in defaults(study_form):
        assert defaults(study_form)[name] == stated[-1], name
    else:
        assert len(stated) == 1, name
    return takers


@pytest.mark.parametrize("page", PAGES)
def test_options_have_the_defaults_and_the_values_of_the_signatures(page):
    tables = tables_of(page, "Default")
    documented = set()
    for table, (functions, study_form) in zip(tables, DESCRIBED.get(page, []), strict=True):
        for row in table:
            for name in first_column([row]):
                for function in check_row(row, name, functions, study_form):
                    documented.add((function, name) if "Of" in row else name)
                    values = set(choices(get_type_hints(function).get(name))) - {None}
                    assert all(f'`"{value}"`' in text_of(page) for value in values), name
                    named = set(re.findall(r'`"(\w+)"`', row["Meaning"]))
                    assert not values or named <= values, name
        for function in functions:
            for name in defaults(function):
                is_documented = name in documented or (function, name) in documented
                assert is_documented or name == "variance_ridge", name


@pytest.mark.parametrize(
    ("function", "source", "without", "more"),
    [
        (mdd.bierens_test, mdd.mdd_test, "factors pooled phi_bound criterion standardise", ""),
        (mdd.mdd_confidence_set, mdd.mdd_test, "height slope", "of grid confidence profile"),
        (mdd_study.mdd, mdd.mdd_test, "rng", "curtail"),
        (
            monotonicity_study.monotonicity,
            monotonicity.monotonicity_test,
            "rng unit time weight_functions",
            "",
        ),
        (
            inequality_study.moment_inequality,
            moment_inequality.moment_inequality_test,
            "rng theta bandwidth level",
            "alpha hypothesis",
        ),
    ],
)
def test_a_form_takes_the_options_of_its_test_but_for_those_that_its_page_names(
    function, source, without, more
):
    assert set(defaults(source)) - set(defaults(function)) == set(without.split())
    assert set(defaults(function)) - set(defaults(source)) == set(more.split())


@pytest.mark.parametrize(
    ("form", "names"),
    [
        (mdd_study.mdd, "height slope bound mu multiplier criterion"),
        (monotonicity_study.monotonicity, "n_bins reading bin_shape divisor"),
        (
            inequality_study.moment_inequality,
            "hypothesis kind alpha resolution bandwidth_scale gms_scale epsilon",
        ),
    ],
)
def test_the_options_that_share_their_work(form, names):
    assert set(shared_parameters(form)) - set(other_names_of(form)) == set(names.split())


@pytest.mark.parametrize("page", [f"papers/{name}" for name in paper_files()])
def test_a_call_in_a_table_fits_its_function(page):
    owners = [FIT, linear, mdd, mdep, moment_inequality, monotonicity, psmd]
    cells = [row for row in text_of(page).splitlines() if row.startswith("|")]
    for code in code_in("\n".join(cells)):
        call = re.fullmatch(r"(\w{3,})\(.*\)", code) and ast.parse(code, mode="eval").body
        if not call:
            continue
        [owner] = [owner for owner in owners if hasattr(owner, call.func.id)]
        function = getattr(owner, call.func.id)
        parameters = inspect.signature(
            partial(function, None) if owner is FIT else function
        ).parameters
        assert [each.id for each in call.args] == list(parameters)[: len(call.args)], code
        for keyword in call.keywords:
            value = ast.literal_eval(keyword.value)
            stated = inspect.Parameter.empty if value is ... else value
            assert parameters[keyword.arg].default == stated, code


@pytest.mark.parametrize("name", paper_files())
def test_a_page_names_its_papers_studies_and_no_others(name):
    named = set(re.findall(rf"(?<![\w/.]){name}_\w+", text_of(f"papers/{name}")))
    studies = {study for study in group_files("study") if study.startswith(name)}
    assert studies <= named <= studies | set(group_files("design"))


def test_the_parameters_of_the_designs():
    def parameters(design):
        return list(defaults(import_target(read_yaml(group_files("design")[design])[TARGET], "")))

    [table] = tables_of("papers/chen_pouzo", "Design", "Parameters")
    for row in table:
        assert parameters(*code_in(row["Design"])) == code_in(row["Parameters"])
    assert parameters("tsyawo_soale_illustration") == ["example", "n", "correlation"]
    assert (
        parameters("andrews_shi_selection") == parameters("andrews_shi_treatment") == ["n", "bound"]
    )


@pytest.mark.parametrize(
    ("heading", "kind"), [("Key of a table", SimulatedTable), ("Key of an application", DataTable)]
)
def test_the_keys_of_a_table(heading, kind):
    [table] = tables_of("adding-a-paper", heading)
    assert set(first_column(table)) == {each.name for each in fields(kind)} - {"name", "published"}


def test_the_other_keys_of_a_paper_and_of_a_method():
    [paper] = tables_of("adding-a-paper", "Key of the paper")
    assert set(first_column(paper)) == {"labels", *definition._TEXT_KEYS}
    [method] = tables_of("adding-a-paper", "Key of a method")
    assert set(first_column(method)) == set(registry._KEYS)
    nested = [*definition._FIGURE_KEYS]
    for kind in (definition.DataSource, registry.Role, registry.PanelUse):
        nested += [each.name for each in fields(kind)]
    assert all(re.search(f"`{key}[`:]", text_of("adding-a-paper")) for key in nested)


def test_every_method_and_every_table_from_data_is_listed():
    [methods] = tables_of("real-data", "Explained under")
    assert sorted(first_column(methods)) == list(group_files("apply"))
    [listed] = tables_of("real-data", "Table", "Data")
    tables = []
    for file in paper_files().values():
        tables += Paper.read(file).data_tables
    assert sorted(name.rpartition("/")[2] for name in first_column(listed)) == sorted(tables)


def test_the_common_names_are_the_second_names_of_the_methods():
    [table] = tables_of("validity", "Common name")
    rows = {
        code_in(row["Common name"])[0]: code_in(row["The families' own names"]) for row in table
    }
    found = set()
    for method in group_files("apply"):
        spec = MethodSpec.named(method)
        for function in (spec.function, *spec.wrapped):
            for name, same in other_names_of(function).items():
                common, own = (name, same.option) if name in rows else (same.option, name)
                assert {method, own} <= set(rows[common]), (method, name)
                found.add(common)
    assert found == set(rows)


def test_the_default_draws_and_seeds():
    draws = {"mdd": 200, "bierens": 200, "moment_inequality": 5001, "npiv": None, "npqiv": None}
    draws |= {"monotonicity": 500, "fixed_t_monotonicity": 500}
    for method in group_files("apply"):
        spec = MethodSpec.named(method)
        if "draws" in spec.parameters():
            assert spec.parameters()["draws"].default == draws.get(method, 999)
            assert spec.read_options({})["rng"] == 0
    assert {read_yaml(file)["seed"] for file in group_files("study").values()} == {1}
