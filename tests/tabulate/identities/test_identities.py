"""Identities among the lines of a matrix."""

from dataclasses import astuple

import numpy as np
import pytest

from csp_ampl.tabulate.identities.lines import CERTAIN, Lines, Ratio
from csp_ampl.tabulate.identities.search import find_identities, units


def counts(lines, positions, seed=0):
    return np.random.default_rng(seed).integers(20, 900, (lines, positions)).astype(float)


def certain(rows, exact=True, **hints):
    values = np.array(rows, dtype=float)
    found = find_identities(Lines(values, units(values), exact, **hints))
    return {
        (type(one).__name__, *astuple(one)[: -2 if isinstance(one, Ratio) else -1])
        for one in found
        if one.chance <= CERTAIN
    }


def test_nested_totals_above_their_parts():
    a, b, c, d = counts(4, 2)
    assert certain([a + b + c + d, a + b, a, b, c + d, c, d]) == {
        ("Subtotal", 0, (1, 4)),
        ("Subtotal", 1, (2, 3)),
        ("Subtotal", 4, (5, 6)),
    }


def test_nested_totals_below_their_parts_with_an_only_child():
    a, b, c = counts(3, 3)
    assert certain([a, b, a + b, c, c, a + b + c]) == {
        ("Subtotal", 2, (0, 1)),
        ("Repeat", 4, 3),
        ("Subtotal", 5, (2, 4)),
    }


def test_subtotals_in_a_one_way_list_vouch_for_each_other():
    found = certain([[37], [31], [6], [58], [45], [13], [29], [21], [8]])
    assert found == {("Subtotal", at, (at + 1, at + 2)) for at in (0, 3, 6)}


@pytest.mark.parametrize(
    ("lines", "positions", "parts"),
    [(7, 3, (1, 3, 6)), (60, 3, tuple(range(20, 29))), (40, 12, (2, 9, 17, 33))],
)
def test_a_total_far_from_its_parts(lines, positions, parts):
    values = counts(lines, positions)
    values[0] = values[list(parts)].sum(axis=0)
    assert certain(values) == {("Subtotal", 0, parts)}


def test_a_rounded_total_of_either_sign():
    parts = np.random.default_rng(1).normal(0, 500, (4, 5))
    rows = np.round([*parts, parts[:3].sum(axis=0)], 1)
    assert certain(rows, exact=False) == {("Subtotal", 4, (0, 1, 2))}


def test_three_breakdowns_give_two_equations():
    a, b, c, d, e = counts(5, 4)
    whole = a + b + 2000
    found = certain([a, whole - a, c, d, whole - c - d, e, whole - e])
    assert [one[0] for one in found] == ["Breakdowns"] * 2
    assert {side for one in found for side in one[1:]} == {(0, 1), (2, 3, 4), (5, 6)}


@pytest.mark.parametrize(("scale", "places"), [(100, 0), (100, 1), (1, 3), (100_000, 1)])
def test_a_rate_of_another_line(scale, places):
    cases, people = counts(2, 6)
    people += 1000
    found = certain([people, cases, np.round(scale * cases / people, places)])
    assert found == {("Ratio", 2, 1, (0,), None, scale)}


def test_shares_of_totals_that_are_not_shown():
    a, b = counts(2, 5)
    across = [a, np.round(100 * a / (a + b), 1), b, np.round(100 * b / (a + b), 1)]
    assert certain(across) == {("Ratio", at + 1, at, (0, 2), None, 100) for at in (0, 2)}
    down = [a, b, np.round(100 * a / a.sum(), 1)]
    assert certain(down, groupings=[np.zeros(5, int)]) == {("Ratio", 2, 0, (0,), 0, 100)}


def test_shares_of_counts_that_are_not_shown():
    a, b = counts(2, 5)
    rows = [a + b, np.round(100 * a / (a + b), 1), np.round(100 * b / (a + b), 1)]
    assert certain(rows) == {("Shares", (1, 2), 100)}


def test_a_column_of_hundreds_is_a_share_and_no_base():
    a, b = counts(2, 6)
    rows = [a, np.round(100 * a / (a + b), 1), b, a + b, [100] * 6, a + b]
    found = certain(rows)
    assert {one[0] for one in found} == {"Ratio", "Shares", "Repeat", "Subtotal"}
    assert ("Shares", (4,), 100) in found
    assert len(found) == 4


def test_hints_settle_what_the_numbers_leave_open():
    rows = [[17], [12], [5], [40]]
    assert certain(rows) == set()
    assert certain(rows, indents=[0, 2, 2, 0]) == {("Subtotal", 0, (1, 2))}
    assert certain(rows, labels=["All fruit", "Figs", "Plums", "Nuts"]) == {("Subtotal", 0, (1, 2))}


def test_lines_of_zeros_and_ones_prove_nothing():
    assert certain([[0] * 9, [0] * 9, [1] * 9, [1] * 9, [2] * 9, range(30, 39)]) == set()


def test_random_small_tables_are_seldom_suspected():
    rng = np.random.default_rng(2)
    shapes = [(6, 1), (4, 2), (3, 3), (8, 3)] * 25
    assert sum(bool(certain(rng.integers(0, 15, shape))) for shape in shapes) <= 2
