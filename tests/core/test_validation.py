from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from format_samples import labels

from csp_ampl import InputError, generate
from csp_ampl.core.validation import first_fault, validate


def one_total(*values):
    table = generate([len(values) - 1], sensitive=0, empty=0)
    unbounded = np.full(len(values), np.inf)
    return replace(table, value=np.array(values, float), lower=-unbounded, upper=unbounded)


@pytest.mark.parametrize(
    ("values", "accepted"),
    [
        ((0.3, 0.1, 0.2), True),
        ((100, 33.3, 33.3, 33.3), True),
        ((100.2, 33.3, 33.3, 33.3), False),
        ((1_000_001, 400_000, 600_000), True),
        ((1_000_002, 400_000, 600_000), False),
        ((8, 3, 4), False),  # counts are exact
        ((16_000_000.26, 6_000_000.25, 10_000_000), True),
        ((16_000_001.25, 6_000_000.25, 10_000_000), False),
        ((1e-12, 3e-12, 4e-12), False),
        ((0, 1e15 / 3, -1e15 / 3 + 0.1), True),
    ],
)
def test_totals_may_be_off_by_rounding_only(values, accepted):
    assert (first_fault(one_total(*values)) is None) == accepted


@pytest.mark.parametrize("scale", [1e-6, 1 / 3, 1, np.pi * 1e4, 1e9])
def test_the_verdict_on_totals_does_not_depend_on_scale(scale):
    values = np.array([603.0, 101, 502])
    assert first_fault(one_total(*values * scale)) is None
    values[0] += 6
    assert first_fault(one_total(*values * scale)) is not None


def test_a_mismatch_names_the_cell_and_the_amount():
    with pytest.raises(InputError) as caught:
        validate(replace(one_total(12, 3, 4), labels=labels("All", "N", "S")))
    assert "cell (All, 01) is 12, but its parts sum to 7, a difference of 5" in str(caught.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"value": np.array([7, np.nan, 4])}, "cell 1: the value is NaN"),
        ({"upper": np.array([9, 9, np.nan])}, "cell 2: the upper bound is NaN"),
        ({"cost": np.array([1, np.inf, 1])}, "cell 1: the cost inf is beyond the limit"),
        ({"lpl": np.ones(3)}, "cell 0: it has a lower protection level but is not sensitive"),
        ({"frozen": np.ones(3, bool), "forced": np.ones(3, bool)}, "already hidden and frozen"),
        ({"rhs": np.array([np.nan])}, "relation 0: the right-hand side is NaN"),
        ({"cost": np.ones(2)}, "`cost` must be an array with one number a cell"),
        ({"sensitive": np.zeros(3)}, "`sensitive` must be an array with one boolean a cell"),
        ({"relations": sp.csr_array((1, 4))}, r"have the shape \(1, 4\)"),
        ({"relations": np.ones((1, 3))}, "csr_array"),
        ({"singletons": (np.array([3]),)}, "positions from 0 to 2"),
    ],
)
def test_tables_built_in_python_are_checked(change, message):
    with pytest.raises(InputError, match=message):
        validate(replace(one_total(7, 3, 4), **change))


def test_a_path_is_not_a_table():
    with pytest.raises(InputError, match=r"such as csp_ampl\.read returns, not 't\.dat'"):
        validate("t.dat")
