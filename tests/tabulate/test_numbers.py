import numpy as np
import pytest

from csp_ampl import InputError
from csp_ampl.tabulate.numbers import plain
from csp_ampl.tabulate.sheet import Sheet


def sheet(**columns):
    arrays = {name: np.array(entries, dtype=object) for name, entries in columns.items()}
    return Sheet("t.csv", arrays, np.arange(2, 6))


def test_repeated_texts_and_floats_each_keep_their_place():
    found = sheet(a=["7", 2.5, "7", "1,5"], b=["", "1,5", float("nan"), "7"]).numbers("ab")
    np.testing.assert_array_equal([*found.values()], [[7, 2.5, 7, 1.5], [np.nan, 1.5, np.nan, 7]])


def test_a_bad_number_is_named_at_its_first_row():
    with pytest.raises(InputError, match="line 4, column b: 'many' is not a number"):
        sheet(a=["7", "7", "8", "7"], b=["8", "8", "many", "many"]).numbers("ab")


@pytest.mark.parametrize(
    ("number", "text"),
    [(-0.0, "0"), (0.1 + 0.2, "0.3"), (120.0, "120"), (2e-7, "0.0000002"), (3e15, "3" + "0" * 15)],
)
def test_a_plain_number_has_no_exponent_and_no_noise(number, text):
    assert plain(number) == text
