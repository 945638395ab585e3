"""Aggregated cells and grids, with or without their totals."""

import numpy as np
import pandas as pd
import pytest
from labelled import BY_REGION, DATA, FIRMS, by_cell, frame, levels, singletons, sums, tabulate

from csp_ampl import InputError
from csp_ampl.formats.labelled import read_data


def test_cells_without_totals_give_the_table_that_their_microdata_gives():
    options = BY_REGION | {"rules": ["freq=3", "nk=1,70"]}
    expected = read_data(FIRMS, **options).table
    options |= {"dims": ["branch", "region"], "hierarchies": {"branch": DATA / "branches.hrc"}}
    table = read_data(DATA / "firms_cells.csv", count="firms", top="largest", **options).table
    for view in (by_cell, levels, sums, singletons):
        assert view(table) == view(expected)
    assert levels(table)


def test_the_largest_contributions_to_a_total_come_from_all_its_parts():
    rows = "a,v,t1,t2 A,60,50,5 B,40,40,"
    assert levels(tabulate(rows, top=["t1", "t2"], rules=["nk=2,60"]))["Total"] == 50


def test_subtotals_may_be_given_in_the_columns_of_their_levels():
    rows = "g,a,v N,x,1 N,y,2 N,total,3 S,z,4 S,,4 TOTAL,TOTAL,7"
    expected = {"TOTAL": 7, "N": 3, "x": 1, "y": 2, "S": 4, "z": 4}
    assert by_cell(tabulate(rows, dims=["g/a"])) == expected


def test_status_cost_bounds_and_levels_are_taken_as_given():
    rows = "a,v,s,c,lo,hi,down,up A,50,U,1,10,80,3,4 B,50,sensitive,2,,,,"
    rows += " C,9,frozen,3,,inf,7,7 D,5,x,4,,,, E,,e,,,,,"
    table = tabulate(rows, status="s", cost="c", lower="lo", upper="hi", lpl="down", upl="up")
    assert list(by_cell(table)) == ["Total", "A", "B", "C", "D"]
    assert table.cost.tolist() == [10, 1, 2, 3, 4]
    assert (table.lower[1], table.upper[1], table.lower[2], table.upper[2]) == (10, 80, 1, np.inf)
    assert (table.lpl.tolist(), table.upl.tolist()) == ([0, 3, 10, 0, 0], [0, 4, 10, 0, 0])
    assert (table.names(table.frozen), table.names(table.forced)) == ([("C",)], [("D",)])


def test_a_rule_and_a_given_level_leave_the_larger():
    rows = "a,v,n,s,up A,100,1,u,4 B,100,1,u,40 C,100,1,s,"
    table = tabulate(rows, count="n", status="s", upl="up", rules=["freq=2"])
    assert levels(table) == {"A": 10, "B": 40, "C": 10}


def test_a_zero_is_cover_only_if_it_is_known_to_have_contributors():
    rows = "a,v,n A,0,5 B,0,0 C,7,5"
    assert list(by_cell(tabulate(rows, count="n"), where="frozen")) == ["B"]
    assert list(by_cell(tabulate(rows), where="frozen")) == ["A", "B"]


def test_in_a_table_of_counts_a_listed_cell_is_known_to_hold_at_least_one():
    table = tabulate("a,v A,1 B,2 C,9", count="v", rules=["freq=3"])
    assert (table.lower.tolist(), table.lpl.tolist()) == ([3, 1, 1, 1], [0, 0, 1, 0])


def test_count_one_cells_are_one_singleton_where_one_contains_the_other():
    table = tabulate("a,b,v,n A,p,5,1 B,p,6,1 B,q,7,4", dims=["a", "b"], count="n")
    assert singletons(table) == {frozenset({"A,p", "A,Total"}), frozenset({"B,p"})}


def test_totals_off_by_rounding_stand_and_others_are_named():
    table = tabulate("a,v A,1.1 B,2.2 C,3.3 Total,6.7")
    assert (table.value[0], table.rhs.tolist()) == (6.7, pytest.approx([-0.1]))
    wrong = "a,v A,1.1 B,2.2 C,3.3 Total,6.9"
    with pytest.raises(
        InputError, match=r"(?s)\(Total\) is 6.9, .* 6.6: off by 0.3.*--recompute-totals"
    ):
        tabulate(wrong)
    assert tabulate(wrong, recompute_totals=True).value[0] == 6.6


def test_a_total_under_another_name_is_not_taken_for_a_part():
    rows = "a,b,v A,p,10 B,p,20 All,p,30 A,q,5 B,q,6 All,q,11"
    with pytest.raises(InputError, match="--total 'All'"):
        tabulate(rows, dims=["a", "b"])
    assert by_cell(tabulate(rows, dims=["a", "b"], total="All"))["All,All"] == 41
    assert by_cell(tabulate(rows, dims=["a", "b"], total="Total"))["Total,Total"] == 82
    with pytest.raises(InputError, match="--total 'All'"):
        tabulate("g,a,v N,x,10 N,y,20 N,All,30 S,z,5 S,All,5 All,All,35", dims=["g/a"])


