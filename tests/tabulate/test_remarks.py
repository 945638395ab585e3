"""Whatever the user gives is used, or else they are told: by an error if a secret is at stake."""

import re

import pytest
from labelled import frame

from csp_ampl import InputError
from csp_ampl.formats.labelled import read_data

AMOUNTS = "a,v,n,t,s,x A,50.5,1,50.5,u,0 B,70,9,20,s,0"
ROWS = "a,b,id,v A,p,f,20.5 A,q,g,30 B,p,f,40 B,p,h,45"
COUNTED = {"count": "n", "rules": "freq=3"}


def notes(rows, **options):
    return "\n".join(read_data(frame(rows), **{"dims": "a", "value": "v"} | options).notes)


def linked(**own):
    tables = [{"dims": "a"}, {"dims": "b"} | own]
    return {"tables": tables, "rules": "freq=3"}


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (AMOUNTS, {"count": "n", "top": "t", "rules": ["freq=3", "nk=1,80"]}),
        (AMOUNTS, {"status": "s", "rules": "manual=5", "lower": "x"}),
        ("a,v,n A,0,3 B,70,9", {"count": "n", "rules": "zero=1"}),
        ("a,v,n A,-, B,,0 C,7,7", COUNTED),
        (ROWS, linked()),
    ],
)
def test_there_is_no_note_where_all_is_used(rows, options):
    assert notes(rows, **options) == ""


@pytest.mark.parametrize(
    ("rows", "options", "said"),
    [
        (AMOUNTS, {"count": "n", "rules": "zero=2"}, "zero=2 flags nothing"),
        ("a,v A,2 B,9", {"count": "v", "rules": "zero=2"}, "zero=2 flags nothing"),
        (AMOUNTS, {"count": "n", "rules": "freq=1"}, "freq=1 flags nothing"),
        (ROWS, {"rules": "nk=1,100"}, "nk=1,100 flags nothing"),
        ("a,v A,1 A,1 B,1", {"rules": "p=10"}, "p=10 is meant for amounts"),
        (ROWS, {"rules": "manual=30"}, "manual=30 has no effect: no cell is marked"),
        (AMOUNTS, {"status": "s", "lpl": "n", "upl": "n", "rules": "manual=9"}, "lacks a level"),
        (AMOUNTS, COUNTED | {"top": "t"}, r"largest contributions \(t\) are not used"),
        (ROWS, {"rules": "p=5", "recompute_totals": True}, "--recompute-totals is not used"),
        ("a,v,n A,7,7 B,,", COUNTED, r"row 1: a blank value is taken as an empty cell.*\(B\)"),
        ("a,v,n A,7,7 B,, C,, D,, E,, F,,", COUNTED, r"\(B\), \(C\), \(D\) and 2 more"),
        ("a,v,n,s A,7,7, B,,0,x", COUNTED | {"status": "s"}, r"marked hidden: \(B\)"),
        ("a,v,n,x A,7,7, B,,0,4", COUNTED | {"upper": "x"}, r"empty cell are not used: \(B\)"),
        (AMOUNTS, {"status": "s", "upl": "n"}, r"level given for \(B\) is not used"),
        (AMOUNTS, {"status": "s", "upl": "x"}, r"level given for \(A\) is raised"),
        ("a,v,s A,4,u B,9,", {"status": "s", "lpl": "v"}, r"level given for \(A\) is cut"),
        ("a,v,n,x A,2,2,0 B,9,9,", COUNTED | {"lower": "x"}, r"bound given for \(A\) is not used"),
        ("a,v,n A,2,2 B,9,9", COUNTED | {"signed": True}, "--signed is not used"),
        ("a,v,s A,4,u B,9,", {"status": "s"}, "whole numbers and may be counts"),
        ("a,v A,4 A,1 B,9", {"rules": "freq=3"}, "Rules count contributors.*--weight"),
        ("a,v A,4 A,-1 B,9", {"rules": "freq=3"}, "negative values.*--signed"),
        (ROWS, linked(signed=True), "differ in `signed`"),
        (ROWS, linked(sums=False), "differ in `sums`"),
        (ROWS, linked(singletons=False), "differ in `singletons`"),
        (ROWS, linked(cost="unit"), "differ in `cost`"),
        (ROWS, linked(contributor="id"), "differ in `contributor`"),
        (ROWS, linked(rules="zero=1"), "zero=1 in table table2 flags nothing"),
    ],
)
def test_what_is_presumed_or_not_used_gets_a_note(rows, options, said):
    assert re.search(said, notes(rows, **options))


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("a,v A,2 B,9", {"count": "v", "rules": "nk=1,80"}, "these values are counts: use freq"),
        ("a,v,s A,,x B,9,u", {"status": "s"}, "row 0: the cell is marked hidden but has no value"),
    ],
)
def test_what_would_be_published_against_the_users_wish_is_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        notes(rows, **options)


def test_an_rda_says_nothing_in_vain(tmp_path):
    rda = 'a <RECODEABLE> <CODELIST> "a.cdl"\nv <NUMERIC>\ns <STATUS>\nremark\n'
    (tmp_path / "t.rda").write_text(rda)
    (tmp_path / "t.tab").write_text("A;1.5;U;new\nB;4;S;old\n")
    (note,) = read_data(tmp_path / "t.tab").notes
    assert "not used: <CODELIST> of a; remark, which has no keyword" in note
    (tmp_path / "t.rda").write_text(rda.replace("<NUMERIC>", "<NUMERIC> <DECIMALS> 1 <DECIMALS> 2"))
    with pytest.raises(InputError, match="line 2: 'v' has two different <DECIMALS>"):
        read_data(tmp_path / "t.tab")
