"""Solves, problems, suffixes and rays. The expected numbers are worked out by hand."""

import os
import signal
import threading
from importlib.util import find_spec

import numpy as np
import pytest
import scipy.sparse as sp
from ampl_text import SOLVERS, attempt, fault, numbers, printed

from csp_ampl.language.solve.driver_options import read_driver_options
from csp_ampl.language.solve.rays import solve_and_explain
from csp_ampl.language.solve.solvers import Ending, SolverLink, SolverReply
from csp_ampl.language.syntax.errors import LimitError
from csp_ampl.solvers.program import Program

BAKERY = """
var Bread >= 0, <= 3; var Cake >= 0; var Pie >= 0;
maximize Profit: 5 * Bread + 4 * Cake + Pie + 10;
subject to Flour: Bread + 2 * Cake + Pie <= 8;
subject to Oven: 1 <= Bread + Cake <= 9;
"""
HARD = """
option randseed 3; set I := 1..5; set J := 1..45; param w {I, J} := floor(Uniform(0, 100));
var x {J} binary; var off {I} >= 0; minimize Miss: sum {i in I} off[i];
s.t. Split {i in I}: sum {j in J} w[i,j] * x[j] + off[i] = floor(sum {j in J} w[i,j] / 2);
"""


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("sign", [1, -1])
def test_suffixes_have_ampls_signs(solver, sign):
    model = BAKERY
    if sign < 0:
        model = model.replace("maximize Profit:", "minimize Profit: -(").replace("+ 10", "+ 10)")
    prices = "Profit, Flour, Flour.udual, Flour.ldual, Bread.rc, Bread.urc, Bread.lrc, Pie.lrc"
    rest = "Cake, Oven.body, Oven.lb, Oven.ub, Oven.slack, Oven.uslack, Bread.ub, Cake.slack"
    found = numbers(f"{model} solve; print {prices}, {rest};", solver=solver)
    assert found[:8] == pytest.approx([sign * v for v in (35, 2, 2, 0, 3, 3, 0, -1)])
    assert found[8:] == pytest.approx([2.5, 5.5, 1, 9, 3.5, 3.5, 3, 2.5])


def test_fix_drop_and_objective():
    script = f"""{BAKERY} minimize Work: Bread + 2 * Cake;
        fix Bread := 1; solve; print Profit, Bread.rc;
        unfix Bread; drop Flour; solve; print Profit;
        restore Flour; objective Work; solve; print Work, Profit;
        reset problem; solve; print Profit, _nvars, _ncons, _nobjs, _var[2];
    """
    assert numbers(script) == pytest.approx([29, 3, 49, 1, 15, 35, 3, 2, 2, 2.5])


def test_problems_have_their_own_options_and_hold_other_variables():
    script = """
        var n integer >= 0; var rate >= 0, <= 4; var share {1..2} >= 0;
        maximize Count: n; s.t. Room: 2 * n <= 7; maximize Pay: rate * n;
        maximize Own {k in 1..2}: share[k]; s.t. Cap {k in 1..2}: share[k] <= k * Pay;
        problem Whole: n, Count, Room;
        problem Loose: n, Count, Room; option relax_integrality 1;
        problem Wage: rate, Pay;
        problem Part {k in 1..2}: share[k], Own[k], Cap[k];
        solve Loose; print n; solve Whole; print n; solve Wage; print Pay;
        solve Part[2]; print share[1], share[2], Part[2].result_num, Part[1].result_num;
        option Loose.relax_integrality 0; solve Loose; print n;
        let n.relax := 1; solve; print n; solve Wage; print Pay;
    """
    assert numbers(script) == [3.5, 3, 12, 0, 24, 0, -1, 3, 3.5, 14]


def test_rows_follow_every_kind_of_change():
    script = """
        param n default 1; param need {1..n} default 1; param at {1..3} default 1;
        var x {1..3} >= 0; var Twice = 2 * x[1]; minimize Cost: Twice + x[2] + 3 * x[3];
        s.t. Cut {k in 1..n}: sum {i in 1..3: at[i] = k} x[i] >= need[k];
        solve; print Cost; let need[1] := 5; solve; print Cost;
        let n := 2; let at[2] := 2; solve; print Cost, Twice;
        let n := 1; solve; print Cost;
    """
    assert numbers(script) == [1, 5, 11, 10, 10]


