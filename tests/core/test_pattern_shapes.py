"""Patterns as Python programs hold them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from labelled import DATA, tabulate
from small_tables import build

import csp_ampl
from csp_ampl import InputError

Y = {1: 0, 2: 1, 3: 0, 4: 1}


def four(first):
    return replace(build([3, 4, 5, 12], [[1, 1, 1, -1]], [1], 1), first=first)


@pytest.mark.parametrize(
    "pattern",
    [
        Y,
        {(1,): 1e-10, (2,): 0.9999999, (3,): -0.0, (4,): 1.0},
        {2.0: True, "4": np.True_},
        dict.fromkeys([2, 4]),
        pd.Series(Y),
        pd.Series(Y) == 1,
        pd.Series(Y, dtype="Int64")[::-1],
        pd.DataFrame({"y.val": pd.Series(Y, dtype=float)}),
        pd.Series([2, 4]),
        np.array([False, True, False, True]),
        np.array([4, 2]),
        {2, 4},
    ],
)
def test_each_shape_hides_the_same_cells(pattern):
    assert four(1).mask(pattern).tolist() == [False, True, False, True]


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ([0, 1, 0, 1], "list of 0s and 1s"),
        (np.ones(4), "list of 0s and 1s"),
        ([True, False], "2 booleans for 4 cells"),
        ("24", "not str"),
        ({2: 0.5}, "neither 0 nor 1"),
        ({2: np.nan}, "neither 0 nor 1"),
        ({2: 7, 3: 9}, "neither 0 nor 1"),
        ({9: 0}, "no cell 9"),
        (pd.Series([1], index=[3]), "may hold cell numbers"),
        (pd.Series([1.0, 0.0], index=[3, 3]), "both 0 and 1"),
        (pd.DataFrame({"cell": [2], "y": [1]}), "one column"),
    ],
)
def test_what_could_be_read_two_ways_is_refused(pattern, cause, first):
    with pytest.raises(InputError, match=cause):
        four(first).mask(pattern)


def test_a_default_index_serves_only_cells_from_0():
    series = pd.Series([0, 1, 0, 1])
    assert four(0).names(four(0).mask(series)) == [1, 3]
    with pytest.raises(InputError, match="indexed from 0"):
        four(1).mask(series)


def test_the_first_cells_can_still_be_named():
    assert four(0).names(four(0).mask([0, 1])) == [0, 1]
    assert four(1).names(four(1).mask(pd.Series([1]))) == [1]


def test_labels_in_a_multiindex_or_as_values():
    table = tabulate("a,b,v A,p,4 B,p,9 B,q,6", dims=["a", "b"])
    series = pd.Series({("A", "p"): 0, ("B", "q"): 1})
    for pattern in (series, series.to_dict(), pd.Series([("B", "q")])):
        assert table.names(table.mask(pattern)) == [("B", "q")]


def test_audit_solve_and_the_subproblem_read_the_values():
    table = csp_ampl.read(DATA / "two_way_5x6.dat")
    nothing = dict.fromkeys(range(1, len(table) + 1), 0)
    best = csp_ampl.solve(table, jobs=1)
    ones = nothing | dict.fromkeys(best.suppressed, 1)
    assert not csp_ampl.audit(table, nothing).safe
    assert csp_ampl.audit(table, ones).safe
    assert csp_ampl.solve(table, start=ones, max_iterations=0, jobs=1).cost == best.cost
    cell = best.sensitive[0]
    attack = csp_ampl.Benders(table).subproblem(nothing | {cell: 1}, cell=cell, direction=1)
    assert attack.reach == pytest.approx(0)
