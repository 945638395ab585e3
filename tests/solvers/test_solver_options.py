"""No option gives a false proof, and no limit an error."""

import sys
from dataclasses import replace

import highspy
import pytest

from csp_ampl import Benders, EngineError, InputError, audit, generate, solve
from csp_ampl.solvers.highs import HighsModel
from csp_ampl.solvers.options import vet

WHOLE = generate([6, (2, 3)], sensitive=0.1, seed=2)
TABLE = replace(WHOLE, cost=WHOLE.cost / 1000)  # so that the solver gets them rescaled


@pytest.fixture(scope="module")
def optimum():
    return solve(TABLE, engine="direct").cost


def run(solver, option, method="fast"):
    pytest.importorskip("cplex" if solver == "cplex" else "highspy")
    options = dict(pair.split("=") for pair in option.split())
    return solve(
        TABLE, engine="direct", solver=solver, method=method, solver_options=options, jobs=1
    )


@pytest.mark.parametrize("share", [0.1, 1.1, 300])
@pytest.mark.parametrize(
    ("solver", "name"),
    [
        ("highs", "objective_bound"),
        ("highs", "objective_target"),
        ("cplex", "mip.tolerances.uppercutoff"),
        ("cplex", "mip.tolerances.objdifference"),
    ],
)
def test_a_cutoff_is_left_out_with_a_word(optimum, solver, name, share):
    result = run(solver, f"{name}={share * optimum}")
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum))
    assert name in result.notes[0]


def test_an_absolute_gap_is_in_the_tables_costs(monkeypatch):
    given, real = [], HighsModel.solve

    def spy(self, effort):
        found = real(self, effort)
        if self._mip:
            given.append(self._highs.getOptionValue("mip_abs_gap")[1] * self._unit)
            assert self._unit < 1
        return found

    monkeypatch.setattr(HighsModel, "solve", spy)
    run("highs", "mipgapabs=0.004", "classic")
    assert set(given) == {0.004}


@pytest.mark.parametrize(
    ("solver", "option"),
    [
        ("highs", "infinite_cost=1e15"),
        ("highs", "mip_feasibility_tolerance=0.4"),
        ("highs", "dual_feasibility_tolerance=1000"),
        ("cplex", "simplex.tolerances.optimality=0.1"),
    ],
)
def test_a_doubtful_option_costs_the_proof_and_is_named(optimum, solver, option):
    result = run(solver, option)
    assert (result.status, option in result.notes[0]) == ("feasible", True)
    assert result.bound < optimum


@pytest.mark.parametrize(
    ("solver", "option"),
    [
        ("highs", "threads=2 presolve=on mip_rel_gap=0 mip_abs_gap=0 inttol=1e-7 seed=4"),
        ("cplex", "threads=2 emphasis.mip=2 mip.cuts.gomory=-1 timelimit=60 inttol=1e-5"),
    ],
)
def test_harmless_options_keep_the_proof(optimum, solver, option):
    result = run(solver, option)
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("method", ["fast", "classic", "stabilized", "monolithic"])
@pytest.mark.parametrize(
    ("solver", "option"),
    [
        ("highs", "mip_max_nodes=0 simplex_iteration_limit=0"),
        ("cplex", "dettimelimit=0.01"),
        ("cplex", "mip.limits.nodes=0 simplex.limits.iterations=0"),
    ],
)
def test_a_solvers_limit_gives_the_best_pattern_so_far(optimum, solver, option, method):
    result = run(solver, option, method)
    assert audit(TABLE, result.suppressed).safe
    assert result.bound <= optimum * (1 + 1e-9)
    assert result.status == "feasible" or result.cost == pytest.approx(optimum)


@pytest.mark.parametrize("status", [5, 115])
def test_numerical_trouble_in_cplex_proves_nothing(monkeypatch, status):
    cplex = pytest.importorskip("cplex")
    interface = type(cplex.Cplex().solution)
    real = interface.get_status

    def troubled(self):
        return status if real(self) in (101, 102) else real(self)

    monkeypatch.setattr(interface, "get_status", troubled)
    assert run("cplex", "", "classic").status == "feasible"


def test_the_step_by_step_master_gives_no_bound_that_it_has_not_proved():
    loop = Benders(TABLE, engine="direct", solver_options={"inttol": "0.4"})
    with loop, pytest.raises(EngineError):
        loop.master()


def test_a_drivers_options_in_the_environment_are_vetted(monkeypatch):
    monkeypatch.delenv("mp_options", raising=False)
    monkeypatch.setenv("cplex_options", "outlev 1 mipgap = 0 dualopt\nlogfile='a b.log'")
    assert vet({}, "cplex").doubtful == ()
    for setting in ("uppercutoff=3", "objno 0", "relax", "optionfile=my.opt", "inttol=0.3"):
        monkeypatch.setenv("cplex_options", f"outlev=1 {setting} threads=2")
        assert vet({}, "cplex").doubtful == (f"{setting} in $cplex_options",)
        assert vet({}).doubtful == ()


@pytest.mark.parametrize("option", ["mipgapabs=-1", "objective_bound=low"])
def test_a_cost_must_be_a_number(option):
    with pytest.raises(InputError, match=option):
        run("highs", option)


def test_the_callers_highs_and_ours_may_differ_in_threads(optimum):
    def callers_run():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 3)
        highs.addVar(0, 1)
        return highs.run()

    try:
        assert callers_run() == highspy.HighsStatus.kOk
        with Benders(TABLE, engine="direct", solver_options={"threads": "2"}) as loop:
            found = loop.subproblem(loop.master().suppressed, cell=loop.sensitive[0], direction=1)
            loop.add(loop.cut(loop.duals(found)))
            assert callers_run() == highspy.HighsStatus.kOk
            assert loop.master().cost <= optimum
        assert audit(TABLE, run("highs", "threads=2").suppressed, jobs=1).safe
        assert callers_run() == highspy.HighsStatus.kOk
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("engine", ["direct", "builtin", "mathprog"])
def test_a_missing_cplex_fails_before_any_progress(monkeypatch, engine):
    pytest.importorskip("swiglpk")
    monkeypatch.setitem(sys.modules, "cplex", None)
    steps = []
    with pytest.raises(EngineError, match="CPLEX is not installed"):
        solve(TABLE, engine=engine, solver="cplex", progress=steps.append)
    assert steps == []