def test_a_cut_is_generated_once(monkeypatch):
    from csp_ampl.language.model.entities import ConstraintEntity

    generated = []
    evaluate = ConstraintEntity.evaluate
    monkeypatch.setattr(
        ConstraintEntity,
        "evaluate",
        lambda self, f, key: generated.append(key) or evaluate(self, f, key),
    )
    script = """
        param n default 0; param need {1..n}; var x; minimize Cost: x;
        s.t. Cut {k in 1..n}: x >= need[k];
        for {k in 1..4} { let n := k; let need[n] := k; solve; } print x;
    """
    assert numbers(script) == [4]
    assert generated == [1, 2, 3, 4]


def test_arcs_and_columnwise_coefficients():
    script = """
        set N := 1..3; set A := {(1,2), (2,3), (1,3)}; minimize Cost;
        node Balance {n in N}: net_in = if n = 1 then -5 else if n = 3 then 5;
        arc Flow {(i,j) in A} >= 0, <= 3, from Balance[i], to Balance[j], obj Cost (j - i)^2;
        solve; print Cost, Flow[1,3];
    """
    assert numbers(script) == [14, 2]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("model", "result"),
    [
        ("var x >= 0; s.t. c: x <= -1;", "infeasible 200"),
        ("var x >= 2, <= 1;", "infeasible 200"),
        ("var x integer; s.t. c: 2 * x = 1;", "infeasible 200"),
        ("var x; var y >= 0; maximize o: x; s.t. c: y <= -1;", "infeasible 200"),
        ("var x integer; maximize o: x;", "unbounded 300"),
        ("var x; minimize o: x;", "unbounded 300"),
        ("var x; s.t. c: x >= 1; fix x := 0;", "infeasible 200"),
        ("minimize o: 3;", "solved 0"),
    ],
)
def test_solve_result(model, result, solver):
    script = f"print solve_result; {model} solve; print solve_result, solve_result_num;"
    assert printed(script, solver=solver) == f"?\n{result}\n"


def random_lp(seed):
    """A model, its matrix, and the commands that print the rays."""
    random = np.random.default_rng(seed)
    matrix, cost = random.integers(-3, 4, (4, 5)), random.integers(-3, 4, 5)
    rhs, senses = random.integers(-9, 10, 4), random.choice(["<=", ">=", "="], 4)
    signed, sign = random.random(5) < 0.8, random.choice([1, -1])

    def terms(row):
        return " + ".join(f"{a} * x[{j}]" for j, a in enumerate(row))

    text = "var x {j in 0..4} >= if j in {" + ",".join(map(str, np.flatnonzero(signed)))
    text += f"}} then 0 else -Infinity; {'minimize' if sign > 0 else 'maximize'} o: {terms(cost)};"
    text += "".join(f"c{i}: {terms(matrix[i])} {senses[i]} {rhs[i]};" for i in range(4))
    text += "solve; print solve_result_num, {j in 0..4} x[j], {j in 0..4} x[j].unbdd, "
    text += "c0.dunbdd, c1.dunbdd, c2.dunbdd, c3.dunbdd;"
    return text, matrix, rhs, senses, sign, cost, signed


@pytest.mark.parametrize("solver", SOLVERS)
def test_rays_hold_by_arithmetic(solver):
    seen = set()
    for seed in range(40):
        text, matrix, rhs, senses, sign, cost, signed = random_lp(seed)
        result, *values = numbers(text, solver=solver)
        x, ray, prices = np.split(np.array(values), [5, 10])
        seen.add((result, sign))
        if result == 300:
            assert sign * cost @ ray < -1e-7
            for point, limit in ((x, rhs), (ray, 0)):
                excess = matrix @ point - limit
                assert (excess[senses != ">="] <= 1e-7).all()
                assert (excess[senses != "<="] >= -1e-7).all()
                assert (point[signed] >= 0).all()
        elif result == 200:
            prices = sign * prices  # the signs are those of the duals
            assert (prices[senses == "<="] <= 0).all()
            assert (prices[senses == ">="] >= 0).all()
            assert (prices @ matrix <= 1e-7).all()
            assert (prices @ matrix)[~signed] == pytest.approx(0, abs=1e-7)
            assert prices @ rhs > 1e-7
        else:
            assert not ray.any()
            assert not prices.any()
    assert seen == {(result, sign) for result in (0, 200, 300) for sign in (1, -1)}


