"""Linked tables are one problem, in which a shared cell is one cell."""

import numpy as np
import pandas as pd
import pytest
from labelled import DATA, FIRMS, by_cell, frame, levels, singletons, sums, tabulate

from csp_ampl import InputError
from csp_ampl.formats.labelled import read_data

ROWS = "g,a,b,c,id,v N,x,p,u,f,1 N,y,p,w,g,2 N,y,q,w,h,4 S,z,q,u,f,8 S,z,q,u,f,16"


def linked(*dims, data=ROWS, **options):
    return tabulate(data, tables=[{"dims": list(one)} for one in dims], **options)


def test_the_linked_cells_are_those_of_the_full_table():
    table = read_data(DATA / "firms_linked.toml").table
    options = {"value": "turnover", "contributor": "firm", "rules": ["freq=3", "p=15"]}
    full = read_data(FIRMS, dims=["sector/branch", "region", "size"], **options).table
    coarse = ("Total", "Industry", "Services")
    names = [full.name(at) for at in range(len(full))]
    wanted = [n for n in names if n[2] == "Total" or (n[1] == "Total" and n[0] in coarse)]
    assert [table.name(at) for at in range(len(table))] == wanted
    assert by_cell(table).items() < by_cell(full).items()
    assert levels(table).items() < levels(full).items()
    assert sums(table) < sums(full)


def test_a_level_that_one_table_skips_still_ties_the_tables():
    table = linked(["a", "b"], ["g", "c"], ["g", "b"], nested=["g/a"])
    assert ("N,p,Total", frozenset({"x,p,Total", "y,p,Total"})) in sums(table)
    table = linked(["a", "b"], ["g", "c"], nested=["g/a"])
    assert "N,p,Total" not in by_cell(table)
    assert ("Total,p,Total", frozenset({"x,p,Total", "y,p,Total"})) in sums(table)
    assert ("N,Total,Total", frozenset({"x,Total,Total", "y,Total,Total"})) in sums(table)


def test_a_sole_contributor_is_one_attacker_across_the_tables():
    own = {"x,Total,Total", "x,p,Total", "x,Total,u"}
    assert frozenset(own) in singletons(linked(["a", "b"], ["a", "c"], layout="microdata"))
    own |= {"z,Total,Total", "z,q,Total", "z,Total,u", "Total,Total,u"}
    assert frozenset(own) in singletons(linked(["a", "b"], ["a", "c"], contributor="id"))


def aggregated(second):
    first = frame("a,b,v,n,s A,p,5,1,u B,p,6,2, B,q,7,2,")
    tables = [{"data": first, "dims": ["a", "b"]}, {"data": frame(second), "dims": ["c", "a"]}]
    return tabulate(pd.DataFrame(), tables=tables, count="n", status="s")


def test_aggregated_tables_share_their_margins():
    table = aggregated("a,c,v,n,s A,u,5,1, B,u,13,4, B,Total,13,4,u")
    assert levels(table).keys() == {"A,p,Total", "B,Total,Total"}
    assert singletons(table) == {frozenset({"A,Total,Total", "A,p,Total", "A,Total,u"})}
    assert not np.any(table.relations @ table.value)
    with pytest.raises(InputError, match=r"disagree on cell .*: 18 in table1, 48 in table2"):
        aggregated("a,c,v,n,s A,u,5,1, B,u,43,4,")


@pytest.mark.parametrize(
    ("dims", "message"),
    [
        ([["a", "b"], ["g", "c"]], r'a subdivides g.*nested = \["g/a"\]'),
        ([["g/a"], ["b/a"]], "b/a has p/y and q/y"),
        ([["g/a"], ["g/b"]], "share a column"),
        ([["a"], ["g/b"]], "a subdivides b or a level above it"),
        ([["a", "b"], ["A", "c"]], "spell a and A alike"),
        ([["g/a"], ["g", "a"]], "two dimensions from g/a"),
    ],
)
def test_a_relation_between_tables_is_never_silently_left_out(dims, message):
    with pytest.raises(InputError, match=message):
        linked(*dims, layout="microdata")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rules", "rule", "l.toml: table by_region: there is no option 'rule'"),
        ("by_size", "by_region", "two tables are named"),
        ("by_size", "../up", "fit for a file name"),
        ('"turnover"', "turnover", r"not valid TOML.*line 2"),
    ],
)
def test_a_bad_description_is_named(old, new, message, tmp_path):
    text = (DATA / "firms_linked.toml").read_text()
    (tmp_path / "l.toml").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_data(tmp_path / "l.toml")
