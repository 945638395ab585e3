from dataclasses import replace

import pytest
from format_samples import DAT, JJ, labels, refusal, saved

from csp_ampl import read
from csp_ampl.formats.pattern import read_pattern

ONE_COLUMN = "y [*] :=\n1  0\n2  1\n3  1\n4  0\n;\n"
FORMS = {
    "one column": ONE_COLUMN,
    "wrapped": "y [*] :=\n1 0   3 1   4 0\n2 1\n;\n",
    "omit_zero_rows": "y [*] :=\n2  1\n3  1\n;\n",
    "solver noise": "y [*] :=\n1 -0\n2 1\n3 0.999999\n4 1.2e-09\n;",
    "one line": "y[*] := 2 1 3 1;",
    "another name": ONE_COLUMN.replace("y", "Hide"),
    "a whole log": "HiGHS 1.8: optimal\nampl: display x, y;\nx [*] :=\n1 7\n;\n\n" + ONE_COLUMN,
    "side by side": ":   c   y    :=\n1   6   .\n2   1   1\n3   5   1\n4 1 0\n;\n",
    "glpsol": "Display statement at line 9\ny[1].val = 0\ny[2].val = 1\ny[3].val = 1\nDone",
    "a set": "set HIDDEN := 2 3;\n",
    "commas": "3,2",
    "lines": "# mine\n2\n\n3.0 # too\n",
    "brackets": "[2, 3]",
    "braces": "{2, 3}",
    "a row": "0 1 1 0 \n",
    "a row in braces": "{0, 1, 1, -0}",
    "a row as a list": "y = [0.0, 1.0, 1.0, 0.0]",
    "a column": "0\n1\n1\n0\n",
    "a row in a log": "Cost: 6.00\n0 1 1 0\n1 1 1\nDone",
    "a list in a log": "Gap = 0\nSuppressed cells: 2 3 \nSOLVED",
    "braces in a log": "Gap = 0\nhidden = {3, 2}\n",
    "a display and a row that agree": ONE_COLUMN + "0 1 1 0",
    "result": '{"format_version": 1, "status": "optimal", "sensitive": [2], "suppressed": [2, 3]}',
    "bare JSON": '{"suppressed": [3, 2.0]}',
}


@pytest.fixture
def table(tmp_path):
    return read(saved(tmp_path, "t.dat", DAT))


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_every_form(tmp_path, table, text):
    assert read_pattern(saved(tmp_path, "p.txt", text), table) == [2, 3]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "y [*] :=\n2 1\n;\nnCUT = 2\n" + ONE_COLUMN,
            "displayed 2 times, and the last, on line 5,",
        ),
        ("0 1 0 0\nAgain\n0 1 0 1\n0 1 1 0\n", "3 patterns are printed, and the last, on line 4,"),
        ("0 1 0 0\n0 1 1 0\n", "2 patterns are printed"),
    ],
)
def test_the_last_of_several_is_taken_with_a_word(tmp_path, table, text, said):
    with pytest.warns(UserWarning, match=said):
        assert read_pattern(saved(tmp_path, "p.txt", text), table) == [2, 3]


@pytest.mark.parametrize("text", ["y [*] :=\n;\n", "[]"])
def test_a_pattern_may_be_empty(tmp_path, table, text):
    assert read_pattern(saved(tmp_path, "p.txt", text), table) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no cells"),
        ("2\nthree", "line 2: expected a cell's number, found 'three'"),
        ("2\n5", "line 2: the table has no cell 5: its cells are 1 to 4"),
        ("1 1\n0 1", "line 1: cell 1 is listed twice"),
        ("1 1\n2 1", "line 1: cell 1 is listed twice"),
        ("y [*] :=\n1 0\n2 0.5\n;", "line 3: y[2] is 0.5, but a pattern has only 0 and 1"),
        ("y [*] :=\n1 0\n1 1\n;", "line 3: y[1] is given twice"),
        ("y [*] :=\n1 0\n9 0\n;", "line 3: the table has no cell 9"),
        ("y [*] :=\n0 1\n;", "line 2: the table has no cell 0"),
        ("y [*] :=\n1 0\n2\n;", "line 3: expected subscripts"),
        ("y [*] :=\n1 0\n2 1\n", "line 1: this display never ends"),
        (ONE_COLUMN + ONE_COLUMN.upper(), "line 7: `Y` is displayed here and `y` on line 1"),
        ("y[1].val = 1\nx = 3\ny[2].val = 1", "line 3: `y` is displayed here and `y` on line 1"),
        (ONE_COLUMN + "y [*] :=\n1 1\n", "line 7: this display never ends"),
        (ONE_COLUMN + "1 1 1 0", "line 7: this pattern differs from the one that is displayed"),
        ("0 1 1", "line 1: these are 3 zeros and ones, but the table has 4 cells"),
        ("Suppressed cells: 2", "line 1: expected a cell's number, found 'Suppressed'"),
        ("Suppressed cells: 2 9", "line 1: the table has no cell 9"),
        ("Cell | Cost\n2 | 1\n3 | 5", "line 1: expected a cell's number, found 'Cell'"),
        ('{"status": "infeasible", "suppressed": []}', "this result has no pattern"),
        ('{"sensitive": [1], "suppressed": [1, 2]}', "this result counts cells from 0, but"),
        ('{"format_version": 2}', "this is format version 2"),
        ('{"safe": true}', "the key `suppressed` is missing"),
        ('{"suppressed": [9]}', "the table has no cell 9"),
    ],
)
def test_bad_patterns(tmp_path, table, text, message):
    path = saved(tmp_path, "p.txt", text)
    assert refusal(path, lambda path: read_pattern(path, table)).startswith(message)


def test_a_display_beside_a_jj_table_must_show_how_it_counts(tmp_path):
    table = read(saved(tmp_path, "t.jj", JJ))
    assert read_pattern(saved(tmp_path, "p", ONE_COLUMN), table) == [1, 2]
    assert read_pattern(saved(tmp_path, "p", "y [*] := 0 0 1 1 2 1 3 0;"), table) == [1, 2]
    path = saved(tmp_path, "p", FORMS["omit_zero_rows"])
    assert "may count cells from 0" in refusal(path, lambda path: read_pattern(path, table))


@pytest.mark.parametrize(
    "text",
    [
        '{"suppressed": [["NA", "01"], ["South, far", "01"]]}',
        '[["NA", "01"], ["South, far", "01"]]',
        'Region,Year\nNA, 01\n"South, far",01\n',
        "NA;01\n\nSouth, far;01",
        "NA\t01\nSouth, far\t01",
        ONE_COLUMN,
    ],
)
def test_labelled_cells(tmp_path, table, text):
    table = replace(table, labels=labels("All", "NA", "South, far", "West"))
    names = read_pattern(saved(tmp_path, "p.txt", text), table)
    assert names == [("NA", "01"), ("South, far", "01")]
