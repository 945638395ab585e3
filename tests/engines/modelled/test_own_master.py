"""A user's copy of the master, and their data."""

from dataclasses import replace

import numpy as np
import pytest
from small_tables import case, grid

import csp_ampl
from csp_ampl import InputError
from csp_ampl.core.resources import bundled
from csp_ampl.core.table import Dimension, Labels
from csp_ampl.engines.modelled.text import read_data, read_model

LINES = (bundled("models") / "master.mod").read_text().count("\n")
OBJECTIVE = "minimize Cost: sum {i in CELLS} c[i] * y[i];"
BANS = "set BANNED within CELLS;\nsubject to Keep {i in BANNED}: y[i] = 0;\n"
# Cell 4 is cheapest to protect with 5, 7 and 8, and next with 3, 6 and 7.
SQUARE = grid([[5, 6], [7, 8]], [4], 2, cost=[99, 99, 99, 3, 1, 1, 3, 1, 1], upper=50)


def secondary(table):
    best = csp_ampl.solve(table, engine="direct")
    return next(name for name in best.suppressed if name not in best.sensitive)


@pytest.mark.parametrize("method", ["fast", "classic", "stabilized"])
def test_forbidding_a_cell_costs_what_freezing_it_does(modelled, edit_master, sales, method):
    cell = secondary(sales)
    frozen = csp_ampl.solve(
        replace(sales, frozen=sales.frozen | sales.mask([cell])), engine="direct"
    )
    master = edit_master(f"subject to Keep: y[{cell}] = 0;\n")
    result = csp_ampl.solve(sales, master=master, method=method, **modelled)
    assert (result.status, result.cost) == ("optimal", pytest.approx(frozen.cost))
    assert cell not in result.suppressed
    assert csp_ampl.audit(sales, result.suppressed).safe


@pytest.mark.parametrize("method", ["fast", "classic"])
def test_a_pattern_from_a_run_cut_short_obeys_the_master(modelled, edit_master, method):
    master = edit_master("subject to Together: y[0] = y[8];\n")
    result = csp_ampl.solve(SQUARE, master=master, method=method, max_iterations=1, **modelled)
    assert (0 in result.suppressed) == (8 in result.suppressed)


def test_a_side_constraint_may_hide_a_cell_for_nothing(modelled, edit_master):
    result = csp_ampl.solve(SQUARE, master=edit_master("s.t. Hide: y[0] = 1;"), **modelled)
    assert (result.suppressed, result.cost) == ([0, 4, 5, 7, 8], 103)


def test_another_objective_with_variables_of_its_own(modelled, edit_master):
    objective = """var worst >= 0;
        subject to Worst {i in CELLS}: worst >= i * y[i];
        minimize Spread 'an alias': 0.5 + 100 * worst + sum {i in CELLS} y[i];"""
    result = csp_ampl.solve(
        SQUARE, master=edit_master(replaced=[(OBJECTIVE, objective)]), **modelled
    )
    assert (result.status, result.suppressed) == ("optimal", [0, 1, 3, 4])
    assert result.cost == pytest.approx(404.5)


def test_tiny_costs_keep_their_meaning_in_side_constraints(modelled, edit_master):
    table = replace(SQUARE, cost=SQUARE.cost * 1e-9)
    master = edit_master("subject to Spend: sum {i in CELLS} 1e9 * c[i] * y[i] >= 5;")
    assert csp_ampl.solve(table, master=master, **modelled).cost == pytest.approx(7e-9, abs=1e-15)


def test_a_master_that_allows_no_safe_pattern(modelled, edit_master):
    master = edit_master("subject to Few: sum {i in CELLS} y[i] <= 3;")
    assert csp_ampl.solve(SQUARE, master=master, **modelled).status == "infeasible"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows_with_awkward_names(modelled, edit_master, tmp_path, encoding):
    master, extra = edit_master(f"model;\n# café\n{BANS}end;\nsolve;"), tmp_path / "a'; b.DAT"
    master.write_text(master.read_text("utf-8"), encoding, newline="\r\n")
    extra.write_text("data; /* été; */\nset BANNED :=\xa08;\nend;\nquit;", encoding, newline="\r\n")
    result = csp_ampl.solve(SQUARE, master=master, master_data=[extra], **modelled)
    assert result.suppressed == [3, 4, 6, 7]


