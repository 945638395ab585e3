"""What is particular to AMPL: starting, failing, options, and the choice of engine."""

import inspect
import subprocess
import sys
from contextlib import closing
from threading import Event

import amplpy
import numpy as np
import pytest
from small_tables import build, grid

import csp_ampl
from csp_ampl import EngineError, InputError
from csp_ampl.engines.base import Query
from csp_ampl.engines.choice import open_engine
from csp_ampl.engines.modelled.ampl.adapter import AmplAdapter
from csp_ampl.engines.modelled.job import Indexed, Job
from csp_ampl.solvers.program import Effort, Status

SQUARE = grid([[5, 6], [7, 8]], [4], 2, upper=50)
QUERY = Query([], SQUARE.fixed, ~SQUARE.frozen)
ONE_CELL = "var y {1 .. 1} binary; minimize Cost: y[1]; subject to One: y[1] >= 1;"


@pytest.fixture
def no_ampl(monkeypatch, tmp_path):
    """The real amplpy, with nowhere to find AMPL."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    try:
        amplpy.AMPL().close()
    except RuntimeError:
        return
    pytest.skip("AMPL starts here even with an empty PATH")


def ask(effort, query=QUERY, solver="highs", **options):
    with closing(open_engine("ampl", solver, SQUARE, options=options)[0]) as engine:
        return engine.master(SQUARE).solve(query, effort)


def test_the_stand_in_has_the_signatures_of_amplpy():
    imitated = list(pytest.importorskip("ampl_stand_in").imitated())
    assert len(imitated) >= 15
    for real, name, method in imitated:
        assert inspect.signature(method) == inspect.signature(getattr(real, name)), name


def test_the_stand_in_refuses_what_it_does_not_understand(stand_in):
    ampl = pytest.importorskip("ampl_stand_in").AMPL()
    calls = [lambda: ampl.eval("display y;"), lambda: ampl.set_option("presolv", 0)]
    calls += [lambda: ampl.get_data("y"), lambda: ampl.close() or ampl.reset()]
    for call in calls:
        with pytest.raises(AssertionError):
            call()
    assert len(stand_in.events("refused")) == len(calls)
    stand_in.forget()


def test_a_missing_ampl_is_explained_and_nothing_is_printed(no_ampl, capfd):
    capfd.readouterr()
    with pytest.raises(EngineError, match=r"AMPL does not start.*amplpy\.modules install cplex"):
        csp_ampl.solve(SQUARE, engine="ampl", solver="cplex")
    assert capfd.readouterr() == ("", "")


def test_auto_goes_on_without_a_missing_ampl(no_ampl, edit_master):
    result = csp_ampl.solve(SQUARE)
    assert result.engine == "direct"
    assert "AMPL is not installed" in " ".join(result.notes)
    pytest.importorskip("swiglpk")
    assert csp_ampl.solve(SQUARE, master=edit_master()).engine == "builtin"


def test_auto_does_not_import_amplpy_where_it_could_find_nothing(no_ampl):
    code = """import sys, csp_ampl
