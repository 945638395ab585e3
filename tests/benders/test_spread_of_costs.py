"""However far apart the costs are, `optimal` is true of the cost that can be avoided."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from oracles import Oracle
from small_tables import case

from csp_ampl import Benders, generate, solve
from csp_ampl.benders.tiers import Compression
from csp_ampl.methods import method_names

WAYS = [
    *(("direct", "highs", method) for method in method_names()),
    *(("direct", "cplex", method) for method in ("fast", "monolithic")),
    *(
        (engine, "highs", method)
        for engine in ("builtin", "mathprog")
        for method in ("fast", "monolithic")
    ),
]


def solved(table, engine, solver, method):
    pytest.importorskip("cplex" if solver == "cplex" else "highspy")
    pytest.importorskip("swiglpk" if engine == "mathprog" else "highspy")
    return solve(table, engine=engine, solver=solver, method=method, jobs=1)


def excess(table, oracle, suppressed):
    """In exact arithmetic: the cost over the optimum, and the optimum's avoidable cost."""
    avoidable = ~oracle.solutions.all(axis=0)
    exact = np.array([Fraction(cost) for cost in table.cost])
    least = min(exact[hidden & avoidable].sum() for hidden in oracle.solutions)
    return exact[table.mask(suppressed) & avoidable].sum() - least, least


def with_dear_cells(seed, dear):
    """Half the cells are dear, so most patterns need some of them."""
    (table, oracle), rng = case("tight_bounds", 0), np.random.default_rng(seed)
    cost = np.where(rng.random(len(table)) < 0.5, dear(rng, len(table)), table.cost)
    return replace(table, cost=cost), oracle


@pytest.mark.parametrize("way", WAYS, ids="-".join)
@pytest.mark.parametrize(("seed", "mark"), [(1, 1e9), (2, 1e16), (3, 1e20), (4, 1e24)])
def test_a_prohibitive_mark_leaves_the_other_costs_exact(way, seed, mark):
    table, oracle = with_dear_cells(seed, lambda *_: mark)
    result = solved(table, *way)
    assert (result.status, excess(table, oracle, result.suppressed)[0]) == ("optimal", 0)
    assert result.cost == pytest.approx(oracle.solutions.dot(table.cost).min(), rel=1e-12)
    assert result.bound == pytest.approx(result.cost, rel=1e-6)


@pytest.mark.parametrize("way", WAYS, ids="-".join)
@pytest.mark.parametrize("seed", range(3))
def test_costs_of_every_size(way, seed):
    table, oracle = with_dear_cells(seed, lambda rng, size: 1e24 ** rng.random(size))
    result = solved(table, *way)
    over, least = excess(table, oracle, result.suppressed)
    assert result.status == "optimal"
    assert over <= 1e-6 * least


@pytest.mark.parametrize("engine", ["direct", "builtin", "mathprog"])
def test_the_step_by_step_master_weighs_cheap_cells_beside_prohibitive_ones(engine):
    pytest.importorskip("swiglpk")
    table, oracle = case("infinite_bounds", 0)
    best = oracle.solutions[oracle.solutions.dot(table.cost).argmin()]
    unused = np.isin(np.arange(len(table)), np.flatnonzero(~best)[:2])
    table = replace(table, cost=np.where(unused | table.sensitive, 1e24, table.cost))
    with Benders(table, engine=engine) as loop:
        while True:
            hidden = loop.master().suppressed
            asked = [(cell, direction) for cell in loop.sensitive for direction in (-1, 1)]
            found = [loop.subproblem(hidden, cell=cell, direction=d) for cell, d in asked]
            if not (violated := [each for each in found if each.violated]):
                break
            for each in violated:
                loop.add(loop.cut(loop.duals(each)))
    assert excess(table, oracle, hidden)[0] == 0


@pytest.fixture(scope="module")
def medium():
    return generate([7, (2, 3)], sensitive=0.1, seed=2)


def test_a_cell_that_is_hidden_already_does_not_widen_the_gap(medium):
    forced = np.arange(len(medium)) == medium.value.argmax()
    free, dear = (
        replace(medium, forced=forced, cost=np.where(forced, cost, medium.cost))
        for cost in (0, 1e12)
    )
    first = solve(free, max_iterations=0)
    assert solve(dear, max_iterations=0).gap == first.gap > 0.01
    best, result = solve(free), solve(dear)
    assert (result.status, result.secondary_cost) == ("optimal", 1e12 + best.secondary_cost)


@pytest.mark.parametrize("huge", [1e9 + 0.5, 1.234e22])
def test_a_cell_that_every_safe_pattern_hides_does_not_widen_the_gap(medium, huge):
    """All the other cells of one sensitive cell's relation are frozen."""
    relations = medium.relations.toarray() != 0
    relation = relations[np.flatnonzero(relations @ medium.sensitive.astype(int) == 1)[0]]
    needed = np.arange(len(medium)) == np.where(relation, medium.value, 0).argmax()
    table = replace(medium, frozen=relation & ~medium.sensitive & ~needed)
    best = solve(replace(table, cost=np.where(needed, 0, table.cost)))
    dear = replace(table, cost=np.where(needed, huge, table.cost))
    result = solve(dear)
    assert result.status == "optimal"
    assert table.cost[table.mask(result.suppressed) & ~needed].sum() == best.cost
    assert solve(dear, max_iterations=0).gap == 1


def test_squeezed_costs_keep_their_order_and_come_back():
    cost = np.array([3.0, 0.25, 7.0, 2.0**70, 3 * 2.0**70, 2.0**71])
    compression, patterns = Compression.of(cost), np.argwhere(np.ones((2,) * len(cost)))
    squeezed = patterns @ compression.apply(cost)
    exact = patterns @ np.array([Fraction(each) for each in cost])
    assert squeezed.max() < 1e6
    assert np.argsort(squeezed, kind="stable").tolist() == np.argsort(exact, kind="stable").tolist()
    assert [compression.undo(total) for total in squeezed] == [float(total) for total in exact]


@pytest.mark.parametrize("kind", ["three_way", "only_children", "frozen"])
@pytest.mark.parametrize("first", [0, 1])
def test_a_dear_cell_may_be_merged_with_a_sensitive_one(kind, first):
    table, _ = case(kind, 0)
    cost = table.cost.copy()
    cost[first::2] = 1e20
    table = replace(table, cost=cost)
    result = solve(table, engine="direct", jobs=1)
    assert (result.status, result.cost) == ("optimal", pytest.approx(Oracle(table).optimum))