def test_a_data_section_in_the_master(modelled, edit_master):
    master = edit_master(f"{BANS}data;\nset BANNED := 8;\n")
    assert csp_ampl.solve(SQUARE, master=master, **modelled).suppressed == [3, 4, 6, 7]


@pytest.mark.parametrize("code", ["Zürich", "it's", "x'; shell 'true", "# /* include", "01"])
def test_labelled_cells_are_named_by_their_codes(modelled, edit_master, code):
    parent = np.array([-1, 0, 0])
    rows = Dimension("row", ("all\n'; quit; \\", "a" * 200, code), parent)
    columns = Dimension("column", ("all", "1", "2"), parent)
    table = replace(SQUARE, labels=Labels((rows, columns), np.argwhere(np.ones((3, 3))), "v"))
    master = edit_master(f'subject to Keep: y[cell["{code},2"]] = 0;')
    result = csp_ampl.solve(table, master=master, method="classic", **modelled)
    assert result.suppressed == [table.name(cell) for cell in (3, 4, 6, 7)]


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("\nsubject to Keep: y[3] = ;", f"line {LINES + 2}: "),
        ("subject to Keep: z[3] = 0;", f"line {LINES + 1}: z "),
        ("\n\nsubject to Keep: y[99] = 0;", rf"line {LINES + 3}: .*y\[99\]"),
        ("subject to Keep: y[cell['é']] = 0;", f"line {LINES + 1}: .*cell"),
        ("param most; subject to Few: y[1] <= most;", f"line {LINES + 1}: .*no value for most"),
        ("subject to §: y[1] = 0;", f"line {LINES + 1}: "),
    ],
)
def test_an_error_in_the_master_names_its_file_and_line(modelled, edit_master, added, message):
    with pytest.raises(InputError, match=rf"my master\.mod, {message}"):
        csp_ampl.solve(SQUARE, master=edit_master(added), **modelled)


def test_an_error_in_the_data_names_its_file_and_line(modelled, edit_master, tmp_path):
    (tmp_path / "one.dat").write_text("set BANNED := 8;")
    (tmp_path / "two.dat").write_text("# a typo\n\nparam mots := 3;")
    extra = [tmp_path / "one.dat", tmp_path / "two.dat"]
    with pytest.raises(InputError, match=r"two\.dat, line 3: .*mots"):
        csp_ampl.solve(SQUARE, master=edit_master(BANS), master_data=extra, **modelled)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("minimize Cost", "maximize Cost", r"line \d+: the master must minimise"),
        (OBJECTIVE, "", "has no objective"),
        (OBJECTIVE, f"{OBJECTIVE} {OBJECTIVE}", "Cost is already declared"),
        (OBJECTIVE, f"{OBJECTIVE} objective Two;", "no objective 'Two'"),
        ("Cost:", "Cost {1 .. 2}:", "write the objective as"),
        ("param need {1 .. ncuts};", "", "does not declare need"),
        (OBJECTIVE, f"{OBJECTIVE} solve;", "`solve` is a command"),
        ("subject to Cut {", "# {", "breaks a cut"),
        ("subject to Hidden {", "# {", "ignores must_hide"),
        ("var y {CELLS} binary;", "var y {CELLS} >= 0, <= 1; s.t. Half: y[0] = 0.5;", "binary"),
        ("var y {CELLS} binary;", "var y {1 .. ncells} binary;", r"y\[0\]"),
    ],
)
def test_a_master_that_the_loop_cannot_use_is_refused(modelled, edit_master, old, new, message):
    with pytest.raises(InputError, match=rf"my master\.mod.*{message}"):
        csp_ampl.solve(
            SQUARE, master=edit_master(replaced=[(old, new)]), method="classic", **modelled
        )


def test_options_that_do_not_go_with_a_master(modelled, edit_master, tmp_path):
    with pytest.raises(InputError, match="monolithic"):
        csp_ampl.solve(SQUARE, master=edit_master(), method="monolithic", **modelled)
    with pytest.raises(InputError, match="direct"):
        csp_ampl.solve(SQUARE, master=edit_master(), engine="direct")
    with pytest.raises(InputError, match="master"):
        csp_ampl.solve(SQUARE, master_data=[edit_master()])
    with pytest.raises(InputError, match=r"cannot read .*absent\.mod"):
        csp_ampl.solve(SQUARE, master=tmp_path / "absent.mod")


