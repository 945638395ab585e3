"""What other code builds on: runs, hooks, values, translations and tokens."""

import io
import subprocess
import sys
from pathlib import Path

import pytest
from ampl_text import attempt

import csp_ampl
from csp_ampl.language.running import run_script
from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.tokens import ScriptText, WordRun, data_tokens
from csp_ampl.language.translating import ModelTranslator

ROOT = Path(__file__).resolve().parents[2]
COVER = """
set ITEM; param price {ITEM}; param n default 0; set HIT {1..n} within ITEM;
var y {ITEM} binary; minimize Cost: sum {i in ITEM} price[i] * y[i];
s.t. Cut {k in 1..n}: sum {i in HIT[k]} y[i] >= 1;
"""
PRICES = "param : ITEM : price := a 3 b 2 c 4;"


def test_a_hook_sees_each_solve_by_name():
    records = []
    loop = "for {i in ITEM} { let n := n + 1; let HIT[n] := ITEM diff {i}; solve; }"
    attempt(f"{COVER} data; {PRICES} {loop}", after_solve=records.append)
    assert [record.objective_value for record in records] == [2, 4, 5]
    last = records[-1]
    assert (last.problem, str(last.objective), last.result) == ("Initial", "Cost", "solved")
    assert last.matrix.columns == [("y", ("a",)), ("y", ("b",)), ("y", ("c",))]
    program = last.matrix.program
    violated = program.matrix @ [0, 0, 1] < program.row_lower
    assert [str(row) for row, out in zip(last.matrix.rows, violated, strict=True) if out] == [
        "Cut[3]"
    ]


@pytest.mark.parametrize("ending", ["", "print 1 / 0;", "reset;", "exit 3; reset;"])
def test_values_outlive_the_script(ending):
    script = f"{COVER} data; {PRICES} let n := 1; let HIT[1] := {{'a', 'c'}}; solve; {ending}"
    finished, _ = attempt(script)
    values = finished.solved_values
    assert values.values("y") == {("a",): 1, ("b",): 0, ("c",): 0}
    assert values.values("HIT") == {(1,): [("a",), ("c",)]}
    assert values.values("Cut", "slack") == {(1,): 0}
    assert values.values("Cost") == {(): 3}
    assert values.is_integer("y")
    assert ("y" in finished.values.kinds()) == (ending != "reset;")
    assert finished.exit_code == 3 * ending.startswith("exit")


def test_a_translator_follows_its_data_and_recovers_from_errors():
    translator = ModelTranslator(ScriptText("cover.mod", COVER + "end;"))

    def translate(*texts):
        program = translator.translate(ScriptText("cuts.dat", text) for text in texts).program
        return program.cost.tolist(), program.matrix.toarray().tolist()

    one, two = "param n := 1; set HIT[1] := a;", "param n := 2; set HIT[1] := b; set HIT[2] := a c;"
    assert translate(PRICES, one) == ([3, 2, 4], [[1, 0, 0]])
    assert translate(PRICES, two) == ([3, 2, 4], [[0, 1, 0], [1, 0, 1]])
    for wrong in ("param n := 1; set HIT[1] := z;", "param n := 1; solve;", "param n := x;"):
        with pytest.raises(ScriptError):
            translate(PRICES, wrong)
    assert translate(PRICES) == ([3, 2, 4], [])
    assert translate("param : ITEM : price := c 1 a 7;", one) == ([1, 7], [[0, 1]])
    with pytest.raises(ScriptError, match="no command"):
        ModelTranslator(ScriptText("cover.mod", COVER + "solve;"))


def test_a_table_of_numbers_is_one_token():
    text = "param : a b :=\n" + "".join(f"{k}\t-1.5e1, +.5\n" for k in range(1000)) + ";"
    runs = [token for token in data_tokens(text, 0) if isinstance(token, WordRun) and token.numeric]
    assert [run.values for run in runs] == [[v for k in range(1000) for v in (k, -15, 0.5)]]
    mixed = next(data_tokens("1 . 2d1 1-2 inf 1_0 -Infinity ;", 0))
    assert mixed.values == [1, ".", 20, "1-2", "inf", "1_0", -float("inf")]


def test_the_tokens_need_nothing_else():
    code = "import sys, csp_ampl.language.syntax.tokens; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()
    ours = {name for name in loaded if name.startswith(("csp_ampl.", "numpy"))}
    assert ours == {f"csp_ampl.language{part}" for part in ("", ".syntax", ".syntax.tokens")}


def test_our_own_benders_script_reaches_the_optimum():
    data = ROOT / "data"
    output = io.StringIO()
    finished = run_script(ROOT / "models" / "benders.run", output=output, working_folder=data)
    assert finished.error is None, str(finished.error)
    assert "optimal: cost" in output.getvalue()
    optimum = csp_ampl.solve(csp_ampl.read(data / "sales_by_region.dat")).cost
    assert finished.values.values("Cost")[()] == pytest.approx(optimum)
