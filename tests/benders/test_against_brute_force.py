"""Every method against brute force in exact arithmetic, on seeded random small tables."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import as_set
from small_tables import CASES, case, permuted, rescaled

from csp_ampl import read, solve, write

METHODS = ("fast", "classic", "stabilized", "monolithic")
DELICATE = ("huge_bounds", "mixed_sizes")  # a rounded product would change their tiny rooms

every_case = pytest.mark.parametrize(("kind", "seed"), CASES)


def solved(table, **options):
    return solve(table, engine="direct", jobs=1, gap=1e-9, **options)


def assert_optimal(result, hidden, oracle, cost_factor=1):
    """`hidden` is the result's pattern, in the order of the oracle's table."""
    if oracle.optimum is None:
        assert (result.status, result.suppressed) == ("infeasible", [])
        assert result.shortfalls
        return
    assert result.status == "optimal"
    assert oracle.is_safe(as_set(hidden))
    assert hidden[oracle.table.forced].all()
    assert oracle.table.cost[hidden].sum() == pytest.approx(oracle.optimum, rel=1e-8, abs=0)
    assert result.cost == pytest.approx(oracle.optimum * cost_factor, rel=1e-8, abs=0)
    assert result.bound == pytest.approx(result.cost, rel=1e-6, abs=0)


@every_case
@pytest.mark.parametrize("method", METHODS)
def test_every_method_finds_the_optimum(kind, seed, method):
    table, oracle = case(kind, seed)
    result = solved(table, method=method)
    hidden = table.mask(result.suppressed)
    assert_optimal(result, hidden, oracle)
    for step in result.steps if result.safe else ():
        assert step.bound is None or step.bound <= oracle.optimum * (1 + 1e-9)
        assert step.cost is None or step.cost >= oracle.optimum * (1 - 1e-9)
    for free in as_set(hidden & ~table.fixed & (table.cost == 0)):
        assert not oracle.is_safe(as_set(hidden) - {free}), f"cell {free} is hidden for nothing"


@pytest.mark.parametrize(("kind", "seed"), CASES[::3])
@pytest.mark.parametrize("method", METHODS)
def test_cplex_finds_the_optimum(kind, seed, method):
    pytest.importorskip("cplex")
    table, oracle = case(kind, seed)
    result = solved(table, method=method, solver="cplex")
    assert_optimal(result, table.mask(result.suppressed), oracle)


@pytest.mark.parametrize("method", ["fast", "classic", "stabilized"])
def test_no_cut_removes_a_safe_pattern(method):
    checked = 0
    for kind, seed in CASES:
        table, oracle = case(kind, seed)
        safe = oracle.safe_patterns if method == "classic" else oracle.solutions
        traces = []
        solved(table, method=method, trace=traces.append)
        for cut in (found.cut for trace in traces for found in trace.findings if found.cut):
            kept = np.where(safe[:, cut.cells], cut.weights, 0).sum(axis=1)
            assert (kept >= cut.need - 2e-7 * abs(cut.need)).all(), (kind, seed, cut)
            checked += len(safe) > 0
    assert checked


@every_case
def test_the_order_of_the_cells_does_not_matter(kind, seed):
    table, oracle = case(kind, seed)
    order = np.random.default_rng(seed).permutation(len(table))
    result = solved(permuted(table, order))
    assert_optimal(result, table.mask(order[result.suppressed]), oracle)


@every_case
@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_the_units_of_value_and_cost_do_not_matter(kind, seed, factor):
    table, oracle = case(kind, seed)
    method = METHODS[(CASES.index((kind, seed)) + (factor > 1)) % len(METHODS)]
    value_factor = 2 ** np.round(np.log2(factor)) if kind in DELICATE else factor
    for each in dict.fromkeys(["fast", method]):
        result = solved(rescaled(table, value_factor), method=each)
        assert_optimal(result, table.mask(result.suppressed), oracle)
        result = solved(replace(table, cost=table.cost * factor), method=each)
        assert_optimal(result, table.mask(result.suppressed), oracle, factor)


@pytest.mark.parametrize(("kind", "seed"), [each for each in CASES if "singletons" not in each[0]])
@pytest.mark.parametrize("suffix", [".dat", ".jj"])
@pytest.mark.filterwarnings("ignore:.*Tau-Argus cannot handle")
def test_a_round_trip_through_a_file_does_not_matter(kind, seed, suffix, tmp_path):
    table, oracle = case(kind, seed)
    path = tmp_path / f"table{suffix}"
    write(table, path)
    again = read(path)
    result = solved(again)
    assert_optimal(result, again.mask(result.suppressed), oracle)
