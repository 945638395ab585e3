import math
import subprocess
import sys

import pytest
from format_samples import DAT, SAMPLE, contents, refusal, saved

from csp_ampl import read

B = "param b := 1 0;"
LEVELS = "param : p plpl pupl :=\n1 2 2 3\n;"
SPELLINGS = {
    "clean": {},
    "data and end": {"param ncells": "data; param ncells", "4 1 4\n;": "4 1 4; end; solve; junk"},
    "any order": {"param ncells := 4;": "", "4 1 4\n;": "4 1 4; param ncells := 4;"},
    "no spaces": {"ncells := 4": "ncells:=4", "param : a": "param:a", "is_p :=\n": "is_p:="},
    "no assignment sign": {"ncells := 4": "ncells 4", B: "param b 1 0;"},
    "commas": {"1 60 0 90 6 0": "1,60, 0 ,90,6,0,", "a lb ub": "a, lb, ub"},
    "comments": {"2 10 0": "2 /* ; # param\n */ 10 # ; /* end;\n 0", "param b": "param/**/b"},
    "unsorted rows": {"1 60 0 90 6 0\n": "", "4 0 0 90 1 0": "4 0 0 90 1 0 1 60 0 90 6 0"},
    "bracketed keys": {B: "param b[1]0;", "2 10 0": "[ 2 ] 10 0"},
    "template": {B: "param b := [*] 1 0;", "begconst := 1 1": "begconst [ * ] := 1 1"},
    "set name": {"param : a": "param : CELLS : a"},
    "default alone": {B: "param b default 0;", "npcells := 1": "npcells default 1"},
    "default and list": {"begconst := 1 1 2 5": "begconst default 1 := 2 5"},
    "default in a table": {"param : a": "param default 0 : a", "4 0 0 90 1 0": "4 . . 90 1 ."},
    "dot in a list": {B: "param b default 0 := 1 .;"},
    "one list each": {LEVELS: "param p 1 2; param plpl 1 2; param pupl 1 3;"},
    "numbers": {"1 60 0 90 6": "1.0 +6e1 -0 .9E2 6.", "3 50 0 90 5": "3 5d1 0 9D+1 50e-1"},
    "equals signs": {"ncells := 4": "ncells = 4"},
    "spare semicolons": {B: B + ";;"},
    "sensitive and hidden": {B: B + "param is_hidden := 2 1;"},
}


