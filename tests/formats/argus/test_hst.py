"""An a-priori file is read as marks."""

import numpy as np
import pytest
from labelled import by_cell, levels, tabulate

from csp_ampl import InputError
from csp_ampl.formats.argus.hst import read_hst
from csp_ampl.formats.labelled import read_data
from csp_ampl.tabulate.spec import Spec


def read(tmp_path, text):
    (tmp_path / "a.hst").write_text(text)
    return read_hst(tmp_path / "a.hst", Spec(), ["isle", "crop"])


@pytest.mark.parametrize("separator", [";", ",", "\t", "|", " ", " ; "])
def test_each_action_becomes_an_entry(separator, tmp_path):
    text = 'I;oat;u\n\n"I";"oat";PL;4;6.5\nI;rye;S\nJ;oat;p\nJ;rye;ml\nJ;Total;c;12\n'
    sheet = read(tmp_path, text.replace(";", separator))
    assert list(sheet.columns) == ["isle", "crop", "status", "lpl", "upl", "cost"]
    assert sheet.rows.tolist() == [1, 4, 5, 6, 7]
    assert sheet.codes("crop")[1] == ["oat", "rye", "Total"]
    assert sheet.columns["status"].tolist() == ["sensitive", "waived", "frozen", "hidden", ""]
    numbers = np.nan_to_num(list(sheet.numbers(["lpl", "upl", "cost"]).values()), nan=-1)
    assert numbers[:, [0, 1, 4]].tolist() == [[4, -1, -1], [6.5, -1, -1], [-1, -1, 12]]


def test_the_last_status_of_a_cell_stands(tmp_path):
    sheet = read(tmp_path, "I;;s\nI;Total;u;\n")
    assert {name: list(column) for name, column in sheet.columns.items()} == {
        "isle": ["I"],
        "crop": ["Total"],
        "status": ["sensitive"],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("I;oat;u\nI;u", "line 2: there is no action: a line has a code for isle, then crop"),
        ("I;oat;big;u", "line 1: .big. is no action"),
        ("I,oat,pl,4,5,6,5", "takes two numbers, and has 4"),
        ("I;oat;c", "takes one number"),
        ("I;oat;ab;1;9", "bounds"),
        ("\n", "is empty"),
    ],
)
def test_a_bad_line_is_named(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_the_actions_reach_the_problem(tmp_path):
    (tmp_path / "a.hst").write_text("I,s\nJ,u\nJ,pl,4,6\nK,w,900\nL,p\nM,m\n")
    rows = "a,v,n I,5,1 J,30,7 K,47,8 L,61,9 M,90,9 N,11,2"
    table = tabulate(rows, count="n", rules=["freq=3"], marks=tmp_path / "a.hst")
    assert levels(table) == {"J": 6, "N": pytest.approx(1.1)}
    assert (by_cell(table, "lpl")["J"], by_cell(table, "cost")["K"]) == (4, 900)
    assert ("L",) in table.names(table.frozen)
    assert table.names(table.forced) == [("M",)]


def test_a_padded_code_marks_its_own_cell(tmp_path):
    (tmp_path / "t.rda").write_text("Isle\n<RECODEABLE>\n<HIERLEVELS> 2 1\nTons\n<NUMERIC>")
    (tmp_path / "t.tab").write_text('" 21";7\n" 25";19\n213;31\n214;45')
    (tmp_path / "a.hst").write_text(" 21;u")
    table = read_data(tmp_path / "t.tab", marks=tmp_path / "a.hst").table
    assert levels(table).keys() == {"2/21"}
