"""The group rule: nobody can conclude that all of a group, or all but K, are in one category."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from labelled import by_cell, frame, levels, tabulate
from reader import Reader

import csp_ampl
from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Dimension
from csp_ampl.formats.labelled import read_data
from csp_ampl.tabulate.cells import new_cells
from csp_ampl.tabulate.groups import disclosures
from csp_ampl.tabulate.lattice import Space
from csp_ampl.tabulate.relations import Relations

TWO = "a,b,v K,ill,12 K,well,0 L,ill,7 L,well,26 M,ill,15 M,well,19"
THREE = "a,b,v K,p,22 K,q,1 K,r,0 L,p,8 L,q,13 L,r,31"
BY = {"dims": ["a", "b"], "value": "v", "layout": "cells", "coincidences": ["all"]}


def rests(table):
    return {
        " + ".join(",".join(table.name(at)) for at in one.cells): (one.lpl, one.upl)
        for one in table.sums
    }


def most(path, codes, cells):
    lineages = [{code: [] for code in own} for own in codes]
    reader = Reader(path, lineages, lambda cell: (0, np.inf))
    return reader.extreme(cells, 1, reader.published)


@pytest.mark.parametrize("data", [TWO, TWO.replace(" K,well,0", "")], ids=["listed", "left out"])
def test_somebody_in_the_group_may_be_in_another_category(data, tmp_path):
    protection = csp_ampl.protect(frame(data), **BY, rules=["group=0"], engine="direct")
    protection.save(tmp_path / "t.csv")
    assert most(tmp_path / "t.csv", ["KLM", ["ill", "well"]], [("K", "well")]) >= 1
    assert protection.published(grid=True).loc["K"].tolist() == [12, "x", "x"]
    assert set(protection.table.labels.flagged_by.values()) == {"group=0"}


def test_the_category_need_only_fall_and_the_rest_rise():
    table = tabulate(THREE, **BY, rules=["group=2"], sums=False)
    assert (by_cell(table, "lpl", "sensitive"), levels(table)) == ({"K,p": 1}, {"K,p": 0})
    assert rests(table) == {"K,q + K,r": (0, 2)}
    assert not tabulate(THREE, **BY, rules=["group=0"]).sensitive.any()


def test_the_audit_agrees_with_a_reader_whichever_cells_are_hidden(tmp_path):
    table = tabulate(THREE, **BY, rules=["group=1"], singletons=False)
    group = [("K", b) for b in ("Total", "p", "q", "r")]
    cover = [("L", b) for b in ("Total", "p", "q", "r")]
    verdicts = set()
    for own in (own for size in range(5) for own in combinations(group, size)):
        hidden = [*own, *cover]
        lines = [
            f"{name},{'x' if tuple(name.split(',')) in hidden else value}"
            for name, value in by_cell(table).items()
        ]
        (tmp_path / "t.csv").write_text("\n".join(["a,b,v", *lines]))
        is_open = most(tmp_path / "t.csv", ["KL", "pqr"], group[2:]) >= 2
        safe = csp_ampl.audit(table, hidden).safe
        assert safe == (is_open and ("K", "p") in own), own
        verdicts.add(safe)
    assert verdicts == {True, False}


@pytest.mark.parametrize("rule", ["group=0,a", "group=a", "GROUP = A, 0"])
def test_the_categories_may_be_in_any_dimension(rule):
    assert set(levels(tabulate(TWO, **BY | {"dims": ["b", "a"]}, rules=["group=0,b"]))) == {
        "ill,K",
        "well,K",
    }
    swapped = TWO.replace("a,b,v", "b,a,v")
    assert set(levels(tabulate(swapped, **BY, rules=[rule]))) == {"ill,K", "well,K"}


def test_the_default_dimension_is_the_last_and_is_named_in_a_note():
    found = read_data(frame(TWO), **BY, rules=["group"])
    assert set(levels(found.table)) == {"K,ill", "K,well"}
    assert "takes b for the categories" in " ".join(found.notes)


def test_a_subtotal_is_a_category_too():
    rows = "a,g,b,v K,fail,E,6 K,fail,F,9 K,pass,A,0 K,pass,B,0 L,fail,E,3 L,pass,A,8 L,pass,B,5"
    table = tabulate(rows, **BY | {"dims": ["a", "g/b"]}, rules=["group=0"])
    assert levels(table) == {"K,fail": 0, "K,pass": 1}
    table = tabulate(rows.replace("E,6", "E,0"), **BY | {"dims": ["a", "g/b"]}, rules=["group=0"])
    assert rests(table) == {"K,E + K,pass": (0, 1)}


def test_a_group_with_no_other_possible_category_is_not_flagged():
    marks = frame("a,b,status K,well,empty")
    found = read_data(frame(TWO), **BY, rules=["group=0"], marks=marks)
    assert not found.table.sensitive.any()
    assert "does not protect (K, ill)" in " ".join(found.notes)


@pytest.mark.parametrize("cell", ["K,ill", "K,well"])
def test_a_waiver_allows_the_disclosure(cell):
    marks = frame(f"a,b,status {cell},waived")
    assert not tabulate(TWO, **BY, rules=["group=0"], marks=marks).sensitive.any()


def test_a_linked_table_need_not_have_the_categories():
    rows = "a,b,c,v K,ill,m,1 K,ill,m,1 L,ill,f,1 L,well,f,1 L,well,m,1"
    tables = [{"dims": ["a", "b"]}, {"dims": ["a", "c"]}]
    table = tabulate(rows, tables=tables, rules=["group=0,b"])
    assert set(levels(table)) == {"K,ill,Total", "K,well,Total"}


@pytest.mark.parametrize(
    ("values", "totals", "expected"),
    [
        ({"p": 9, "q": 0}, {}, {"p": "q"}),
        ({"T": 9, "p": 9, "q": 0, "r": 4, "s": 5}, {"T": ["pq", "rs"]}, {"p": "q"}),
        ({"T": 9, "p": 9, "q": 0, "r": 9}, {"T": ["pq"], "r": ["p"]}, {"p": "q", "r": "q"}),
        ({"T": 9, "p": 4, "q": 5, "r": 0, "s": 9}, {"T": ["pqr"], "s": ["pq"]}, {"s": "r"}),
        ({"T": 9, "p": 4, "q": 0, "r": 5, "s": 4}, {"T": ["pqr"], "s": ["pq"]}, {}),
    ],
    ids=["no total", "two breakdowns", "a repeat", "a subtotal apart", "not of the whole"],
)
def test_groups_follow_relations_that_are_no_tree(values, totals, expected):
    codes = ["T", *(code for code in values if code != "T")]
    space = Space((Dimension("b", tuple(codes), np.array([-1] + [0] * (len(codes) - 1))),))
    names = list(values)
    cells = new_cells(np.array([*map(codes.index, names)]), value=list(values.values()))
    rows = [(total, parts) for total, ways in totals.items() for parts in ways]
    terms = [[(name in parts) - (name == total) for name in names] for total, parts in rows]
    relations = Relations(
        sp.csr_array(np.reshape(terms, (len(rows), len(names))).astype(float)),
        np.array([names.index(total) for total, _ in rows], dtype=int),
        np.zeros(len(rows), dtype=int),
        np.zeros(len(names), dtype=bool),
    )
    table = SimpleNamespace(cells=cells, categories={"group=0": 0})
    found = disclosures(cells, relations, [table], space)
    assert {names[one.cell]: "".join(names[at] for at in one.rest) for one in found} == expected


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("group=0,grade", "grade is no dimension: there are a, b"),
        ("group=100%", "a whole number from 0"),
        ("group=-1", "a whole number from 0"),
        ("group=0.5,b", "a whole number from 0"),
    ],
)
def test_bad_rules(rule, message):
    with pytest.raises(InputError, match=message):
        tabulate(TWO, **BY, rules=[rule])
