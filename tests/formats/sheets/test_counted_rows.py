"""Rows are counted when no value is named, and counts have no decimals."""

import pandas as pd
import pytest
from command_line import run
from labelled import by_cell, frame, levels

from csp_ampl import InputError
from csp_ampl.formats.labelled import read_data

VISITS = "ward,shift,id,w Oak,day,p,2 Oak,day,p,2 Oak,day,q,3 Oak,night,r,1 Fir,day,s,5 Fir,day,t,1"


def counted(text=VISITS, **options):
    return read_data(frame(text), **{"dims": ["ward"], "rules": ["freq=4"]} | options)


def test_rows_are_counted_as_a_column_of_ones_would_be():
    found = counted()
    ones = read_data(frame(VISITS).assign(v=1), dims="ward", value="v", rules="freq=4").table
    assert by_cell(found.table) == {"Total": 6, "Fir": 2, "Oak": 4}
    assert (found.table.lower.tolist(), levels(found.table)) == (ones.lower.tolist(), levels(ones))
    assert found.value_name == "count"
    assert any("6 rows counts as 1. Not read: shift, id, w" in note for note in found.notes)


def test_weights_and_contributors_keep_their_meaning():
    assert by_cell(counted(weight="w").table) == {"Total": 14, "Fir": 6, "Oak": 8}
    table = counted(contributor="id").table
    assert (by_cell(table)["Oak"], levels(table).keys()) == (4, {"Fir", "Oak"})


def test_linked_tables_are_counted_from_a_description(tmp_path):
    frame(VISITS).to_csv(tmp_path / "v.csv", index=False)
    tables = '[[tables]]\ndims = ["ward"]\n[[tables]]\ndims = ["shift"]'
    (tmp_path / "v.toml").write_text(f'data = "v.csv"\nrules = ["freq=2"]\n{tables}')
    run("protect", tmp_path / "v.toml", "-o", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().split() == [
        *("ward,shift,count", "Total,Total,6", "Total,day,x", "Total,night,x"),
        *("Fir,Total,2", "Oak,Total,4"),
    ]


def test_the_count_takes_a_name_that_is_free():
    assert counted("Count A B B", dims=["Count"]).value_name == "row_count"


def test_a_column_of_counts_is_the_value_if_there_is_no_other():
    assert by_cell(counted("ward,k Oak,3 Fir,8", count="k").table)["Total"] == 11


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("ward,sick Oak,3 Fir,8", {}, "no two rows are in the same cell.*it also has sick"),
        ("ward,sick Oak,3 Fir,8", {"rules": ["small=3"]}, "may be a list of cells"),
        ("ward,age,k A,y,3 A,o,8 B,y,1 B,o,9 C,y,7 C,o,7", {}, "every cell has 2 rows"),
        ("ward,age,N A,y,3 A,o,8 B,y,1", {}, "it has a column N"),
        ("ward,age,k A,y,3 A,o,8 Total,y,1", {}, "microdata has no totals"),
        ("ward,sick Oak,3 Fir,8", {"layout": "cells"}, "no value"),
        ("ward,k,s Oak,3,u Fir,8,s", {"status": "s"}, "no value"),
    ],
)
def test_a_list_of_cells_is_not_counted_as_ones(text, options, message):
    with pytest.raises(InputError, match=message):
        counted(text, **options)


def test_such_rows_are_counted_on_request():
    assert by_cell(counted("ward,age Oak,3 Fir,8", layout="microdata").table)["Total"] == 2


@pytest.mark.parametrize("options", [{"count": "k", "rules": "freq=5"}, {"rules": "small=4"}])
@pytest.mark.parametrize("text", ['ward,k\nOak,3\nFir,"2,450"', "ward;k\nOak;3\nFir;2.450"])
def test_a_mark_in_a_count_is_between_thousands(text, options, tmp_path):
    (tmp_path / "k.csv").write_text(text)
    table = read_data(tmp_path / "k.csv", dims="ward", value="k", layout="cells", **options).table
    assert by_cell(table)["Fir"] == 2450


def test_other_numbers_stay_in_doubt():
    data = pd.DataFrame({"ward": ["Oak", "Fir"], "k": ["3", "2,450"], "n": [1, 9]})
    with pytest.raises(InputError, match="decimals or thousands"):
        read_data(data, dims="ward", value="k", count="n", rules="freq=3")
    stated = read_data(data, dims="ward", value="k", count="k", rules="freq=3", decimal=",")
    assert by_cell(stated.table)["Fir"] == 2.45
