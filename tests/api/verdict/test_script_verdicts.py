"""What `run` says of a script's answer."""

import io
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracles import Oracle
from student_scripts import MASTER, OPTIMUM, RIGHT, TABLE, TIES, UNSAFE, WHOLE, write_tables

import csp_ampl
from csp_ampl.api.verdict import judging
from csp_ampl.api.verdict.cut_off import ScriptMaster, Unanswered

DATA = "data small.dat;"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_tables(tmp_path)


def run(text, **settings):
    return csp_ampl.run(text, engine="builtin", output=io.StringIO(), **settings)


def words(verdict):
    return " ".join(str(verdict).split())


def test_a_right_script_is_safe_and_optimal():
    verdict = run(RIGHT).verdict
    assert words(verdict).startswith("Verdict: safe and optimal The pattern Hide for small.dat")
    assert (verdict.cost, verdict.optimum, verdict.optimal) == (OPTIMUM, OPTIMUM, True)
    assert verdict.suppressed in TIES


def test_a_loop_that_stops_early_is_shown_a_cut_that_every_safe_pattern_obeys():
    verdict = run(f"{TABLE}{MASTER} s.t. Row: Hide[7] = 1; {DATA} solve;").verdict
    assert words(verdict).startswith("Verdict: unsafe: cell 6 is exposed")
    assert (verdict.safe, verdict.cost, verdict.optimum) == (False, 3, OPTIMUM)
    assert verdict.cut_off is None
    cut, oracle = verdict.missed_cut, Oracle(verdict.table)
    assert sum(cut.weights.get(cell, 0) for cell in verdict.suppressed) == cut.reached < cut.need
    assert f"Hide[{min(cut.weights)}]" in words(verdict)
    largest = {cell - 1 for cell in range(1, 13) if cell not in cut.weights}
    assert set(cut.weights.values()) == {cut.need}
    assert not oracle.is_safe(frozenset(largest))  # so no pattern that breaks it is safe


def test_a_published_sensitive_cell_is_exposed():
    verdict = run(f"{TABLE}{MASTER} {DATA} drop Primary; solve;").verdict
    assert (verdict.exposed, verdict.suppressed) == ([6], [])
    assert verdict.missed_cut.reached == 0


@pytest.mark.parametrize(("first", "second"), [(7, 8), (8, 7)])
def test_the_optimum_is_cut_off_only_when_its_last_tie_is(first, second):
    cuts = f"""s.t. Cut {{k in 1..4}}:
        Hide[if k = 1 then 1 else if k = 2 then {first} else if k = 3 then {second} else 10] = 0;"""
    verdict = run(f"{TABLE}{MASTER}{WHOLE}{cuts}{DATA} drop Cut[4]; solve;").verdict
    left = next(tie for tie in TIES if second in tie)
    assert verdict.cut_off == ("Cut[3]", left, True)
    assert words(verdict).startswith(f"Verdict: safe, but 44 against an optimum of {OPTIMUM}")
    assert "Cut[3] is the first constraint to cut off the optimum" in words(verdict)


@pytest.mark.parametrize("seed", range(4))
def test_the_first_constraint_is_the_one_that_brute_force_finds(seed):
    rng = np.random.default_rng(seed)
    rows = [rng.choice([7, 8, 10, 11, 12, 2, 5], 3, replace=False) for _ in range(12)]
    cuts = "".join(
        f"s.t. C{k}: Hide[{i}] + Hide[{j}] <= 1 + Hide[{m}];" for k, (i, j, m) in enumerate(rows)
    )
    obeyed = [
        len(list(itertools.takewhile(lambda r, t=tie: {*r} & {*t} != {*r[:2]}, rows)))
        for tie in TIES
    ]
    found = run(f"{TABLE}{MASTER}{cuts}{DATA} solve;").verdict.cut_off
    assert (found and found.constraint) == (f"C{max(obeyed)}" if max(obeyed) < 12 else None)


def test_first_means_first_in_time_and_other_variables_count():
    script = f"""{TABLE}{MASTER} param n default 0; var z >= 0, <= 1;
        s.t. Late {{1..n - 1}}: Hide[10] = 0; s.t. Early {{1..n}}: Hide[10] + 0.5 <= z;
        {DATA} for {{1..2}} {{ let n := n + 1; solve; }}"""
    assert run(script).verdict.cut_off.constraint == "Early[1]"