from csp_ampl.engines.choice import open_engine
print(open_engine("auto", "highs", csp_ampl.generate([2, 2]))[1], "amplpy" in sys.modules)"""
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert said.stdout == "AMPL is not installed False\n"


@pytest.mark.parametrize(
    ("cells", "own_master", "name"),
    [(500, False, "ampl"), (501, False, "direct"), (500, True, "ampl"), (501, True, "builtin")],
)
def test_auto_keeps_ampl_for_small_tables(stand_in, edit_master, cells, own_master, name):
    table = build(np.ones(cells), np.ones(cells), [0], 1)
    engine, why = open_engine("auto", "highs", table, master=edit_master() if own_master else None)
    engine.close()
    assert engine.name == name
    assert ("more than 500 cells" in why) == (not stand_in.events("started")) == (cells > 500)


def test_a_missing_driver(reused_stand_in):
    reused_stand_in.order(drivers=["cplex"])
    with pytest.raises(EngineError, match=r'Cannot find "highs".*modules install highs'):
        csp_ampl.solve(SQUARE, engine="ampl")
    assert csp_ampl.solve(SQUARE).engine == "direct"
    assert csp_ampl.solve(SQUARE, solver="cplex", method="classic").engine == "ampl"


def test_a_missing_glpk_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "csp_ampl.engines.modelled.mathprog", None)
    with pytest.raises(EngineError, match="pip install swiglpk"):
        csp_ampl.solve(SQUARE, engine="mathprog")


FAILURES = {
    "Engine is not running": {"crash": "Engine is not running."},
    "demo license": {"fault": "Sorry, a demo license is limited to 500"},
    "do not match": {"zero_duals": True},
    "the process for AMPL died": {"die": 9},
    "solve_result_num 500": {"code": 500},
}


@pytest.mark.parametrize("message", FAILURES)
def test_a_failure_in_mid_run_is_fatal_only_if_ampl_was_asked_for(stand_in, message):
    stand_in.order(after=FAILURES[message])
    with pytest.raises(EngineError, match=message):
        csp_ampl.solve(SQUARE, engine="ampl", method="classic")
    result = csp_ampl.solve(SQUARE, method="classic")
    assert (result.status, result.cost, result.engine) == ("optimal", 4, "direct")
    assert message in " ".join(result.notes)


UNKNOWN = {"code": -1, "message": "CPLEX 22.1.2: unknown solution status"}
NONE = -np.inf
ENDINGS = [
    ({"code": 402, "bound": 0.5}, Status.STOPPED, True, 0.5),
    ({"code": 402, "bound": None}, Status.STOPPED, True, NONE),
    ({"code": 402, "bound": 0, "objective": -3}, Status.STOPPED, True, NONE),
    ({"code": 400, "bound": np.inf, "values": {"y[4]": 0}}, Status.STOPPED, False, NONE),
    *(({"code": code, "bound": 0.5}, Status.STOPPED, True, 0.5) for code in (401, 403, 408, 449)),
    *(({"code": code, "bound": 0.5}, Status.STOPPED, False, 0.5) for code in (470, 472, 499)),
    *(({"code": code, "bound": 1}, Status.STOPPED, True, NONE) for code in (100, 150, 406)),
    *(({"code": code, "bound": 1}, Status.STOPPED, False, NONE) for code in (475, 477)),
    (UNKNOWN, Status.STOPPED, False, NONE),
    ({"code": -1, "message": "HiGHS 1.11.0: unknown"}, Status.STOPPED, False, NONE),
    ({"code": 0, "bound": None}, Status.OPTIMAL, True, 0.75),
    ({"code": 200}, Status.INFEASIBLE, False, NONE),
]


def test_a_bound_is_only_what_the_ending_proves(reused_stand_in):
    with closing(open_engine("ampl", "highs", SQUARE)[0]) as engine:
        for state, *expected in ENDINGS:
            reused_stand_in.order(after=state)
            outcome = engine.master(SQUARE).solve(QUERY, Effort(gap=0.25))
            assert [outcome.status, outcome.x is not None, outcome.bound] == expected, state


def test_endings_that_are_no_limit_are_errors(reused_stand_in):
    endings = [({"code": code}, f"solve_result_num {code}") for code in (300, 350, 450, 550)]
    endings += [(UNKNOWN | {"exit_code": 139}, "could not run"), ({"code": -1}, "could not run")]
    with closing(open_engine("ampl", "cplex", SQUARE)[0]) as engine:
        for state, message in endings:
            reused_stand_in.order(after=state)
            with pytest.raises(EngineError, match=message):
                engine.master(SQUARE).solve(QUERY, Effort())


@pytest.mark.parametrize("method", ["classic", "fast"])
@pytest.mark.parametrize("state", [UNKNOWN, {"code": 100}], ids=["no solution", "solved?"])
def test_a_master_without_a_proof_leaves_the_best_pattern(reused_stand_in, state, method):
    reused_stand_in.order(after=state, master=True)
    result = csp_ampl.solve(SQUARE, engine="ampl", solver="cplex", method=method)
    assert result.status == "feasible"
    assert csp_ampl.audit(SQUARE, result.suppressed).safe


def test_solved_proves_nothing_under_a_gap_of_the_users(reused_stand_in):
    reused_stand_in.order(after={"bound": 0.5})
    assert ask(Effort(), mipgap="0.5").bound == 0.5


@pytest.mark.parametrize(
    ("variable", "name"), [("highs_options", "lim:objectivebound"), ("mp_options", "optionfile")]
)
def test_nothing_is_proved_under_a_cutoff(reused_stand_in, monkeypatch, variable, name):
    monkeypatch.setenv(variable, f"{name}=0.5")
    job = Job(ONE_CELL, (), "Cost", Indexed("y", range(1, 2)), integer=True)
    with closing(AmplAdapter("highs")) as adapter:
        for code in (0, 200):
            reused_stand_in.order(known=[name], after={"code": code})
            answer = adapter.run(job, Effort())
            assert (answer.status, answer.bound) == (Status.STOPPED, NONE)


def test_limits_in_the_environment_do_not_reach_a_subproblem(reused_stand_in, monkeypatch):
    monkeypatch.setenv("highs_options", "timelim=30")
    monkeypatch.setenv("mp_options", "outlev=1")
    assert csp_ampl.solve(SQUARE, engine="ampl", method="classic").cost == 4
    seen = set()
    for solve in reused_stand_in.events("solve"):
        options = solve["options"]
        assert options["mp_options"] == ""
        seen.add((solve["master"], *(word in options["highs_options"] for word in ("=30", "outl"))))
    assert seen == {(True, True, True), (False, False, False)}


@pytest.mark.parametrize(
    ("solver", "unknown", "version"),
    [
        ("highs", "mip:gap", 20241119),
        ("cplex", "mip:gap", 20240823),
        ("highs", "tech:seed", 20250320),
    ],
)
def test_an_old_driver_is_named(reused_stand_in, solver, unknown, version):
    reused_stand_in.order(unknown=[unknown])
    with pytest.raises(EngineError, match=f"{solver} driver is too old.*{unknown}.*{version}"):
        ask(Effort(seed=5), solver=solver)


@pytest.mark.parametrize(("solver", "native"), [("highs", "random_seed"), ("cplex", "randomseed")])
def test_options_reach_the_driver(reused_stand_in, monkeypatch, solver, native):
    monkeypatch.setenv(f"{solver}_options", "outlev=1\n mipgap=0.1")
    ask(Effort(seconds=2.5, gap=0.25), solver=solver, threads="2", **{native: "7"})
    options = reused_stand_in.events("solve")[-1]["options"]
    assert options["solver"] == solver
    assert options[f"{solver}_options"].split() == [
        *("mip:gap=0", "mip:gapabs=0.25", "outlev=1", "mipgap=0.1"),
        *("tech:threads=2", "tech:seed=7"),
        *("mip:bestbound=1", "lim:time=2.5"),
    ]


def test_bad_options_are_named(reused_stand_in):
    with pytest.raises(EngineError, match='Unknown option or invalid key "speed"'):
        ask(Effort(), speed="11")
    with pytest.raises(InputError, match="cannot be passed to AMPL"):
        ask(Effort(), seed="1'; quit; '")


@pytest.mark.parametrize("engine", ["direct", "builtin"])
@pytest.mark.parametrize("solver", ["highs", "cplex"])
def test_ampls_names_for_options_work_without_ampl(engine, solver):
    pytest.importorskip("swiglpk")
    pytest.importorskip("highspy" if solver == "highs" else "cplex")
    options = {"mipgap": "0", "mip:gapabs": "0", "timelim": "60", "seed": "3", "threads": "1"}
    options |= {"inttol": "1e-7"}
    choice = {"engine": engine, "solver": solver, "method": "classic"}
    assert csp_ampl.solve(SQUARE, solver_options=options, **choice).cost == 4
    with pytest.raises(InputError, match="speed"):
        csp_ampl.solve(SQUARE, solver_options={"speed": "11"}, **choice)


def test_no_solve_starts_after_a_stop_or_a_close(stand_in):
    stop = Event()
    stop.set()
    assert ask(Effort(stop=stop)).status is Status.STOPPED
    assert len(stand_in.events("solve")) == 1
    engine, _ = open_engine("ampl", "highs", SQUARE)
    engine.close()
    engine.close()
    with pytest.raises(EngineError, match="closed"):
        engine.master(SQUARE).solve(QUERY, Effort())


def test_a_real_ampl_is_chosen_and_takes_options(real_solver):
    options = {"mipgap": "0", "seed": "3", "threads": "1"}
    result = csp_ampl.solve(
        SQUARE, solver=real_solver, method="classic", time_limit=60, seed=1, solver_options=options
    )
    assert (result.engine, result.status, result.cost) == ("ampl", "optimal", 4)