@pytest.mark.parametrize("edits", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_table(tmp_path, edits):
    table = read(saved(tmp_path, "t.dat", DAT, edits))
    assert contents(table) == SAMPLE
    assert table.names(table.sensitive) == [2]


@pytest.mark.parametrize("word", ["Infinity", "Inf", "1.7976931348623157e308", "1e30", "1e999"])
def test_infinite_bounds(tmp_path, word):
    table = read(saved(tmp_path, "t.dat", DAT, {"60 0 90": f"60 -{word} {word}"}))
    assert (table.lower[0], table.upper[0]) == (-math.inf, math.inf)


def test_optional_parameters_need_only_their_ones(tmp_path):
    extra = "param is_frozen := 4 1; param is_hidden := 3 1; param pspl := 1 7;"
    assert contents(read(saved(tmp_path, "t.dat", DAT + extra))) == SAMPLE | {
        "frozen": [False, False, False, True],
        "forced": [False, False, True, False],
        "spl": [0, 7, 0, 0],
    }


def test_a_level_beyond_the_bounds_is_not_bad_input(tmp_path):
    assert read(saved(tmp_path, "t.dat", DAT, {"1 2 2 3": "1 2 500 3"})).lpl[1] == 500


def test_no_sensitive_cells_need_no_levels(tmp_path):
    edits = {"npcells := 1": "npcells := 0", LEVELS: "", "90 1 1": "90 1 0"}
    assert not read(saved(tmp_path, "t.dat", DAT, edits)).sensitive.any()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 50 0", "3 fifty 0", "line 5: expected a number, found 'fifty'"),
        ("3 50 0", "3 NaN 0", "line 5: expected a number, found 'NaN'"),
        ("3 50 0", "3 5_0 0", "line 5: expected a number, found '5_0'"),
        ("3 50 0", "'3' 50 0", "line 5: expected a number, found \"'3'\""),
        ("3 50 0", "3 [50] 0", "line 5: expected a value before '[50]'"),
        ("3 50 0", "/* \n\n */ 3 x 0", "line 7: expected a number"),
        ("3 50 0", "3 50", "line 5: each row for `a` needs 6 entries"),
        ("3 50 0", "3 . 0", "line 5: a[3] has no value"),
        ("3 50 0", "2 50 0", "line 5: a[2] is given twice"),
        ("3 50 0", "2.5 50 0", "line 5: a[2.5] is out of range"),
        ("3 50 0", "3 Infinity 0", "line 5: cell 3: the value inf is beyond the limit"),
        ("3 50 0", "3 50 51", "line 5: cell 3: the value 50 is outside its bounds, 51 to 90"),
        ("90 5 0", "90 -5 0", "line 5: cell 3: the cost -5 is negative"),
        ("90 5 0", "90 5 2", "line 5: is_p[3] is 2, not a whole number from 0 to 1"),
        ("90 5 0", "90 5 1", "line 5: is_p[3] is 1, but `p` does not list this cell"),
        ("1 2 2 3", "1 3 2 3", "line 10: p[1] is cell 3, but is_p[3] is 0"),
        ("1 2 2 3", "1 5 2 3", "line 10: p[1] is 5, not a whole number from 1 to 4"),
        ("1 2 2 3", "1 2 -2 3", "line 10: cell 2: the lower protection level -2 is negative"),
        (
            "npcells := 1;\nparam : p plpl pupl :=",
            "npcells := 2;\nparam : p plpl pupl := 2 2 1 1",
            "line 9: p[2] names a cell that `p` has named before",
        ),
        ("ncells := 4", "ncells := 5", "line 2: a[5] has no value, though `ncells` is 5"),
        ("ncells := 4", "ncells := 3", "line 6: a[4] is out of range: `ncells` is 3"),
        ("ncells := 4", "ncells := 0", "the table has no cells"),
        ("ncells := 4", "ncells := 4.5", "line 1: the number of cells must be a whole number"),
        ("ncells := 4", "ncells := 4 4", "line 1: `ncells` takes one number"),
        ("ncells := 4;", "ncells := 4", "line 2: expected `;` before this `param`"),
        ("4 1 4\n;", "4 1 4", "line 16: this statement never ends"),
        ("4 1 4", "4 1 9", "line 20: xcoef[4] is 9, not a whole number from 1 to 4"),
        ("1 1 2 5", "1 2 2 5", "line 14: begconst[1] must be 1"),
        ("1 1 2 5", "1 1 2 4", "line 14: the last `begconst` must be 5, as `nnz` is 4"),
        ("3 50 0", "3 51 0", "line 17: relation 1 does not add up: cell 1 is 60, but its parts"),
        (B, "param b := 1 7;", "line 17: relation 1 does not add up: its terms sum to 0, not 7"),
        (B, "", "the parameter `b` is missing"),
        (B, B + "\n" + B, "line 14: the parameter `b` was already given on line 13"),
        (B, B + "param is_frozn 4 1;", "line 13: a table has no parameter 'is_frozn': is it `is_f"),
        (B, B + "param is_frozen 2 1;", "line 13: cell 2: it cannot be both sensitive and frozen"),
        (B, "param b : 1 2 := 1 0 0;", "line 13: two-way tables and `(tr)` are not supported"),
        (B, "param b (tr) : 1 := 1 0;", "line 13: two-way tables"),
        (B, "param b := [1 0;", "line 13: this `[` is never closed"),
        (B, "param b := [1,1] 0;", "line 13: two-way tables"),
        (B, "param b defaultsym - := 1 0;", "line 13: `defaultsym` is not supported"),
        (B, "/* never closed", "line 13: this comment is never closed"),
        ("is_p :=", "is_p", "line 3: expected another name or `:=`, found '1'"),
    ],
)
def test_bad_input_is_named_with_its_line(tmp_path, old, new, message):
    assert refusal(saved(tmp_path, "t.dat", DAT, {old: new})).startswith(message)


@pytest.mark.parametrize("command", ["shell 'touch {}'", "printf 'x' > {}", "include {}"])
def test_commands_are_refused_and_not_run(tmp_path, command):
    path = saved(tmp_path, "t.dat", DAT + command.format(tmp_path / "made") + ";")
    assert refusal(path).startswith("line 22: expected `param`")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "cells", "sensitive", "relations"),
    [("small", 34, 4, 10), ("example_2D", 30, 4, 11), ("targus", 162, 13, 63)],
)
def test_the_reports_files_load_unchanged(shared, name, cells, sensitive, relations):
    table = read(shared / "report" / f"{name}.dat")
    assert (len(table), table.sensitive.sum(), len(table.rhs)) == (cells, sensitive, relations)


@pytest.mark.parametrize("row", ["{} {}", "{} {}  # a remark; 7", "[{}] {}"])
@pytest.mark.parametrize(
    ("value", "message"),
    [("x", "expected a number"), ("1.2.3", "expected a number"), ("-5", "cell 9000: the cost -5")],
)
def test_a_fault_deep_in_a_long_list_has_its_line(tmp_path, row, value, message):
    rows = [row.format(cell, value if cell == 9000 else 1000.25) for cell in range(1, 10_001)]
    zeros = "".join(f"param {name} default 0;" for name in ("a", "lb", "ub", "is_p"))
    counts = "param ncells 10000; param npcells 0; param nconstraints 0; param nnz 0;"
    text = "\n".join([f"{counts} {zeros} param begconst 1 1; param c :=", *rows, ";"])
    assert refusal(saved(tmp_path, "t.dat", text)).startswith(f"line 9001: {message}")


def test_reading_a_table_loads_the_tokens_but_not_the_interpreter():
    code = "import sys, csp_ampl.formats.dat; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    ours = {name.removeprefix("csp_ampl.") for name in loaded if "csp_ampl.language" in name}
    assert ours == {"language", "language.syntax", "language.syntax.tokens"}