def test_a_fixed_cell_can_cut_off_the_optimum():
    verdict = run(f"{TABLE}{MASTER}{WHOLE}{DATA} fix Hide[10] := 0; solve;").verdict
    assert verdict.cut_off.constraint == "fix Hide[10]"


def test_a_wrong_objective_is_named():
    script = RIGHT.replace("c[i] * Hide", "(30 - c[i]) * Hide")
    verdict = run(script).verdict
    assert (verdict.safe, verdict.optimal, verdict.cut_off) == (True, False, None)
    assert "objective is not the cost" in words(verdict)
    assert "objective is not" not in words(run(UNSAFE.replace("c[i] *", "9 * c[i] *")).verdict)


@pytest.mark.parametrize("rule", ["", "s.t. Keep: Hide[10] = 0;"])
def test_an_unproven_optimum_is_never_called_one(rule, monkeypatch):
    def unproven(*arguments, **settings):
        return replace(csp_ampl.solve(*arguments, **settings), status="feasible", bound=4.0)

    monkeypatch.setattr(judging, "solve", unproven)
    verdict = run(f"{TABLE}{MASTER}{WHOLE}{rule}{DATA} solve;").verdict
    assert (verdict.optimum, verdict.optimal, verdict.best_known) == (None, False, OPTIMUM)
    assert "It lies between 4 and 10" in words(verdict)
    assert ("against a safe pattern" if rule else "not proven to be optimal") in words(verdict)
    assert "cut off the optimum" not in words(verdict)


def test_ties_that_are_not_settled_in_time_are_said_to_be_so(monkeypatch):
    def too_slow(*_):
        raise Unanswered

    monkeypatch.setattr(ScriptMaster, "_safe_tie", too_slow)
    verdict = run(f"{TABLE}{MASTER} s.t. Keep: Hide[10] = 0; {DATA} solve;").verdict
    assert (verdict.cut_off.constraint, verdict.cut_off.proven) == ("Keep", False)
    assert "is not settled" in words(verdict)


@pytest.mark.parametrize("inside", [False, True])
def test_the_table_is_the_one_in_the_data_whatever_the_script_does_to_it(inside, tmp_path):
    data = "data;" + (tmp_path / "small.dat").read_text().replace("end;", "") if inside else DATA
    lower = "let plpl[1] := 0; let pupl[1] := 0; solve; reset;"
    finished = run(f"{TABLE}{MASTER}{WHOLE}{data}{lower}")
    assert finished.verdict.exposed == [6]
    assert "The script changes plpl, pupl" in words(finished.verdict)
    assert finished["Loss"] == 1


@pytest.mark.parametrize(
    "loop",
    [
        "for {f in {'small', 'dear'}} { reset data; data (f & '.dat'); solve; }",
        "for {f in {'small', 'dear'}} { update data; data (f & '.dat'); solve; }",
        f"{DATA} solve; reset; {TABLE}{MASTER}{WHOLE} data dear.dat; solve; reset data;",
    ],
    ids=["reset data", "update data", "reset"],
)
def test_each_table_gets_its_own_verdict(loop):
    finished = run(f"{TABLE}{MASTER}{WHOLE}{loop}")
    found = [(each.source, each.cost, each.optimal) for each in finished.verdicts]
    assert found == [("small.dat", OPTIMUM, True), ("dear.dat", 2 * OPTIMUM, True)]
    assert finished.solves.table.tolist() == [1, 2]


def test_a_pattern_is_judged_though_its_cells_are_then_taken_away():
    assert run(f"{UNSAFE} let ncells := 5;").verdict.exposed == [6]


def test_a_table_may_come_in_two_files(tmp_path):
    text = (tmp_path / "small.dat").read_text().replace("param ncells := 12;", "")
    (tmp_path / "rest.dat").write_text(text)
    (tmp_path / "size.dat").write_text("param ncells := 12;")
    script = RIGHT.replace("param c {I}", "param c {I} default 1")
    for first, second in itertools.permutations(["size", "rest"]):
        [verdict] = run(script.replace(DATA, f"data {first}.dat; data {second}.dat;")).verdicts
        assert (verdict.cost, verdict.optimal) == (OPTIMUM, True)


