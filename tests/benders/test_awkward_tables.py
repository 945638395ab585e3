"""Valid tables at the edge of a tolerance or a shortcut, against brute force."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import Oracle, as_set
from small_tables import build, case, sliding, tight_bounds, with_singletons

from csp_ampl import audit, solve
from csp_ampl.engines.direct.engine import DirectEngine

pytestmark = pytest.mark.parametrize("method", ["fast", "classic"])


def assert_solved(table, oracle, **options):
    """The oracle may be that of a table with other costs."""
    result = solve(table, engine="direct", jobs=1, **options)
    assert result.status == "optimal"
    assert oracle.is_safe(as_set(table.mask(result.suppressed)))
    least = ((oracle.solutions & ~table.sensitive) @ table.cost).min()
    assert result.secondary_cost == pytest.approx(least, rel=1e-6, abs=0)


def test_a_sliding_level_outlives_a_level_that_a_singleton_lowers(method):
    """The owner of cell 1 leaves cell 0 no way down, so its whole width must be upward."""
    levels = {"lpl": [5, 0, 0, 0], "upl": [5, 0, 0, 0], "spl": [10, 0, 0, 0]}
    fields = {"upper": [99, 99, 5, 20], "cost": [1, 1, 1, 9], "singletons": [[1]]}
    table = build([20, 20, 5, 20], [1, 1, 1, 1], [0, 1], 0, **levels, **fields)
    assert_solved(table, Oracle(table), method=method)


def test_a_stored_zero_is_no_term(method):
    table, oracle = case("two_way", 2)
    terms, rows = table.relations.tocoo(), np.arange(len(table.rhs))
    places = np.r_[terms.row, rows], np.r_[terms.col, np.full_like(rows, table.sensitive.argmax())]
    relations = sp.csr_array((np.r_[terms.data, 0 * rows], places), shape=terms.shape)
    assert (relations.data == 0).any()
    assert_solved(replace(table, relations=relations), oracle, method=method, trace=[].append)


def test_a_room_that_rounding_leaves_just_short_of_its_level(method):
    table = build([1e8, 1e8], [1, -1], [0], 0.1, lower=1e8 - 0.1, upper=1e8 + 0.1)
    assert 5e-8 < 1 - table.room_up[0] / 0.1 < 1e-7
    assert_solved(table, Oracle(table), method=method)


@pytest.mark.parametrize("seed", [3, 8, 27, 41, 94, 111])
def test_rooms_and_levels_in_tenths_beside_large_values(method, seed):
    rng = np.random.default_rng(seed)
    table = tight_bounds(rng) if seed % 2 else sliding(rng)
    table = table if seed % 3 else with_singletons(rng, table)
    value = table.value * [1e6, 3e6, 1e7][seed // 2 % 3]
    levels = {name: getattr(table, name) / 10 for name in ("lpl", "upl", "spl")}
    lower, upper = value - table.room_down / 10, value + table.room_up / 10
    table = replace(table, value=value, lower=lower, upper=upper, **levels)
    assert_solved(table, Oracle(table), method=method)


@pytest.mark.parametrize(
    ("kind", "table_seed", "seed", "prohibitive"),
    [
        ("general_coefficients", 1, 80, 1e8),
        ("sliding", 1, 96, 1e12),
        ("tight_bounds", 0, 101, 1e15),
    ],
)
def test_prohibitive_costs_do_not_drown_the_others(method, kind, table_seed, seed, prohibitive):
    (table, oracle), rng = case(kind, table_seed), np.random.default_rng(seed)
    dear = rng.random(len(table)) < 0.3
    cost = np.where(dear, prohibitive, rng.uniform(1, 2, len(table)) * 1e-3)
    assert_solved(replace(table, cost=cost), oracle, method=method)


@pytest.mark.parametrize("compile_after", [0, np.inf])
@pytest.mark.parametrize(("big", "tiny"), [(2e10, 1.9), (3e12, 0.01), (1e14, 0.01)])
def test_a_singleton_lowers_a_huge_level_to_a_tiny_one(
    method, big, tiny, compile_after, monkeypatch
):
    """Against the owner of cell 1, cell 0 can move only as far as the two tiny cells allow."""
    monkeypatch.setitem(DirectEngine.__init__.__kwdefaults__, "compile_after", compile_after)
    value, level = np.array([2 * big, 2 * big, tiny, tiny]), [big / 4, 0, 0, 0]
    fields = {"upper": 2 * value, "cost": [1, 1, 1, 9], "singletons": [[1]]}
    table = build(value, [1, 1, 1, 1], [0, 1], level, **fields)
    assert_solved(table, Oracle(table), method=method)


@pytest.mark.parametrize(("owned", "lowered"), [([1], True), ([0, 1], False), ([3], False)])
def test_the_note_on_lowered_levels_outlives_the_merging_of_cells(method, owned, lowered):
    """Cell 1 equals cell 0, so its owner knows both. The relations are no network."""
    relations = [[1, -1, 0, 0, 0], [0, 1, 2, 3, -1]]
    table = build([9, 9, 9, 9, 54], relations, [0], 2, singletons=[owned])
    result = solve(table, engine="direct", method=method)
    assert bool(audit(table, result.suppressed).lowered) == lowered
    assert any("sole contributor" in note for note in result.notes) == lowered
