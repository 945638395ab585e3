"""Hierarchies from columns, correspondence tables and .hrc files."""

import pytest
from labelled import by_cell, frame, sums, tabulate

from csp_ampl import InputError

LEAVES = "a,v 01,1 1,2 NA,4"
EXPECTED = {"Total": 7, "North": 3, "01": 1, "1": 2, "NA": 4}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("h.hrc", "North\n@01\n@ 1 \n@unused\n\nNA"),
        ("h.HRC", "North\r\n.01\r\n.1\r\nNA\r\n"),
        ("h.hrc", "Total\n@North\n@@01\n@@1\n@NA"),
        ("h.csv", "coarse,fine\nNorth,01\nNorth,1\nNA,\n"),
        ("h.csv", "Regions\n\ncoarse;fine\nNorth;01\nNorth;1\nNA;NA\n"),
        ("h.csv", "fine,coarse\n01,North\n1,North\nNA,NA\n"),
        ("h.csv", "code,parent\nNorth,Total\n01,North\n1,North\nNA,\n"),
    ],
)
def test_every_spelling_of_an_uneven_hierarchy(name, text, tmp_path):
    (tmp_path / name).write_text(text, newline="")
    table = tabulate(LEAVES, hierarchies={"a": tmp_path / name})
    assert list(by_cell(table).items()) == list(EXPECTED.items())
    assert sums(table) == {("Total", frozenset({"North", "NA"})), ("North", frozenset({"01", "1"}))}


def test_uneven_depth_from_columns():
    assert by_cell(tabulate("g,a,v North,01,1 North,1,2 NA,,4", dims=["g/a"])) == EXPECTED


def test_codes_come_in_natural_order_whatever_the_order_of_the_rows():
    assert list(by_cell(tabulate("a,v r10,9 r9,5 R1,1"))) == ["Total", "R1", "r9", "r10"]


def test_a_code_used_twice_gets_its_parent_in_front():
    rows = "g,a,v Utrecht,Utrecht,1 Utrecht,Other,2 Zeeland,Other,4 Zeeland,Goes,8"
    assert by_cell(tabulate(rows, dims=["g/a"])) == {
        "Total": 15,
        "Utrecht": 3,
        "Utrecht/Other": 2,
        "Utrecht/Utrecht": 1,
        "Zeeland": 12,
        "Goes": 8,
        "Zeeland/Other": 4,
    }


@pytest.mark.parametrize("rows", ["a,v U,1 Z,2 G,4", "a,v U,3 U/U,1 Z,2 G,4 Total,7"])
def test_a_code_at_two_levels_is_the_finer_one_unless_there_are_subtotals(rows):
    table = tabulate(rows, hierarchies={"a": frame("g,a U,U U,Z S,G")})
    assert by_cell(table) == {"Total": 7, "U": 3, "U/U": 1, "Z": 2, "S": 4, "G": 4}


@pytest.mark.parametrize(
    ("rows", "tree", "message"),
    [
        ("a,v 01,1 7,2", "g,a N,01 N,02", "row 1: code '7' of a is not in its hierarchy"),
        ("a,v 1,1", "g,a N,01 N,02", "code '1' .* it has '01'"),
        ("a,v O,1", "g,a N,O N,P S,O S,Q", "write 'N/O' or 'S/O'"),
        ("a,v N,1 N,1 01,2", "g,a N,01 N,02", "row 0: 'N' is a total of a"),
        ("a,v A,1", "code,parent A,B B,A", "run in a circle"),
        ("a,v 1,1", "g,a,note N,1,ok N,2,ok S,3,ok", "keep only the levels"),
    ],
)
def test_codes_that_do_not_fit_are_named(rows, tree, message):
    with pytest.raises(InputError, match=message):
        tabulate(rows, hierarchies={"a": frame(tree)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A\n@@B", "line 2: code 'B' has no parent"),
        ("A\n@", "line 2: there is no code"),
        ("A\n@B\n@B", "line 3: code 'B' is already on line 2"),
        ("\n".join("@" * depth + f"c{depth}" for depth in range(60)), "line 51: the limit"),
        (" \n", "has no codes"),
    ],
    ids=["jump", "blank", "repeat", "deep", "empty"],
)
def test_a_bad_hrc_file_is_named_with_its_line(text, message, tmp_path):
    (tmp_path / "h.hrc").write_text(text)
    with pytest.raises(InputError, match=message):
        tabulate(LEAVES, hierarchies={"a": tmp_path / "h.hrc"})
