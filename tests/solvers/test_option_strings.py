"""Options as AMPL's users write them."""

import pytest

from csp_ampl import Benders, InputError, generate, solve
from csp_ampl.solvers.option_names import driver_options, native_options
from csp_ampl.solvers.option_strings import parse_options
from csp_ampl.solvers.options import vet

TABLE = generate([3, 3], sensitive=0.2)
CHATTY = "mipdisplay 2 mipinterval 50 primal mipgap 0 netopt 2 presolve 0"


def test_values_flags_and_names_of_files():
    text = "MipDisplay 2 primal log_file=my log.txt dualopt, time = 1e2 presolve off a='b c' d -1"
    assert parse_options([text]) == {
        **{"MipDisplay": "2", "primal": "", "log_file": "my log.txt", "dualopt": ""},
        **{"time": "1e2", "presolve": "off", "a": "b c", "d": "-1"},
    }


@pytest.mark.parametrize("text", ["mipgap", "mipgap=0 primel", "=3", "seed=", ""])
def test_only_a_flag_goes_without_a_value(text):
    with pytest.raises(InputError, match="NAME=VALUE"):
        parse_options([text])


def test_each_solver_gets_its_own_names():
    text = "nodes 1e3 presolve 0 dualopt advance 0 time 2.5 outlev 1 primal mipdisplay 2"
    assert native_options("cplex", vet(text, solver="cplex").passed) == {
        **{"mip.limits.nodes": "1000", "preprocessing.presolve": "0", "lpmethod": "2"},
        **{"advance": "0", "timelimit": "2.5"},
    }
    assert vet(text).ignored == ("advance", "outlev", "primal", "mipdisplay")


def test_a_driver_gets_what_it_knows():
    text = "dualopt time 2.5 outlev 1 primal mipdisplay 2"
    told = {s: driver_options(vet(text, s, solver=s).passed) for s in ("highs", "cplex")}
    assert told == {
        "highs": "lim:time=2.5 outlev=1",
        "cplex": "dualopt lim:time=2.5 outlev=1 mipdisplay=2",
    }


@pytest.mark.parametrize("solver", ["highs", "cplex"])
@pytest.mark.parametrize("engine", ["direct", "builtin"])
def test_what_has_no_meaning_gets_one_note_and_keeps_the_proof(engine, solver):
    pytest.importorskip("cplex" if solver == "cplex" else "highspy")
    result = solve(TABLE, engine=engine, solver=solver, solver_options=f"{CHATTY} primalopt relax")
    assert result.status == "optimal"
    (note,) = [note for note in result.notes if "mipdisplay" in note]
    assert note.endswith("no meaning here: mipdisplay, mipinterval, primal, netopt, relax")


def test_the_same_on_the_modelled_engines(modelled):
    result = solve(TABLE, solver_options="netopt 2 primal mipgap 0", method="classic", **modelled)
    assert (result.status, "netopt, primal" in result.notes[0]) == ("optimal", True)


def test_the_step_by_step_loop_warns():
    with pytest.warns(UserWarning, match="no meaning here: mipdisplay"):
        Benders(TABLE, engine="direct", solver_options={"mipdisplay": "2"}).close()


@pytest.mark.parametrize("engine", ["direct", "builtin"])
def test_a_misspelt_option_is_an_error(engine):
    with pytest.raises(InputError, match="mip_rel_gpa"):
        solve(TABLE, engine=engine, solver_options=f"{CHATTY} mip_rel_gpa 0")


def test_a_drivers_names_are_vetted_as_the_solvers_are():
    found = vet("Integrality 0.4 optimality 1 feasibility 1e-9 UpperCutoff 5 absmipgap 2 nodes 9")
    assert found.doubtful == ("Integrality=0.4", "optimality=1")
    assert (found.left_out, found.gap) == (("UpperCutoff=5",), 2)
