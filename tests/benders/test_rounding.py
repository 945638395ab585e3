"""Rounding cuts cut off fractional patterns, and no whole one."""

import importlib
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import assert_optimum
from random_cuts import CELLS, PATTERNS, random_cuts
from scipy.optimize import linprog
from small_tables import CASES, case, grid
from sweeping import firms_table, tuned

from csp_ampl import solve
from csp_ampl.benders import odd_sums
from csp_ampl.benders.knapsack_covers import knapsack_covers
from csp_ampl.benders.rounding_cuts import RoundingCuts, rounded
from csp_ampl.benders.zero_half import zero_half_cuts
from csp_ampl.core.cut import Cut, stack, unstack
from csp_ampl.core.work import Meter
from csp_ampl.engines.base import Query
from csp_ampl.engines.direct.engine import DirectEngine
from csp_ampl.solvers.program import Effort

AT_ONCE = {"rounding_after": -1.0, "rounding_share": 1e9}


def test_five_cuts_in_a_ring_need_three_cells():
    ring = sp.csr_array(np.eye(5) + np.roll(np.eye(5), 1, axis=1))
    (cut,) = unstack(*zero_half_cuts(ring, np.ones(5), np.full(5, 0.5), Meter()))
    assert (sorted(cut.cells), cut.weights.tolist(), cut.need) == ([0, 1, 2, 3, 4], [1] * 5, 3)


@pytest.mark.parametrize("most", [3, 8, 60])
def test_plain_and_compiled_elimination_find_the_same_odd_sums(most, monkeypatch):
    importlib.import_module("numba")
    total = 0
    for seed in range(20):
        random = np.random.default_rng(seed)
        odd, parity = random.random((60, 25)) < 0.1, random.random(60) < 0.5
        slacks, meters = random.random(85) * 0.2, (Meter(), Meter())
        with tuned(zero_half_members=most), monkeypatch.context() as patch:
            compiled = odd_sums.odd_sums(sp.csr_array(odd), parity, slacks, meters[0]).toarray()
            patch.setattr(odd_sums, "sys", SimpleNamespace(modules={}))
            plain = odd_sums.odd_sums(sp.csr_array(odd), parity, slacks, meters[1]).toarray()
        assert (plain.tolist(), meters[1].spent) == (compiled.tolist(), meters[0].spent)
        assert (plain @ parity % 2 == 1).all()
        assert (np.hstack([plain @ odd % 2, plain]) @ slacks < 0.9).all()
        total += len(plain)
    assert total > 10


def test_a_rounding_cut_with_a_heavy_weight_is_left_out():
    ring = np.column_stack([np.eye(5) + np.roll(np.eye(5), 1, axis=1), np.zeros(5)])

    def heaviest(weight):
        ring[0, 5] = weight
        cuts = rounded(sp.csr_array(ring), np.ones(5), np.append(np.full(5, 0.5), 0), Meter())
        return [cut.weights.max() for cut in cuts]

    assert (heaviest(30), heaviest(32)) == ([15], [])


def test_a_cell_that_nearly_meets_a_cut_still_needs_a_whole_second_one():
    cover = knapsack_covers(sp.csr_array([[0.9, 0.5, 1.0]]), np.array([1.0, 0.2, 0.0]))
    assert cover.toarray().tolist() == [[0, 1, 1]]


def test_cells_that_just_meet_a_cut_are_not_taken_to_fall_short():
    shares = sp.csr_array([[0.1] * 10 + [1.0]])
    pattern = np.append(np.ones(10), 0.0)
    assert knapsack_covers(shares, pattern) @ pattern == pytest.approx([1.0])


def test_rounds_of_cuts_keep_every_pattern_and_close_most_of_the_gap():
    before = after = 0.0
    for seed in range(40):
        random = np.random.default_rng(seed)
        (rows, need), cost = random_cuts(random), random.integers(5, 10, CELLS)
        allowed = PATTERNS[(need - 1e-12 <= PATTERNS @ rows.T).all(axis=1)]
        rounding, gaps = RoundingCuts(Meter()), []
        for _ in range(8):
            own, own_need = stack(rounding.cuts, CELLS)
            assert (own @ allowed.T >= own_need[:, None] - 1e-12).all()
            both = np.vstack([rows, own.toarray()]), np.append(need, own_need)
            relaxed = linprog(cost, -both[0], -both[1], bounds=(0, 1))
            gaps.append((allowed @ cost).min() - relaxed.fun)
            if not rounding.separate(sp.csr_array(rows), need, relaxed.x):
                break
        before, after = before + gaps[0], after + gaps[-1]
    assert after < before / 4


def test_the_relaxations_duals_come_in_the_order_of_the_cuts():
    table = grid([[5, 5], [5, 5]], [4], 1, cost=np.arange(9) + 1)
    master = DirectEngine().master(table)
    one, other = (Cut(np.array([cell]), np.ones(1), 1.0) for cell in (1, 7))

    def duals(*cuts):
        return master.solve(Query(cuts, table.fixed, ~table.frozen, relax=True), Effort()).duals

    assert duals(one).tolist() == [2]
    assert duals(other, one).tolist() == [8, 2]


@pytest.mark.parametrize("engine", ["direct", "builtin"])
@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_rounding_from_the_start_leads_to_the_optimum(kind, seed, engine):
    table, oracle = case(kind, seed)
    with tuned(**AT_ONCE):
        result = solve(table, engine=engine, jobs=1, gap=1e-9)
    assert_optimum(result, table, oracle)


def test_rounding_raises_the_relaxation_of_microdata_and_keeps_its_optimum():
    table = firms_table(2, count=400)
    with tuned(rounding_after=np.inf):
        plain = solve(table, engine="direct", jobs=1)
    with tuned(**AT_ONCE):
        rounded = solve(table, engine="direct", jobs=1)
    assert (plain.status, rounded.status) == ("optimal", "optimal")
    assert rounded.cost == plain.cost
    assert rounded.steps[1].bound > plain.steps[1].bound
