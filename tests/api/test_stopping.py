"""Limits, Ctrl-C, going on from a pattern, and repeatability."""

import itertools
import threading
import time

import pytest

import csp_ampl
from csp_ampl import EngineError, InputError, auditing, generate, solve
from csp_ampl.benders.bounds import Bounds
from csp_ampl.heuristics import local_search
from csp_ampl.methods import method_names


@pytest.fixture(scope="module")
def hard():
    """No method proves this one in minutes."""
    return generate([8, 8, 8], sensitive=0.03, seed=1)


@pytest.fixture(scope="module")
def medium():
    """It takes several integer masters, so the local search has a part in it."""
    return generate([12, (3, 3)], sensitive=0.1, seed=2)


def assert_safe_but_unproven(table, result, why):
    assert result.status == "feasible"
    assert csp_ampl.audit(table, result.suppressed).safe
    assert result.cost == table.cost[table.mask(result.suppressed)].sum()
    assert result.gap == pytest.approx((result.cost - result.bound) / result.secondary_cost)
    assert why in result.notes[-1]


def interrupt(_):
    raise KeyboardInterrupt


@pytest.mark.parametrize("method", method_names())
def test_ctrl_c_gives_the_best_pattern_so_far(hard, method):
    before = set(threading.enumerate())
    assert_safe_but_unproven(hard, solve(hard, method=method, progress=interrupt), "Ctrl-C")
    for thread in set(threading.enumerate()) - before:
        thread.join(120)
        assert not thread.is_alive()


def test_ctrl_c_during_the_final_audit_loses_nothing(medium, monkeypatch):
    calls = iter([lambda *_, **__: interrupt(None), auditing.verify])
    monkeypatch.setattr(auditing, "verify", lambda *a, **k: next(calls)(*a, **k))
    assert solve(medium).status == "optimal"
    assert next(calls, None) is None


def test_ctrl_c_just_after_the_time_limit_loses_nothing(medium, monkeypatch):
    """It falls while the run waits for a search that is slow to end."""
    real, jump, join, release = time.perf_counter, [], threading.Thread.join, threading.Event()
    interrupts = [KeyboardInterrupt()]

    def interrupted_join(thread, *arguments):
        if thread.name == "csp-ampl search" and interrupts:
            release.set()
            raise interrupts.pop()
        join(thread, *arguments)

    monkeypatch.setattr(time, "perf_counter", lambda: real() + 1000 * bool(jump))
    monkeypatch.setattr(threading.Thread, "join", interrupted_join)
    monkeypatch.setattr(Bounds, "record", lambda *_: release.wait(120))
    result = solve(medium, time_limit=900, progress=jump.append)
    assert_safe_but_unproven(medium, result, "time limit")
    assert not interrupts


@pytest.mark.parametrize("method", method_names())
def test_the_time_limit_gives_the_best_pattern_so_far(hard, method, monkeypatch):
    """The clock jumps past the limit as soon as there is a pattern."""
    real, jump = time.perf_counter, []
    monkeypatch.setattr(time, "perf_counter", lambda: real() + 1000 * bool(jump))
    result = solve(hard, method=method, time_limit=900, progress=jump.append)
    assert_safe_but_unproven(hard, result, "time limit")


@pytest.mark.parametrize("method", method_names())
def test_the_iteration_limit_gives_the_best_pattern_so_far(hard, method):
    limit = 0 if method == "monolithic" else 1
    result = solve(hard, method=method, max_iterations=limit)
    assert_safe_but_unproven(hard, result, "iteration limit")
    assert result.history.iteration.tolist() == list(range(limit + 1))


def test_no_time_at_all_gives_no_pattern(hard):
    result = solve(hard, time_limit=0)
    assert (result.status, result.suppressed, result.cost) == ("no_pattern", [], None)


@pytest.mark.parametrize("method", ["fast", "classic"])
def test_a_wide_gap_is_not_called_optimal(hard, method):
    result = solve(hard, method=method, gap=0.95)
    assert_safe_but_unproven(hard, result, "gap")
    assert result.gap <= 0.95


def test_bounds_close_in_from_both_sides(medium):
    history = solve(medium).history
    assert history.bound.is_monotonic_increasing
    assert history.cost.is_monotonic_decreasing
    assert history.bound.iloc[0] < history.bound.iloc[-1] == history.cost.iloc[-1]


def test_a_run_goes_on_from_its_start(medium):
    best = solve(medium)
    assert solve(medium, max_iterations=0).cost > best.cost
    assert solve(medium, max_iterations=0, start=best).cost == best.cost
    unsafe = best.suppressed[::2]
    assert csp_ampl.audit(medium, solve(medium, max_iterations=0, start=unsafe).suppressed).safe


def test_checkpoints_are_safe(hard):
    saved = []
    solve(hard, checkpoint=lambda result: (saved.append(result), interrupt(None)))
    assert_safe_but_unproven(hard, saved[0], "going on")


def test_the_pace_of_the_local_search_changes_nothing(medium, monkeypatch):
    def summary(**options):
        result = solve(medium, seed=3, **options)
        return result.suppressed, result.history.drop(columns="seconds").to_dict()

    alone, beside = summary(jobs=1), summary(jobs=2)
    steps, descend = itertools.count(), local_search._descend

    def dawdle(*arguments):
        for pattern in descend(*arguments):
            time.sleep(0.01 * (next(steps) % 3))
            yield pattern

    monkeypatch.setattr(local_search, "_descend", dawdle)
    assert alone == beside == summary(jobs=2)
    assert next(steps) > 3


def test_the_community_edition_says_that_it_is_too_small():
    cplex = pytest.importorskip("cplex")
    probe = cplex.Cplex()
    probe.variables.add(lb=[0] * 1001)
    try:
        probe.solve()
    except cplex.exceptions.CplexSolverError:
        with pytest.raises(EngineError, match=r"Community Edition.*1000 rows and 1000 columns"):
            solve(generate([40, 40]), solver="cplex")
    else:
        pytest.skip("this CPLEX has no size limit")


@pytest.mark.parametrize(
    "options",
    [
        *({"method": "quick"}, {"time_limit": -1}, {"time_limit": float("nan")}, {"gap": "1%"}),
        *({"max_iterations": 1.5}, {"jobs": 0}, {"seed": -1}, {"cuts": "some"}, {"order": "any"}),
    ],
    ids=str,
)
def test_a_bad_option_is_named(medium, options):
    with pytest.raises(InputError, match=f"^{next(iter(options))} must be"):
        solve(medium, **options)


@pytest.mark.parametrize("solver", ["highs", "cplex"])
def test_an_unknown_solver_option_is_named(medium, solver):
    if solver == "cplex":
        pytest.importorskip("cplex")
    with pytest.raises(InputError, match="no_such=1"):
        solve(medium, engine="direct", solver=solver, solver_options={"no_such": "1"})