@pytest.mark.parametrize("ending", [Ending.UNBOUNDED, Ending.INFEASIBLE])
def test_a_solvers_wrong_ray_is_replaced(ending):
    """x - y = 1 and x + y >= 0 if it is unbounded, or else x + y <= -1."""
    low, high = ([1, 0], [1, np.inf]) if ending is Ending.UNBOUNDED else ([1, -np.inf], [1, -1])
    matrix = sp.csr_array([[1.0, -1], [1, 1]])
    bounds = np.zeros(2), np.full(2, np.inf)
    program = Program(-np.ones(2), *bounds, matrix, np.array(low, float), np.array(high, float))
    wrong = np.array([1.0, 0])
    reply = SolverReply(ending, x=wrong, primal_ray=wrong, dual_ray=wrong)
    link = SolverLink()
    found = solve_and_explain(program, lambda _: reply, lambda p: link.solve("highs", p, {}, 10))
    link.close()
    if ending is Ending.UNBOUNDED:
        assert found.primal_ray == pytest.approx([0.5, 0.5])
    else:
        assert (found.dual_ray @ matrix <= 1e-9).all()
        assert found.dual_ray @ [1, -1] > 0


def test_a_missing_solver_and_idle_options_are_noted_once():
    notes = []
    script = f"{BAKERY} option solver minos, minos_options 'outlev=1 crash 2'; solve; solve;"
    assert numbers(f"{script} print Profit;", note=notes.append) == [35]
    assert len(notes) == 2
    assert "minos" in notes[0]
    assert notes[1].endswith("outlev, crash")


@pytest.mark.skipif(not find_spec("cplex"), reason="no CPLEX")
def test_a_problem_that_outgrows_cplex_goes_to_highs():
    notes, used = [], []
    script = """
        option solver cplex; param n default 2; var x {1..n} <= 1;
        maximize o: sum {i in 1..n} x[i]; solve; let n := 1500; solve; solve; print o;
    """
    assert numbers(script, note=notes.append, after_solve=lambda r: used.append(r.solver)) == [1500]
    if used == ["cplex"] * 3:
        pytest.skip("this CPLEX has no limit on size")
    assert used == ["cplex", "highs", "highs"]
    assert len(notes) == 1


def test_driver_options_are_mapped():
    text = "mipdisplay 2 mipinterval=100 primal mipgap 1e-3 lim:time = 5 presolve 0 mipgpa 1 baropt"
    highs, cplex = (read_driver_options(text, solver) for solver in ("highs", "cplex"))
    assert highs.native == {
        "mip_rel_gap": "0.001",
        "time_limit": "5",
        "presolve": "off",
        "solver": "ipm",
    }
    assert cplex.native["mip.tolerances.mipgap"] == "0.001"
    assert highs.ignored == ["mipdisplay", "mipinterval", "primal"]
    assert highs.unknown == {"mipgpa": "1"}
    assert read_driver_options("lowercutoff 7", "highs", sign=-1).native == {
        "objective_bound": "-7"
    }
    assert not read_driver_options("log_file=x write_model_file=y", "highs").native


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solvers_own_limit_is_a_result_and_the_scripts_is_an_error(solver):
    limited = f"{HARD} option highs_options 'timelim 0.1'; solve; print solve_result;"
    assert printed(limited, solver=solver) == "limit\n"
    error = fault(f"{HARD} solve;", limits={"seconds": 0.2}, solver=solver)
    assert isinstance(error, LimitError)


@pytest.mark.skipif(os.name != "posix", reason="it sends itself a signal")
@pytest.mark.parametrize("solver", SOLVERS)
def test_ctrl_c_stops_a_solve(solver, monkeypatch):
    solve, main = SolverLink.solve, threading.get_ident()
    timer = threading.Timer(0.3, signal.pthread_kill, (main, signal.SIGINT))
    monkeypatch.setattr(SolverLink, "solve", lambda *given: timer.start() or solve(*given))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            attempt(f"{HARD} solve;", solver=solver)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("solver")]


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_infeasible_lp_leaves_the_point_of_least_violation(solver):
    model = "var x >= 0, <= 2, := 1; var z >= 0; minimize F: x; s.t. A: x >= 5; s.t. B: z = 3;"
    assert numbers(f"{model} solve; print x, z, solve_result_num;", solver=solver) == [2, 3, 200]


@pytest.mark.parametrize("rows", ["3 <= x <= 1", "x >= Infinity"])
def test_a_row_that_nothing_can_meet_leaves_the_variables_alone(rows):
    assert numbers(f"var x := 7; s.t. A: {rows}; solve; print x, solve_result_num;") == [7, 200]