@pytest.mark.parametrize("kind", ["sliding_singletons", "zero_costs", "forced"])
def test_an_unedited_copy_changes_nothing(modelled, edit_master, kind):
    table, oracle = case(kind, 0)
    assert csp_ampl.solve(table, master=edit_master(), **modelled).cost == oracle.optimum


@pytest.mark.parametrize(
    "text",
    [
        "shell 'touch x';",
        "let n := 2;",
        "option solver x;",
        "model; param n;",
        "data other.dat;",
        "set S := 1 include other.dat;",
        "param n := $HOME;",
        "set S := a'; quit; ';",
        "set S := 'a;\nquit; ';",
        "param.x := 1;",
        "/* never closed",
        "param n := 1",
    ],
)
def test_only_data_passes_from_a_data_file(tmp_path, text):
    (tmp_path / "extra.dat").write_text(f"param m := 1;\n{text}")
    with pytest.raises(InputError, match=r"extra\.dat, line 2: "):
        read_data(tmp_path / "extra.dat")


def test_comments_and_what_follows_the_end_never_reach_a_translator(tmp_path):
    path = tmp_path / "extra.dat"
    path.write_text("set S := 'a#b' 'it''s' /* ;quit;\n*/ c; # quit;\nparam:u v:=1 2 3;end; quit;")
    kept = read_data(path).text
    assert [line.split() for line in kept.splitlines()] == [
        ["set", "S", ":=", "'a#b'", "'it''s'"],
        ["c;"],
        ["param:u", "v:=1", "2", "3;"],
    ]


def test_damaged_files_give_a_clear_error_or_a_model(tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "damaged.mod"
    original, outcomes = (bundled("models") / "master.mod").read_bytes(), set()
    for _ in range(150):
        start = random.integers(len(original))
        junk = bytes(random.choice(list(b"';\"/*#:{\n\xff\0"), random.integers(3)).tolist())
        path.write_bytes(original[:start] + junk + original[start + random.integers(400) :])
        try:
            outcomes.add(read_model(path).objective)
        except InputError as error:
            outcomes.add(str(error)[: len(str(path))])
    assert outcomes == {"Cost", str(path)}


@pytest.mark.parametrize(
    ("objective", "sensitive_cost"),
    [
        ("2 * sum {i in CELLS} c[i] * y[i]", 1e9),
        ("1e9 + sum {i in CELLS} c[i] * y[i]", 1),
        ("1e-10 * sum {i in CELLS} c[i] * y[i]", 1),
    ],
)
def test_the_fixed_part_of_an_objective_does_not_widen_the_gap(
    modelled, edit_master, objective, sensitive_cost
):
    table, oracle = case("tight_bounds", 0)
    table = replace(table, cost=np.where(table.sensitive, sensitive_cost, table.cost))
    master = edit_master(replaced=[(OBJECTIVE, f"minimize Cost: {objective};")])
    assert csp_ampl.solve(table, master=master, max_iterations=1, **modelled).gap > 1e-3
    result = csp_ampl.solve(table, master=master, **modelled)
    least = ((oracle.solutions & ~table.sensitive) @ table.cost).min()
    assert (result.status, result.secondary_cost) == ("optimal", least)


@pytest.mark.parametrize("objective", ["1e22 + sum", "2 * sum"])
def test_an_objective_that_drowns_the_cheap_cells_is_not_proved(modelled, edit_master, objective):
    cost = np.where(SQUARE.sensitive & ("*" in objective), 1e18, SQUARE.cost)
    master = edit_master(replaced=[("Cost: sum", f"Cost: {objective}")])
    result = csp_ampl.solve(replace(SQUARE, cost=cost), master=master, **modelled)
    assert result.status == "feasible"


def test_prohibitive_costs_under_side_constraints(modelled, edit_master):
    table = replace(SQUARE, cost=np.where(SQUARE.cost == 99, 1e24, SQUARE.cost))
    result = csp_ampl.solve(table, master=edit_master("s.t. Keep: y[8] = 0;"), **modelled)
    assert (result.status, result.suppressed) == ("optimal", [3, 4, 6, 7])


def test_a_solvers_limit_still_leaves_a_pattern_that_the_master_has_priced(edit_master):
    pytest.importorskip("swiglpk")
    options = {"time_limit": "0", "presolve": "off"}
    result = csp_ampl.solve(SQUARE, master=edit_master(), engine="mathprog", solver_options=options)
    assert (result.status, result.cost) == ("feasible", 4)
