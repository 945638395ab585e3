"""Neither a hint nor a solver can talk the audit into calling a pattern safe."""

from math import inf, nan
from types import SimpleNamespace

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from oracles import as_set
from scipy.linalg import null_space
from small_tables import CASES, build, case, grid

from csp_ampl import EngineError, audit
from csp_ampl.auditing import diagnose, verify
from csp_ampl.auditing.certificates import refute
from csp_ampl.auditing.subtable import Subtable
from csp_ampl.core.table import Deviation

INNER = [[5, 6], [7, 8]]
SQUARE = [4, 5, 7, 8]
Status = highspy.HighsModelStatus


def hint(cells, shift):
    return Deviation(np.array(cells, dtype=int), np.array(shift, dtype=float))


CYCLE = hint(SQUARE, [1, -1, -1, 1])


@pytest.fixture
def no_solver(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: pytest.fail("an LP was solved"))


@pytest.mark.parametrize("factor", [1, -1, 1e-200, -1e200])
def test_one_hint_at_any_scale_proves_both_sides_of_every_cell_it_moves(no_solver, factor):
    table = grid(INNER, [4, 8], 5, spl=11)
    assert verify(table, table.mask(SQUARE), [hint(SQUARE, CYCLE.shift * factor)])


def test_a_hint_that_avoids_a_singleton_proves_the_level_against_them(no_solver):
    table = grid(INNER, [4], 2, singletons=[[5], [3], [4, 7]])
    hints = [CYCLE, hint([4, 3, 7, 6], [1, 1, -1, -1])]
    assert verify(table, table.mask([*SQUARE, 3, 6]), hints)


def test_a_hint_through_a_singletons_cell_proves_nothing_against_them():
    table = grid(INNER, [4], 2, singletons=[[5]])
    assert not verify(table, table.mask(SQUARE), [CYCLE])


def test_a_hint_is_stretched_no_further_than_the_bounds():
    table = grid(INNER, [4], 0, upl=6.001)
    assert not verify(table, table.mask(SQUARE), [hint(SQUARE, CYCLE.shift * 100)])


FORGERIES = {
    "stale": CYCLE,
    "unbalanced": hint([4, 5, 7], [2, -2, -2]),
    "tiny": hint([4], [1e-12]),
    "not a number": hint([4, 5, 7], [2, nan, nan]),
    "infinite": hint([4, 5, 7], [inf, -inf, -inf]),
    "repeated cells": hint([4, 4], [2, -2]),
    "cells out of range": hint([4, 5, 7, -1, 99], [2, -2, -2, 2, 2]),
    "lengths differ": hint([4, 5], [2]),
    "empty": hint([], []),
}


@pytest.mark.parametrize("forgery", FORGERIES.values(), ids=FORGERIES)
def test_a_bad_hint_changes_no_verdict(forgery):
    table = grid(INNER, [4], 2)
    assert not verify(table, table.mask([4, 5, 7]), [forgery])
    assert verify(table, table.mask(SQUARE), [forgery])


@pytest.mark.parametrize("huge", [1e6, 1e9, 1e10, 1e17])
def test_a_small_move_cannot_hide_behind_huge_ones(huge):
    table = build([0, 0, 0], [[1, 1, -1], [0, 1, -1]], [0], 1, lower=-inf)
    assert not verify(table, table.mask(range(3)), [hint([0, 1, 2], [1, huge, huge])])


def test_small_misses_cannot_add_up_along_a_chain():
    count = 2000
    chain = np.eye(count - 1, count) - np.eye(count - 1, count, 1)
    upper = np.append(np.full(count - 1, inf), 1 - 1e-6)
    table = build(np.zeros(count), chain, [0], 0, upl=1, upper=upper)
    leaking = hint(range(count), np.linspace(1, 1 - 1e-6, count))
    assert not verify(table, table.mask(range(count)), [leaking])


def test_relations_that_sum_to_rounding_noise_refute_nothing():
    table = build([1, 1], [[1, -1]] * 3, [0], 1)
    subtable = Subtable.of(table, table.mask([0, 1]))
    assert refute(subtable, subtable.room, 0, 0, np.array([0.1, 0.2, -0.3])).reach == inf
    assert refute(subtable, subtable.room, 0, 0, np.array([0.1, 0.2, 0.3])).reach == 1


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_random_hints_leave_the_exact_verdict(kind, seed):
    table, oracle = case(kind, seed)
    rng, relations = np.random.default_rng(seed), table.relations.toarray()
    patterns = table.sensitive | (rng.random((4, len(table))) < 0.7) & ~table.frozen
    hints = [
        hint(np.flatnonzero(hidden), shift + noise * rng.normal(size=len(shift)))
        for hidden in patterns
        for shift in null_space(relations[:, hidden]).T
        for noise in (0, 1e-5)
    ]
    for hidden in patterns:
        assert verify(table, hidden, hints) == oracle.is_safe(as_set(hidden))


def assert_no_verdict(table, cells):
    for judge in (audit, lambda *_: verify(table, table.mask(cells)), lambda *_: diagnose(table)):
        with pytest.raises(EngineError, match="could not reach a verdict"):
            judge(table, cells)


@pytest.mark.parametrize(
    "status", [Status.kUnknown, Status.kSolveError, Status.kUnbounded, Status.kInfeasible]
)
def test_an_odd_status_gives_no_verdict(monkeypatch, status):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: status)
    assert_no_verdict(grid(INNER, [4], 2), SQUARE)


@pytest.mark.parametrize("value", [0, 1, 1e30, nan])
def test_a_made_up_solution_gives_no_verdict(monkeypatch, value):
    def solution(highs):
        shift = np.zeros(highs.getNumCol())
        shift[0] = value
        return SimpleNamespace(col_value=shift, row_dual=np.full(highs.getNumRow(), value))

    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: Status.kOptimal)
    monkeypatch.setattr(highspy.Highs, "getSolution", solution)
    # Were its totals free to follow, any move of one leaf would be a true deviation.
    assert_no_verdict(grid(INNER, [4], 2, frozen=[0, 1, 2, 3, 6]), SQUARE)


def test_hints_may_be_the_rows_of_a_matrix(no_solver):
    table = grid(INNER, [4], 5)
    twice_over = [0.5, -1, 0.5, -1, 1], [4, 5, 4, 7, 8], [0, 0, 5]
    assert verify(table, table.mask(SQUARE), sp.csr_array(twice_over, shape=(2, len(table))))
    with pytest.raises(ValueError, match="the hints have 8 columns, for 9 cells"):
        verify(table, table.mask(SQUARE), sp.csr_array((1, 8)))


def test_a_cell_listed_twice_has_its_room_only_once():
    table = grid(INNER, [4], 0, upl=6.001)
    assert not verify(table, table.mask(SQUARE), [hint(SQUARE * 2, [*CYCLE.shift] * 2)])