def test_naming_one_dimensions_total_does_not_excuse_anothers():
    rows = "a,b,v A,p,1 A,q,4 A,Sum,5 B,p,2 B,q,7 B,Sum,9 All,p,3 All,q,11 All,Sum,14"
    with pytest.raises(InputError, match="add --total 'Sum'"):
        tabulate(rows, dims=["a", "b"], total="All")
    assert by_cell(tabulate(rows, dims=["a", "b"], total=["All", "Sum"]))["All,Sum"] == 14
    assert by_cell(tabulate(rows, dims=["a", "b"], total=["All", "Total"]))["All,All"] == 28


def test_a_sum_by_chance_says_each_way_on():
    rows = "a,v S,10 M,20 L,30"
    with pytest.raises(InputError, match=r"(?s)--total 'L'.*--total Total.*--layout microdata"):
        tabulate(rows)
    with pytest.raises(InputError, match=r"turns this check off$"):
        tabulate(rows, layout="cells")
    assert by_cell(tabulate(rows, total="Total"))["Total"] == 60


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("a,v S,10 M,20 L,30", {"layout": "microdata"}),
        ("a,v,id S,10,x M,20,y L,30,z", {"contributor": "id"}),
        ("a,v S,10 M,20 L,15 L,15", {}),
    ],
)
def test_a_sum_by_chance_does_not_stop_microdata(rows, options):
    assert by_cell(tabulate(rows, **options))["Total"] == 60


def test_total_is_an_ordinary_code_where_another_is_the_totals():
    assert by_cell(tabulate("a,v Total,1 Shell,2", total="All")) == {
        "All": 3,
        "Shell": 2,
        "Total": 1,
    }


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("a,v A,1 A,2", {"layout": "cells"}, r"row 1: cell \(A\) is already on row 0"),
        ("a,v,n A,1,0", {"count": "n"}, "a value but no contributors"),
        ("a,v,n A,,2", {"count": "n"}, "contributors but no value"),
        ("a,v,n A,1,", {"count": "n"}, "no number in column n"),
        ("a,v,n A,1,1 Total,,0", {"count": "n"}, r"\(Total\) is 0"),
        ("a,v,c A,1,-1", {"cost": "c"}, "column c is negative"),
        ("a,v,s A,1,p", {"status": "s"}, "'p' in column s is not a status"),
        ("a,v,t,u A,9,2,3", {"top": ["t", "u"]}, "increase"),
        ("a,v,t A,9,12", {"top": "t"}, "sum to more than the cell"),
        ("a,v,t A,9,", {"top": "t"}, "a contribution is missing"),
        ("a,v,t A,9,8", {"top": "t", "rules": ["p=10"]}, "needs the 2 largest.*--top"),
        ("a,v A,9 Total,9", {"rules": ["freq=3"]}, "give --count"),
        ("a,v,n,s A,9,1,z", {"count": "n", "status": "s", "rules": "freq=3"}, "to be published"),
        ("a,v,lo A,9,10", {"lower": "lo"}, r"cell \(A\): the value 9 is outside"),
        ("a,b,v A,p,1 B,Total,5", {"dims": ["a", "b"]}, r"total \(B, Total\) is 5, but none"),
        ("a,v A,1", {"marks": frame("a B")}, "row 0: the table has no such cell"),
    ],
)
def test_bad_cells_are_named(rows, options, message):
    with pytest.raises(InputError, match=message):
        tabulate(rows, **options)


def test_a_grid_gives_the_cells_of_the_list_from_a_file_a_workbook_or_a_frame(tmp_path):
    options = {"dims": ["branch", "region"], "value": "turnover", "marks": DATA / "firms_marks.csv"}
    expected = read_data(DATA / "firms_cells.csv", **options).table
    grid = pd.read_csv(DATA / "firms_grid.csv", index_col=0, na_values="-")
    grid.to_excel(tmp_path / "grid.xlsx", startrow=2, startcol=1)
    for source in (DATA / "firms_grid.csv", tmp_path / "grid.xlsx", grid, grid.iloc[:-1, :-1]):
        table = read_data(source, layout="grid", **options).table
        assert by_cell(table) == by_cell(expected)
        assert levels(table) == pytest.approx({"Hotels,South": 63.4, "Textiles,North": 26.6})
        assert table.names(table.frozen) == [("Total", "Total")]


@pytest.mark.parametrize(
    "text", [",p,,r\nA,1,2,3\nB,4,5,6\n", "p,q\nA,1,2\nB,4,5\n", ",p,q\nA,1,2\nB,4,1,000\n"]
)
def test_a_row_of_data_never_passes_for_the_labels_of_a_grid(text, tmp_path):
    (tmp_path / "grid.csv").write_text(text)
    with pytest.raises(InputError, match="Give every column a label"):
        tabulate(tmp_path / "grid.csv", layout="grid", dims=["a", "b"])
