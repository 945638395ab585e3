"""A revised release keeps hidden what the previous one hid."""

import pytest
from labelled import BY_REGION, FIRMS, by_cell, frame, tabulate

import csp_ampl
from csp_ampl.core.errors import InputError
from csp_ampl.formats.labelled import read_data

QUICK = {"engine": "direct", "jobs": 1}
FIRST = "a,v ash,3000 ash,25 ash,15 " + " ".join(
    f"{a},{v}" for a, base in (("elm", 250), ("fir", 253), ("oak", 800)) for v in [base] * 4
)
REVISED = FIRST.replace("elm,250", "elm,275", 1)
BY = {"dims": ["a"], "value": "v", "rules": ["p=15"]}
LINKED = BY_REGION | {
    "tables": [{"name": "regions"}, {"name": "sizes", "dims": ["sector", "size"]}]
}


def hidden(protection):
    shown = protection.published()
    return shown["a"][shown["v"] == "x"].tolist()


def kept(data, previous, **options):
    table = read_data(data, **options, previous=previous).table
    return set(table.names(table.fixed))


def notes(previous):
    return " ".join(read_data(frame(REVISED), **BY, previous=frame(previous)).notes)


@pytest.fixture(scope="module")
def firms():
    return csp_ampl.protect(FIRMS, **BY_REGION, **QUICK)


@pytest.fixture(scope="module")
def linked():
    return csp_ampl.protect(FIRMS, **LINKED, **QUICK, max_iterations=1)


def test_the_second_release_keeps_the_cover_of_the_first():
    first = csp_ampl.protect(frame(FIRST), **BY, **QUICK)
    assert hidden(first) == ["ash", "elm"]
    assert hidden(csp_ampl.protect(frame(REVISED), **BY, **QUICK)) == ["ash", "fir"]
    second = csp_ampl.protect(frame(REVISED), **BY, **QUICK, previous=first.published())
    assert hidden(second) == ["ash", "elm"]


@pytest.mark.parametrize("grid", [False, True])
@pytest.mark.parametrize(
    ("name", "symbol"), [("t.csv", "x"), ("t.tsv", ".."), ("t.xlsx", "[c]"), ("t.csv", "=")]
)
def test_every_form_of_output_is_read(firms, name, symbol, grid, tmp_path):
    firms.save(tmp_path / name, grid=grid, symbol=symbol, decimals=2)
    assert kept(FIRMS, tmp_path / name, **BY_REGION) == set(firms.result.suppressed)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("grid", [False, True])
def test_a_release_of_several_values_is_read(grid, tmp_path):
    data = frame("a,b,v,w K,p,2,31 K,q,40,57 L,p,33,90 L,q,52,14 M,p,81,66 M,q,75,49")
    options = {"dims": ["a", "b"], "rules": ["small=4"], "layout": "cells", "coincidences": "all"}
    csp_ampl.protect(data, value=["v", "w"], **options, **QUICK).save(tmp_path / "t.csv", grid=grid)
    found = kept(data, tmp_path / "t.csv", value="w", **options)
    assert found == {(a, b) for a in "KL" for b in "pq"}


def test_a_grid_in_a_frame_is_read(firms):
    assert kept(FIRMS, firms.published(grid=True), **BY_REGION) == set(firms.result.suppressed)


@pytest.mark.parametrize("grid", [False, True])
@pytest.mark.parametrize("name", ["{table}.csv", "all.csv", "all.xlsx"])
def test_every_form_of_linked_output_is_read(linked, name, grid, tmp_path):
    linked.save(tmp_path / name, grid=grid)
    assert kept(FIRMS, tmp_path / name, **LINKED) == set(linked.result.suppressed)


@pytest.mark.filterwarnings("error")
def test_the_cells_of_a_crossing_grouping_have_not_gone():
    data = frame("g,h,a,v G,H,K,2 G,J,L,30 F,H,M,41 F,J,N,57")
    options = {"tables": [{"dims": ["g/a"]}, {"dims": ["h/a"]}], "value": "v", "rules": "small=3"}
    found = kept(data, frame("a,v G,x J,x K,x L,30"), layout="microdata", **options)
    assert found == {("G",), ("J",), ("K",)}


def test_a_tab_file_has_a_previous_release_too(tmp_path):
    (tmp_path / "t.rda").write_text("a\n<RECODEABLE>\nv\n<NUMERIC>\n")
    (tmp_path / "t.tab").write_text("K;2\nL;30\nM;41\n")
    found = kept(tmp_path / "t.tab", frame("a,v K,x L,28 M,x"), rules="small=3")
    assert found == {("K",), ("M",)}


def test_another_tools_symbols_blanks_and_spelling_are_read():
    previous = frame("a,old ash,x OAK,<5 elm, fir,1012 Total,-")
    assert kept(frame(REVISED), previous, **BY) == {("ash",), ("elm",), ("oak",)}


def test_a_hidden_cell_that_has_become_zero_stays_hidden():
    table = tabulate("a,v K,0 L,2 M,30", count="v", previous=frame("a,v K,x L,x M,30"))
    assert list(by_cell(table, where="forced")) == ["K", "L"]


def test_what_cannot_be_prevented_gets_a_note():
    assert "release showed (ash), sensitive in this one" in notes("a,v ash,3040 elm,1000")
    assert "release had nothing in (ash), sensitive" in notes("a,v elm,1000")
    assert "(ash)" not in notes("a,v ash,x elm,x")
    with pytest.warns(UserWarning, match=r"hid \(box\) and 1 more, which this table lacks"):
        assert "kept hidden from the previous release: 1." in notes("a,v ash,x box,x yew,x")


def test_only_a_waiver_publishes_what_was_hidden():
    previous = frame("a,v ash,x elm,x")
    with pytest.raises(InputError, match=r"hid \(elm\), marked here as frozen"):
        kept(frame(REVISED), previous, **BY, marks=frame("a,status elm,frozen"))
    assert kept(frame(REVISED), previous, **BY, marks=frame("a,status elm,waived")) == {("ash",)}


@pytest.mark.parametrize("previous", ["b,v ash,x", "a,v Total,9 box,x yew,7", "a,n,m ash,x,1"])
def test_another_table_is_refused(previous):
    with pytest.raises(InputError, match="is no release of this table"):
        notes(previous)
