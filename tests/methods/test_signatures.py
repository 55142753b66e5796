"""Options that one function borrows from another, and the generic study form."""

import inspect
import pickle
import pkgutil
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Literal, get_type_hints

import numpy as np
import pytest

import mcsim.methods
from mcsim.errors import InputError, McsimWarning
from mcsim.methods import linear, mdd, moment_inequality, psmd
from mcsim.methods._signatures import options_from
from mcsim.methods._studies import study_form
from mcsim.protocol import shared, shared_parameters

STUDY_FORMS = {}
for family in pkgutil.iter_modules(mcsim.methods.__path__):
    if family.ispkg:
        module = import_module(f"mcsim.methods.{family.name}.study")
        for name in module.__all__:
            STUDY_FORMS[f"{family.name}.{name}"] = getattr(module, name)

RNG = np.random.default_rng(1)
Z = RNG.normal(size=200)
X = Z + RNG.normal(size=200)
Y = X + RNG.normal(size=200)
SAMPLE = {"y": Y, "x": X, "z": Z}


def source(y, *, kind: Literal["a", "b"] | None = None, trim: int = 0, draws: int = 500): ...


def test_borrowed_options_show_in_the_signature_and_the_hints():
    @options_from(source, without=["kind"], defaults={"draws": 200}, first=["level"])
    def form(y, *, level: float = 0.05, last: bool = True, **options) -> dict:
        return options

    assert str(inspect.signature(form)) == (
        "(y, *, level: float = 0.05, trim: int = 0, draws: int = 200, last: bool = True) -> dict"
    )
    hints = {"level": float, "trim": int, "draws": int, "last": bool, "return": dict}
    assert get_type_hints(form) == hints
    assert form(y=1, trim=3, level=0.1) == {"trim": 3, "draws": 200}
    assert form(1) == {"trim": 0, "draws": 200}
    with pytest.raises(TypeError, match=r"form\(\) got an unexpected keyword argument 'kind'"):
        form(1, kind="a")


def test_a_shared_option_becomes_a_sequence():
    @options_from(source, defaults={"trim": 2})
    @shared("kind", "trim")
    def form(sample, rng, **options):
        return options

    assert shared_parameters(form) == ("kind", "trim")
    assert form(None, None) == {"kind": (None,), "trim": (2,), "draws": 500}
    hints = {"kind": Sequence[Literal["a", "b", None]], "trim": Sequence[int], "draws": int}
    assert get_type_hints(form) == hints


def test_the_function_and_then_the_earlier_source_count():
    def other(*, trim: int = 7, extra: int = 1): ...

    @options_from(source, other)
    def form(*, draws: int = 9, **options):
        return draws, options

    assert form() == (9, {"kind": None, "trim": 0, "extra": 1})


@pytest.mark.parametrize("keys", [{"without": ["x"]}, {"defaults": {"x": 1}}, {"first": ["x"]}])
def test_a_misspelt_option_fails_at_once(keys):
    with pytest.raises(KeyError, match="x"):
        options_from(source, **keys)(lambda **options: None)


def test_a_generic_form_reads_the_sample_and_passes_options_and_generator():
    form = study_form(linear.su_zheng_test, "my.study.test", "A test.", defaults={"draws": 19})
    assert (form.__module__, form.__qualname__, form.__doc__) == ("my.study", "test", "A test.")
    direct = linear.su_zheng_test(Y, X, draws=19, rng=3)
    outputs = form({"y": Y, "x": X}, np.random.default_rng(3))
    assert outputs == {"statistic": direct.statistic, "pvalue": direct.pvalue}
    with pytest.raises(InputError, match="key or attribute 'x'"):
        form({"y": Y}, RNG)


@pytest.mark.parametrize("name", STUDY_FORMS)
def test_a_study_form_is_pickled_by_name(name):
    assert pickle.loads(pickle.dumps(STUDY_FORMS[name])) is STUDY_FORMS[name]


def test_study_forms_do_not_move_with_the_functions_they_borrow_from():
    """A study draws the same numbers in every release.

    If a default for users' data changes, keep the old one in the study form with ``defaults=``.
    """
    lines = []
    for name, form in STUDY_FORMS.items():
        for option in list(inspect.signature(form).parameters.values())[2:]:
            lines.append(f"{name}({option.name}) = {option.default!r}")
    pinned = Path(__file__).with_name("study_defaults.txt").read_text(encoding="utf-8")
    assert lines == pinned.splitlines()


class Unusable:
    """A value with which nothing can be done."""

    def __bool__(self):
        raise TypeError("an unusable value")


def borrowers():
    """Each function that reads borrowed options one by one, with data and valid options."""
    fit, point = psmd.npiv(Y, X, Z), psmd.value(0.0)
    panel = {"y": Y.reshape(10, 20), "x": X.reshape(10, 20)}
    few = {"draws": 5}
    return {
        mdd.mdd_confidence_set: ((Y, X, Z), {**few, "grid": [0.0]}),
        mdd.bierens_test: ((Y, X, Z), few),
        mdd.bierens_confidence_set: ((Y, X, Z), {**few, "grid": [0.0]}),
        moment_inequality.moment_inequality_confidence_set: ((Y.__sub__, X), {**few, "grid": [0]}),
        psmd.npqiv: ((Y, X, Z), {}),
        fit.t_test: ((point,), few),
        fit.sqlr_test: ((point,), few),
        fit.wald_interval: ((point,), few),
        fit.sqlr_interval: ((point,), few),
        STUDY_FORMS["mdd.mdd"]: ((SAMPLE, RNG), few),
        STUDY_FORMS["moment_inequality.moment_inequality"]: (({"y": Y, "x": X}, RNG), few),
        STUDY_FORMS["monotonicity.monotonicity"]: ((panel, RNG), few),
        STUDY_FORMS["psmd.estimate"]: ((SAMPLE, RNG), {}),
        STUDY_FORMS["psmd.sqlr_test"]: ((SAMPLE, RNG), few),
        STUDY_FORMS["psmd.t_test"]: ((SAMPLE, RNG), few),
    }


@pytest.mark.filterwarnings("ignore::mcsim.errors.McsimWarning")
def test_no_borrowed_option_is_ignored():
    """An option added to a main function reaches its borrowers, which must use it or drop it."""
    for function, (data, valid) in borrowers().items():
        function(*data, **valid)
        parameters = inspect.signature(function).parameters
        for name, parameter in parameters.items():
            if parameter.kind is not parameter.KEYWORD_ONLY:
                continue
            options = {**valid, name: Unusable()}
            if name in shared_parameters(function):
                options[name] = [Unusable()]
            if name == "polish":  # it applies only to a quantile
                options["quantile"] = 0.5
            try:
                function(*data, **options)
            except (InputError, TypeError):
                continue
            pytest.fail(f"{function.__qualname__} ignores {name}")


def test_a_warning_points_past_the_wrapper_to_the_caller():
    with pytest.warns(McsimWarning, match="edge of the grid") as caught:
        moment_inequality.moment_inequality_confidence_set(Y.__sub__, X, grid=[-9], draws=9, rng=1)
    assert {warning.filename for warning in caught} == {__file__}
