import numpy as np
import pytest

from mcsim import InputError
from mcsim.methods._studies import once_per_options


def test_equal_options_are_planned_once_and_a_change_in_place_is_seen():
    calls = []

    @once_per_options
    def total(options):
        calls.append(options)
        return sum(options["values"])

    values = [1, 2]
    assert [total({"values": values}), total({"values": [1, 2]}), len(calls)] == [3, 3, 1]
    values.append(4)
    assert total({"values": values}) == 7


def test_values_that_only_compare_as_equal_get_plans_of_their_own():
    describe = once_per_options(lambda options: repr(options["value"]))
    values = [[1], [1.0], [True], (1,), np.array([1]), [0.0], [-0.0]]
    assert [describe({"value": value}) for value in values] == list(map(repr, values))


def test_an_option_that_cannot_be_pickled_reaches_the_checks():
    @once_per_options
    def refuse(options):
        raise InputError(f"not {options['value']()}")

    with pytest.raises(InputError, match="not 5"):
        refuse({"value": lambda: 5})
