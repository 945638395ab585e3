"""Waivers, costs and levels in the user's marks, and respondents counted unweighted."""

import pytest
from labelled import by_cell, frame, levels, tabulate

import csp_ampl
from csp_ampl.core.errors import InputError
from csp_ampl.formats.labelled import read_data

ROWS = "g,a,v G,ash,4000 G,elm,30 G,elm,31 G,elm,32 H,fir,700 " + " ".join(
    f"J,{a},{v}" for a, base in (("oak", 400), ("yew", 900)) for v in range(base, base + 4)
)
FLAT = {"dims": ["a"], "value": "v", "rules": ["freq=3"]}
NESTED = FLAT | {"dims": ["g/a"]}


def protect(data, **options):
    protection = csp_ampl.protect(frame(data), **options, engine="direct", jobs=1)
    shown = protection.published()
    return dict(zip(shown.iloc[:, 0], shown.iloc[:, -1], strict=True))


def notes(data, **options):
    return " ".join(read_data(frame(data), **options).notes)


def test_a_waiver_publishes_a_cell_despite_a_rule():
    options = FLAT | {"marks": frame("a,status ash,waived")}
    shown = protect(ROWS, **options)
    assert [cell for cell in shown if shown[cell] == "x"] == ["elm", "fir"]
    assert "Sensitive, but published under a waiver: (ash)." in notes(ROWS, **options)
    assert tabulate(ROWS, **options).sums == ()


def test_frozen_does_not_waive():
    with pytest.raises(InputError, match=r"\(ash\) is sensitive.*mark it `waived`"):
        tabulate(ROWS, **FLAT, marks=frame("a,status ash,frozen"))


def test_a_waiver_may_be_a_status_and_overrides_one():
    rows = "a,v,n,s K,50,1,waived L,60,9,u M,70,9,u"
    table = tabulate(rows, **FLAT, count="n", status="s", marks=frame("a,status L,waiver"))
    assert (list(levels(table)), list(by_cell(table, where="frozen"))) == (["M"], ["K", "L"])


@pytest.mark.parametrize(("waived", "twin"), [("fir", "H"), ("H", "fir")])
def test_a_waiver_extends_to_the_same_cell_at_another_level(waived, twin):
    options = NESTED | {"marks": frame(f"a,status {waived},waived")}
    shown = protect(ROWS, **options)
    assert shown["H"] == shown["fir"] == 700
    assert f"equal to waived cells, and so published too: ({twin})" in notes(ROWS, **options)


def test_a_total_of_waived_cells_is_waived():
    rows = "g,a,v G,ash,2 G,elm,3 H,fir,40 H,oak,57"
    marks = frame("a,status ash,waived elm,waived")
    table = tabulate(rows, dims=["g/a"], layout="cells", rules=["small=9"], marks=marks)
    assert not table.sensitive.any()


def test_a_total_over_a_waived_cell_keeps_the_level_that_can_be_met():
    options = NESTED | {"rules": ["p=15"], "marks": frame("a,status ash,waived")}
    table = tabulate(ROWS, **options)
    assert by_cell(table, "lpl")["G"] == 93  # the rule asks for 539, but G is at least 4000
    assert by_cell(table, "upl")["G"] == pytest.approx(539)
    shown = protect(ROWS, **options)
    assert (shown["ash"], shown["G"]) == (4000, "x")
    assert "these stay sensitive: (G)" in notes(ROWS, **options)


def test_a_waiver_in_one_linked_table_holds_in_all():
    tables = [NESTED, FLAT | {"dims": ["g"], "marks": frame("g,status H,waived")}]
    assert list(levels(tabulate(ROWS, tables=tables))) == ["ash"]


def test_marks_give_costs():
    marks = frame("a,status,cost ash,waived, elm,,5000 yew,,1")
    assert by_cell(tabulate(ROWS, **FLAT, marks=marks), "cost")["elm"] == 5000
    shown = protect(ROWS, **FLAT, marks=marks)
    assert [cell for cell in shown if shown[cell] == "x"] == ["fir", "yew"]


def test_a_sheet_of_costs_alone_makes_nothing_sensitive():
    tables = [NESTED, FLAT | {"dims": ["g"], "marks": frame("g,Cost J,7")}]
    with pytest.warns(UserWarning, match="gives costs only"):
        table = tabulate(ROWS, tables=tables)
    assert by_cell(table, "cost")["J"] == 7
    assert "J" not in levels(table)


def test_marks_give_levels():
    table = tabulate(ROWS, **FLAT, marks=frame("a,lpl,upl oak,11,13"))
    assert (by_cell(table, "lpl")["oak"], by_cell(table, "upl")["oak"]) == (11, 13)


def test_an_a_priori_file_gives_marks(tmp_path):
    (tmp_path / "t.hst").write_text("ash;S\noak;U\noak;PL;11;13\nyew;C;2\n")
    table = tabulate(ROWS, **FLAT, marks=tmp_path / "t.hst")
    assert (levels(table), by_cell(table, "cost")["yew"]) == ({"fir": 70, "oak": 13}, 2)


def test_a_dimension_may_be_named_cost():
    rows = ROWS.replace("g,a,v", "g,cost,v")
    assert "oak" in levels(tabulate(rows, dims=["cost"], marks=frame("cost oak")))


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ("a,status,cost oak,,-1", "row 0: the number in column cost is negative"),
        ("a,status,cost oak,,1 oak,,2", "row 1: an earlier row gives the cell another cost"),
        ("a,status,cost box,,1", "row 0: the table has no such cell"),
        ("a,cost oak,1 yew,", "row 1: no number in column cost"),
        ("a,status ash,u ash,waived", "row 1: the cell is waived here"),
        ("a,status box,waived", "row 0: the table has no such cell"),
    ],
)
def test_bad_marks(marks, message):
    with pytest.raises(InputError, match=message):
        tabulate(ROWS, **FLAT, marks=frame(marks))


SAMPLE = "a,v,w ash,600,4.5 " + " ".join(f"elm,{v},2" for v in (50, 45, 40, 35))


@pytest.mark.parametrize(("rule", "level"), [("freq=3", 270), ("p=20", 540)])
def test_respondents_can_be_counted_unweighted(rule, level):
    options = {"weight": "w", "rules": [rule]}
    assert levels(tabulate(SAMPLE, **options)) == {}
    table = tabulate(SAMPLE, **options, unweighted=True)
    assert levels(table)["ash"] == level
    assert by_cell(table) == {"Total": 3040, "ash": 2700, "elm": 340}


def test_unweighted_with_no_weight_gets_a_note():
    assert "--unweighted is not used" in notes(ROWS, **FLAT, unweighted=True)
