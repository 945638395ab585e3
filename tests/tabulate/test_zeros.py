"""A listed 0 is published as 0, unless a rule protects it."""

import pytest
from labelled import by_cell, frame, levels, tabulate

import csp_ampl
from csp_ampl.core.errors import InputError
from csp_ampl.formats.labelled import read_data
from csp_ampl.tabulate import zeros

LISTED = "a,b,v K,p,0 K,q,27 K,r,35 L,p,16 L,q,44 L,r,23 M,p,18 M,q,31 M,r,57"
LEFT_OUT = LISTED.replace(" K,p,0", "")
GRID = "a,p,q,r K,0,27,35 L,16,44,23 M,18,31,57"
PEOPLE = "a,b,v " + " ".join(
    f"{row[:3]},1" for row in LEFT_OUT.split()[1:] for _ in range(int(row[4:]))
)
BY = {"dims": ["a", "b"], "value": "v"}
COUNTS = BY | {"count": "v"}
ROUTES = {
    "list": (LISTED, COUNTS),
    "grid": (GRID, COUNTS | {"layout": "grid"}),
    "left out": (LEFT_OUT, COUNTS),
    "blank": (LISTED.replace("K,p,0", "K,p,"), COUNTS),
    "microdata": (PEOPLE, BY),
}


def published(data, **options):
    shown = csp_ampl.protect(frame(data), **options, engine="direct", jobs=1).published(grid=True)
    return shown.loc["K", ["p", "q", "r"]].tolist()


@pytest.mark.parametrize("route", ["list", "grid"])
@pytest.mark.parametrize("rule", ["freq=11", "small=10"])
def test_without_the_rule_a_listed_zero_stays(route, rule):
    data, options = ROUTES[route]
    assert published(data, rules=[rule], **options) == [0, 27, 35]


@pytest.mark.parametrize("route", ROUTES)
def test_with_the_rule_it_is_hidden_and_covered(route):
    data, options = ROUTES[route]
    assert published(data, rules=["freq=11", "zero=1"], **options) == ["x", 27, "x"]


def test_a_hidden_count_could_be_zero_only_where_zeros_are_hidden():
    data = "a,v K,0 L,1 M,30"
    hiding = tabulate(data, count="v", rules=["small=3", "zero=2"])
    assert set(hiding.lower) == {0}
    assert levels(hiding) == {"K": 2, "L": 3}
    assert by_cell(hiding, "lpl", "sensitive") == {"K": 0, "L": 1}
    showing = tabulate(data, count="v", rules=["small=3"])
    assert by_cell(showing, "lower") == {"Total": 2, "K": 0, "L": 1, "M": 1}
    assert list(by_cell(showing, where="frozen")) == ["K"]


def test_a_zero_can_be_marked_sensitive():
    table = tabulate("a,v K,0 L,10 M,30", count="v", marks=frame("a K"))
    assert levels(table) == {"K": 1}


def test_a_hidden_cell_with_no_contributors_is_no_cover():
    table = tabulate("a,v,n,s K,0,0,x L,10,1,u M,30,9,", count="n", status="s")
    assert by_cell(table, "upper", "forced") == {"K": 0}


@pytest.mark.parametrize("route", ROUTES)
def test_a_structural_zero_is_marked_empty(route):
    data, options = ROUTES[route]
    marks = frame("a,b,status K,p,empty")
    assert published(data, rules=["zero=1"], marks=marks, **options) == ["-", 27, 35]


def test_a_status_or_an_empty_total_makes_zeros_structural():
    rows = "a,b,v,s K,p,5, L,q,7, L,p,0,empty M,p,0,"
    table = tabulate(
        rows, **COUNTS, status="s", rules=["zero=1"], marks=frame("a,b,status M,Total,e")
    )
    assert list(levels(table)) == ["K,q"]


def test_an_empty_mark_on_a_total_with_data_spares_none_of_its_zeros():
    with pytest.warns(UserWarning, match="the cell is not empty"):
        table = tabulate(LEFT_OUT, **COUNTS, rules=["zero=1"], marks=frame("a,b,status K,Total,e"))
    assert list(levels(table)) == ["K,p"]


def test_an_absent_total_is_a_zero_too():
    rows = "g,a,b,v G,K,p,1 G,K,p,1 G,L,p,1 H,M,q,1"
    table = tabulate(rows, dims=["g/a", "b"], rules=["zero=1"])
    assert set(levels(table)) == {"G,q", "K,q", "L,q", "H,p", "M,p"}


def test_absent_amounts_stay_empty():
    rows = "a,b,v K,p,5.5 K,p,-5.5 L,q,7 L,q,2"
    assert "K,q" not in by_cell(tabulate(rows, **BY, rules=["zero=1"]))


def test_there_is_a_limit_on_absent_combinations(monkeypatch):
    monkeypatch.setattr(zeros, "MAX_COMBINATIONS", 8)
    with pytest.raises(InputError, match="there are 9: the limit is 8"):
        tabulate(PEOPLE, **BY, rules=["zero=1"])


def test_a_linked_table_may_not_show_a_hidden_zero_as_empty():
    tables = [{"rules": ["zero=1"]}, {"rules": ["freq=3"]}]
    with pytest.raises(InputError, match=r"table table2 shows \(K, p\) as empty"):
        tabulate(PEOPLE, **BY, tables=tables)
    tables[1]["dims"] = ["a"]
    lower = by_cell(tabulate(PEOPLE, **BY, tables=tables), "lower")
    assert (lower["K,q"], lower["K,Total"]) == (0, 1)


def test_nor_may_it_leave_out_a_code_of_zeros():
    tables = [{"data": frame("a,v K,0 L,5 M,8")}, {"data": frame("a,v L,5 M,8")}]
    with pytest.raises(InputError, match=r"table table2 shows \(K\) as empty"):
        tabulate("a,v L,5", tables=tables, count="v", rules=["zero=1"])


def test_groupings_that_cross_have_zeros_of_their_own():
    rows = "g,h,a,b,v G,H,K,p,1 G,J,L,p,1 F,H,M,p,1 F,H,M,q,1 F,J,N,p,1 F,J,N,q,1"
    tables = [{"dims": ["g/a", "b"]}, {"dims": ["h/a", "b"]}]
    table = tabulate(rows, tables=tables, layout="microdata", rules=["zero=1"])
    assert set(levels(table)) == {"G,q", "K,q", "L,q"}


@pytest.mark.parametrize(
    ("data", "said"),
    [("a,v K,4 L,9", "flags nothing: no count is 0"), ("a,v K, L,9", "taken as a count of 0")],
)
def test_notes(data, said):
    found = read_data(frame(data), dims=["a"], value="v", count="v", rules=["zero=1"])
    assert said in " ".join(found.notes)
