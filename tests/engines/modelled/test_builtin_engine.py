"""Masters in AMPL that MathProg refuses, and masters and data from a notebook."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from small_tables import grid

import csp_ampl
from csp_ampl import InputError
from csp_ampl.core.resources import bundled
from csp_ampl.core.table import Dimension, Labels

MASTER = (bundled("models") / "master.mod").read_text()
LINES = MASTER.count("\n")
BANS = "set BANNED within CELLS; subject to Keep {i in BANNED}: y[i] = 0;"
CAPS = "param most {CELLS} default 1; subject to Cap {i in CELLS}: y[i] <= most[i];"
# Cell 4 is cheapest to protect with 5, 7 and 8, and next with 3, 6 and 7.
SQUARE = grid([[5, 6], [7, 8]], [4], 2, cost=[99, 99, 99, 3, 1, 1, 3, 1, 1], upper=50)
WITHOUT_8 = [3, 4, 6, 7]
DIMENSIONS = tuple(
    Dimension(name, codes, np.array([-1, 0, 0]))
    for name, codes in (("town", ("All", "Ayr", "Côte d'Or")), ("year", ("All", "2020", "2021")))
)
LABELLED = replace(SQUARE, labels=Labels(DIMENSIONS, np.argwhere(np.ones((3, 3))), "v"))
CELL_8 = ("Côte d'Or", "2021")


@pytest.fixture(autouse=True)
def without_ampl(monkeypatch):
    monkeypatch.setattr("csp_ampl.engines.choice.ampl_may_start", lambda: False)


def solve(added, table=SQUARE, **options):
    return csp_ampl.solve(table, master=MASTER + added, method="classic", jobs=1, **options)


@pytest.mark.parametrize(
    "added",
    [
        "set RANKED ordered := {2, 8}; s.t. Keep: y[last(RANKED)] = 0;",
        "set DEAR = {i in CELLS: i > 7}; param none = 0; Keep {i in DEAR}: y[i] = none;",
        "var corner = y[8] + y[0]; s.t. Keep: corner <= 0;",
        "var slack >= 0, <= 0.5, := 0.2; s.t. Keep: y[8] <= slack; data; var y := 4 1;",
        f"{CAPS} data; param most := 1 Infinity 8 0;",
        "param k; data; param k := 8; model; s.t. Keep: y[k] = 0;",
        "minimize Corner: 9 * y[8] + sum {i in CELLS} c[i] * y[i]; objective Corner;",
    ],
)
def test_valid_ampl_needs_no_glpk(monkeypatch, added):
    monkeypatch.setitem(sys.modules, "swiglpk", None)
    result = solve(added)
    assert (result.engine, result.status, result.suppressed) == ("builtin", "optimal", WITHOUT_8)


def test_of_several_objectives_the_first_is_used_with_a_word(modelled):
    with pytest.warns(UserWarning, match="the first, Cost, is used.*`objective Corner;`"):
        assert solve("minimize Corner: y[8];", **modelled).suppressed == [4, 5, 7, 8]


@pytest.mark.parametrize(
    "added",
    [
        "s.t. Keep: y[8], = 0;",
        "s.t. Keep: y[if gmtime() > 0 then 8 else 0] = 0;",
        "s.t. Keep: y[str2time('08', '%S')] = 0;",
    ],
)
def test_a_master_in_mathprogs_own_dialect_still_runs(added):
    pytest.importorskip("swiglpk")
    result = solve(added)
    assert (result.engine, result.suppressed) == ("mathprog", WITHOUT_8)
    assert "only MathProg" in result.notes[0]
    with csp_ampl.Benders(SQUARE, master=MASTER + added) as loop:
        assert loop.engine == "mathprog"


def test_an_error_shows_its_text_with_a_marker_and_its_subscripts():
    with pytest.raises(InputError) as caught:
        solve("\ns.t. Next {i in CELLS}: y[i] <= y[i + 1];")
    first, text, marker, *trail = str(caught.value).split("\n")
    assert first.startswith(f"master, line {LINES + 2}: ")
    assert text[marker.index("^") : len(marker)] == "y[i + 1]"
    assert "Next[8]" in "".join(trail)


@pytest.mark.parametrize("solver", ["highs", "cplex"])
def test_crossed_bounds_allow_nothing(solver):
    pytest.importorskip("cplex" if solver == "cplex" else "highspy")
    assert solve("s.t. Odd: 1 <= y[0] + y[8] <= 0;", solver=solver).status == "infeasible"


@pytest.mark.parametrize("added", ["", "problem Sub: u, Dual;"])
def test_a_master_with_its_subproblem_points_to_run(added):
    both = f"var Y binary; var u; minimize Total: Y; maximize Dual: u; {added}"
    with pytest.raises(InputError, match="csp-ampl run"):
        csp_ampl.solve(SQUARE, master=both)


@pytest.mark.parametrize(
    ("added", "data"),
    [
        (BANS, {"BANNED": [8]}),
        (BANS, {"BANNED": {np.int64(8), 0}}),
        (BANS, {"BANNED": pd.Series([8, 1])}),
        (BANS, "set BANNED := 8;"),
        (CAPS, {"most": {8: 0}}),
        (CAPS, {"most": [1] * 8 + [0]}),
        (CAPS, pd.Series({7: np.nan, 8: False}, name="most")),
        (f"{BANS} {CAPS}", [{"BANNED": []}, pd.DataFrame({"most": [0.5]}, index=[8])]),
        ("param k in CELLS; s.t. Keep: y[k] = 0;", {"k": 8}),
        ("param w {1..2}; s.t. Keep: y[w[2]] = 0;", {"w": np.array([5, 8])}),
        ("param s symbolic; s.t. Keep: y[if s = 'a''; b' then 8 else 0] = 0;", {"s": "a'; b"}),
        ("set G {1..2}; s.t. Keep {i in G[2]}: y[i] = 0;", {"G": {1: [5], 2: range(8, 9)}}),
        (
            "set P within CELLS cross CELLS; s.t. Tie {(i, j) in P}: y[i] = y[j];",
            {"P": pd.DataFrame({"one": [8], "other": [0]})},
        ),
    ],
)
@pytest.mark.parametrize("engine", ["builtin", "mathprog"])
def test_data_from_python(added, data, engine):
    pytest.importorskip("swiglpk" if engine == "mathprog" else "highspy")
    assert solve(added, master_data=data, engine=engine).suppressed == WITHOUT_8


@pytest.mark.parametrize(
    ("added", "data"),
    [
        (BANS, {"BANNED": [CELL_8]}),
        (CAPS, {"most": pd.Series({("Côte d'Or", 2021): 0})}),
        (CAPS, {"most": pd.DataFrame({2020: [1, 1], 2021: [1, 0]}, index=["Ayr", "Côte d'Or"])}),
        ("param k in CELLS; s.t. Keep: y[k] = 0;", {"k": CELL_8}),
        ("set B within LABELS; s.t. Keep {k in B}: y[cell[k]] = 0;", {"B": [CELL_8]}),
        (
            "set B within CELLS; param w {B}; s.t. Keep {i in B}: y[i] <= w[i];",
            {"B": [CELL_8], "w": {CELL_8: 0}},
        ),
        (
            "set P within CELLS cross CELLS; s.t. Tie {(i, j) in P}: y[i] = y[j];",
            {"P": [(CELL_8, ("All", "All"))]},
        ),
    ],
)
def test_cells_by_their_labels(added, data):
    assert solve(added, LABELLED, master_data=data).suppressed == list(
        map(LABELLED.name, WITHOUT_8)
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"BANED": [8]}, r"master_data\['BANED'\]: .* is it BANNED\?"),
        ({"BANNED": 8}, "give a list"),
        ({"BANNED": pd.Series([True, False])}, "not True and False"),
        ({"BANNED": [("Ayr", "1999")]}, r"master_data\['BANNED'\]: the table has no cell"),
        ({"BANNED": [77]}, "77"),
        ({"BANNED": [None]}, "neither a number nor a string"),
        ({"BANNED": [], "most": 0}, "it has subscripts"),
        ({"BANNED": [], "most": {8: "none"}}, r"master_data\['most'\].*needs a number"),
        ({"BANNED": [], "most": {77: 0}}, r"most\[77\]"),
        (pd.Series([8]), "unnamed Series"),
        (8, "not int"),
    ],
)
def test_bad_data_is_named(data, message):
    with pytest.raises(InputError, match=message):
        solve(BANS + CAPS, LABELLED, master_data=data)


def test_the_step_by_step_loop_takes_text_and_a_dict():
    with csp_ampl.Benders(SQUARE, master=MASTER + CAPS, master_data={"most": {4: 0}}) as loop:
        assert loop.engine == "builtin"
        with pytest.raises(InputError, match="infeasible"):
            loop.master()


def test_protect_takes_text_and_labels():
    counts = {"town": list("aabbcc"), "kind": list("xyxyxy"), "n": [1, 9, 8, 7, 30, 40]}
    options = {"dims": ["town", "kind"], "value": "n", "count": "n", "rules": ["freq=3"]}
    plain = csp_ampl.protect(pd.DataFrame(counts), **options).result
    cell = next(name for name in plain.suppressed if name not in plain.sensitive)
    edited = {"master": MASTER + BANS, "master_data": {"BANNED": [cell]}}
    result = csp_ampl.protect(pd.DataFrame(counts), **options, **edited).result
    assert (result.status, cell in result.suppressed) == ("optimal", False)
