"""The `ampl`, `builtin` and `mathprog` engines, at the boundary and through the whole loop."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from small_tables import KINDS, build, case, grid, rescaled

import csp_ampl
from csp_ampl.benders.cuts import capacity_cut
from csp_ampl.core import limits
from csp_ampl.core.cut import Cut
from csp_ampl.engines.base import Probe, Query
from csp_ampl.engines.choice import open_engine
from csp_ampl.solvers.program import Effort, Status

FOUR = build([5, 6, 7, 8], [[1, 1, 1, 1]], [0], 1, cost=[1, 2, 4, 8], upper=20)
ALL, FIRST = np.ones(4, dtype=bool), np.arange(4) == 0


@pytest.fixture
def engine(modelled):
    with closing(open_engine(modelled["engine"], modelled["solver"], FOUR)[0]) as opened:
        yield opened


def cut(need, *weights):
    return Cut(np.flatnonzero(weights), np.array([w for w in weights if w], dtype=float), need)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("small.dat", 14),
        ("example_2D.dat", 0.0256),
        pytest.param("targus.dat", 2440, marks=pytest.mark.slow),
    ],
)
def test_the_reports_files_reach_their_optima(modelled_on_each_solver, shared, name, optimum):
    table = csp_ampl.read(shared / "report" / name)
    result = csp_ampl.solve(table, method="classic", max_iterations=50, **modelled_on_each_solver)
    assert (result.status, result.engine) == ("optimal", modelled_on_each_solver["engine"])
    assert result.cost == pytest.approx(optimum, rel=1e-9)
    assert csp_ampl.audit(table, result.suppressed).safe


def assert_exact(result, table, oracle):
    if oracle.optimum is None:
        assert result.status == "infeasible"
        return
    assert (result.status, result.cost) == ("optimal", pytest.approx(oracle.optimum, rel=1e-6))
    assert oracle.is_safe(frozenset(map(table.position, result.suppressed)))


@pytest.mark.parametrize("method", ["fast", "classic", "stabilized", "monolithic"])
def test_every_method_runs(modelled_on_each_solver, method):
    table, oracle = case("hierarchical", 0)
    assert_exact(csp_ampl.solve(table, method=method, **modelled_on_each_solver), table, oracle)


@pytest.mark.parametrize("method", ["classic", "monolithic"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_table_agrees_with_brute_force(modelled, kind, method):
    table, oracle = case(kind, 0)
    assert_exact(csp_ampl.solve(table, method=method, **modelled), table, oracle)


@pytest.mark.parametrize("method", ["classic", "monolithic"])
@pytest.mark.parametrize(("values", "costs"), [(2.0**-30, 1e-10), (2.0**30, 1e12)])
def test_scale_does_not_change_the_optimum(modelled, method, values, costs):
    table, oracle = case("tight_bounds", 0)
    scaled = replace(rescaled(table, values), cost=table.cost * costs)
    result = csp_ampl.solve(scaled, method=method, **modelled)
    assert (result.status, result.cost / costs) == ("optimal", pytest.approx(oracle.optimum))


def test_the_master_answers_each_query_on_its_own(engine):
    master = engine.master(FOUR)
    two_of_three, not_both = cut(2, 0, 1, 1, 1), cut(-1, 0, -1, -1, 0)
    for query, y in [
        (Query([two_of_three, not_both], FIRST, ALL), [1, 1, 0, 1]),
        (Query([two_of_three], FIRST, ALL), [1, 1, 1, 0]),
        (Query([cut(1e-12, 0, 0, 1e-12, 1e-12)], FIRST, ALL), [1, 0, 1, 0]),
        (Query([two_of_three], FIRST, np.arange(4) != 1), [1, 0, 1, 1]),
        (Query([cut(1, 0, 4, 0, 0)], FIRST, ALL, relax=True), [1, 0.25, 0, 0]),
        (Query([cut(1, 0, 4, 0, 0)], FIRST, ALL), [1, 1, 0, 0]),
        (Query([cut(0, 0, 0, 0, 0)], np.arange(4) == 3, ALL), [0, 0, 0, 1]),
    ]:
        outcome = master.solve(query, Effort())
        assert outcome.status is Status.OPTIMAL
        assert outcome.x == pytest.approx(y)
        assert outcome.objective == outcome.bound == pytest.approx(FOUR.cost @ y)


@pytest.mark.parametrize("relax", [False, True])
@pytest.mark.parametrize(
    ("cuts", "may_hide"), [([cut(1, 0, 1, 0, 0)], FIRST), ([cut(1, 0, 0, 0, 0)], ALL), ([], ~FIRST)]
)
def test_an_impossible_query_is_infeasible(engine, cuts, may_hide, relax):
    outcome = engine.master(FOUR).solve(Query(cuts, FIRST, may_hide, relax), Effort())
    assert (outcome.status, outcome.x) == (Status.INFEASIBLE, None)


def test_a_table_that_costs_nothing_and_has_no_relations(modelled):
    table = build([5, 6], [], [0], 1, cost=0)
    for method in ("classic", "monolithic"):
        assert csp_ampl.solve(table, method=method, **modelled).suppressed == [0]


@pytest.mark.parametrize(
    ("y", "probe", "reach"),
    [
        ([1, 1, 1, 0], Probe(0, 1, 100), 13),
        ([1, 1, 1, 0], Probe(0, -1, 100), 5),
        ([1, 1, 1, 0], Probe(0, 1, 100, known=np.array([2])), 6),
        ([1, 0.5, 0, 0.25], Probe(0, 1, 4), 3),
        ([1, 0, 0, 0], Probe(0, 1, 100), 0),
        ([0, 1, 1, 1], Probe(0, 1, 100), 0),
    ],
)
def test_the_attacker_gives_a_deviation_and_duals_that_meet(engine, y, probe, reach):
    attacker = engine.attacker(FOUR)
    attacker.face(np.array(y, dtype=float))
    found = attacker.attack(probe)
    x = np.bincount(found.deviation.cells, found.deviation.shift, 4)
    assert found.reach == pytest.approx(reach) == probe.direction * x[0]
    assert x.sum() == pytest.approx(0)
    proof = capacity_cut(FOUR, 0, probe.direction, 100, found.duals, probe.known)
    assert np.minimum(proof.weights, probe.cap) @ np.array(y)[proof.cells] == pytest.approx(reach)


def test_a_move_that_needs_a_cell_to_go_far_beyond_the_level(engine):
    table = build([5, 6], [[1e4, 1]], [0], 1, lower=-np.inf)
    attacker = engine.attacker(table)
    attacker.face(np.ones(2))
    assert attacker.attack(Probe(0, 1, 1e6, enough=1)).reach == pytest.approx(100)


def test_an_engine_works_from_threads_that_did_not_open_it(engine):
    def cost(_):
        return (
            engine.master(FOUR).solve(Query([cut(1, 0, 0, 1, 1)], FIRST, ALL), Effort()).objective
        )

    for _ in range(2):
        with ThreadPoolExecutor(1) as thread:
            assert list(thread.map(cost, range(2))) == [5, 5]


def test_a_master_with_no_time_left_claims_nothing_false(engine):
    query = Query([cut(2, 0, 1, 1, 1)], FIRST, ALL)
    outcome = engine.master(FOUR).solve(query, Effort(seconds=0))
    assert outcome.bound <= 7 <= outcome.objective <= math.inf


def test_too_large_an_undecomposed_model_is_refused(engine, monkeypatch):
    monkeypatch.setattr(limits, "MAX_MONOLITHIC_NONZEROS", 50)
    with pytest.raises(csp_ampl.InputError, match="the limit is 50"):
        engine.master(grid([[1, 2], [3, 4]], [4], 1), whole=True)