def test_a_change_after_the_last_solve_counts_though_the_data_is_then_reset():
    finished = run(f"{RIGHT} let Hide[10] := 0; reset data; data dear.dat; solve;")
    assert [each.safe for each in finished.verdicts] == [False, True]
    assert finished.verdict.source == "small.dat"


@pytest.mark.parametrize("ending", ["", "reset data;", "reset;"])
def test_a_pattern_may_be_a_parameter(ending):
    script = f"""{TABLE} param start {{I}}; param best {{I}}; {DATA}
        let {{i in I}} start[i] := is_p[i];
        let {{i in I}} best[i] := if i in {{6, 7, 10, 11}} then 1; {ending}"""
    verdict = run(script).verdict
    assert (verdict.pattern_name, verdict.optimal) == ("best", True)


def test_a_safe_incumbent_beside_an_unsafe_master_is_pointed_out():
    script = f"{UNSAFE} param best {{I}} default 0; let {{i in {{6, 8, 10, 12}}}} best[i] := 1;"
    assert not (verdict := run(script).verdict).safe
    assert "give --pattern-name best" in words(verdict)
    assert run(script, pattern_name="best").verdict.optimal


def test_a_set_can_be_named():
    assert run(f"{UNSAFE} set S := {{6, 8, 10, 12}};", pattern_name="S").verdict.optimal


def test_a_variable_may_leave_out_the_sensitive_cells():
    script = f"{TABLE} var v {{i in I: is_p[i] = 0}} binary; s.t. C: v[7] + v[10] + v[11] = 3;"
    assert run(f"{script} {DATA} solve;").verdict.suppressed == TIES[0]


def test_doubt_is_an_error_that_an_option_settles():
    script = f"{RIGHT} var Other {{I}} binary; s.t. All {{i in I}}: Other[i] = 1; solve;"
    with pytest.raises(csp_ampl.InputError, match=r"Hide or Other.*--pattern-name"):
        run(script)
    assert run(script, pattern_name="Hide").verdict.optimal
    with pytest.raises(csp_ampl.InputError, match="Move is not a set of cells"):
        run(script, pattern_name="Move")


@pytest.mark.parametrize(
    ("script", "why"),
    [
        (f"option relax_integrality 1; {RIGHT}", "Hide is fractional"),
        (f"{TABLE}{MASTER}{DATA}", "no pattern was found"),
    ],
    ids=["relaxed", "unsolved"],
)
def test_no_pattern_is_no_verdict(script, why):
    notes = []
    assert run(script, note=notes.append).verdict is None
    assert why in notes[0]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ("p := 1 7", "different sensitive cells"),
        ("xcoef := 2 13", r"xcoef\[2\] is not 1 to 12"),
        ("begconst := 1 2", "does not rise"),
        ("a := 7 50", "relation"),
    ],
)
def test_a_table_that_is_unsound_is_not_judged(change, fault, tmp_path):
    (tmp_path / "more.dat").write_text(f"param {change};")
    with pytest.raises(csp_ampl.InputError, match=fault):
        run(f"{TABLE}{MASTER}{DATA} update data; data more.dat; solve;")


def test_entities_are_pandas_objects():
    finished = run(
        """set S := {'u', 'v'}; set P := S cross 1..2; param w {(s, k) in P} := k;
        var x {S} >= 0; minimize F: sum {s in S} 3 * x[s]; s.t. Least {s in S}: x[s] >= 2; solve;"""
    )
    assert finished.verdict is None
    pd.testing.assert_series_equal(finished["x"], pd.Series({"u": 2.0, "v": 2.0}, name="x"))
    assert finished["Least.dual"].tolist() == [3, 3]
    assert finished["w"].unstack().loc["v"].tolist() == [1, 2]
    assert (finished["S"].tolist(), finished["P"].nlevels, finished["F"]) == (["u", "v"], 2, 12)
    assert finished.solves.objective.tolist() == [12]
    with pytest.raises(KeyError, match="no y"):
        finished["y"]
