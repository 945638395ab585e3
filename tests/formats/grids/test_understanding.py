"""Grids as offices publish them: what is read, what is modelled, and what is refused."""

import csv
import io

import pandas as pd
import pytest
from command_line import run
from labelled import by_cell, sums

import csp_ampl
from csp_ampl import InputError
from csp_ampl.formats.labelled import read_data

GRID = ["--layout", "grid", "--value", "n", "--count", "n", "--rule", "freq=11", "--grid"]
CROPS = """crop,Hill,Vale
All crops,150,129
Fruit,57,81
  Figs,55,64
  Plums,2,17
Nuts,93,48
  Almonds,71,19
  Pecans,22,29"""
CLUBS = """club,Played,Won,% won,Lost,% lost
Owls,50,43,86.0,7,14.0
Bats,300,240,80.0,60,20.0
Elks,200,160,80.0,40,20.0
Hares,100,80,80.0,20,20.0"""
INNS = "inn,Day,Night,Spring,Summer,Fall\nBell,37,85,3,71,48\nSwan,66,29,41,19,35"


@pytest.fixture
def sheet(tmp_path):
    def write(text, name="in.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def published(sheet, tmp_path):
    """The lines of the file that the command line writes."""

    def protect(text, *flags):
        run("protect", sheet(text), *flags, "-o", tmp_path / "out.csv", "--jobs", 1)
        return (tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()

    return protect


@pytest.fixture
def kept(sheet, tmp_path):
    def protect(text, rules="small=10", **options):
        found = csp_ampl.protect(sheet(text), rules=rules, keep_layout=True, jobs=1, **options)
        found.save(tmp_path / "out.csv")
        return (tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()

    return protect


@pytest.fixture
def table(sheet):
    defaults = {"layout": "grid", "rules": "small=10"}
    return lambda text, **options: read_data(sheet(text), **defaults | options).table


def test_subtotals_are_relations(published):
    assert published(CROPS, "--dim", "crop", "--dim", "land", *GRID) == [
        "crop,Total,Hill,Vale",
        "All crops,279,150,129",
        "Fruit,138,57,81",
        "Figs,119,x,x",
        "Plums,19,x,x",
        "Nuts,141,93,48",
        "Almonds,90,71,19",
        "Pecans,51,22,29",
    ]


def test_percentages_are_not_added_and_rows_in_proportion_are_no_subtotal(published):
    lines = published(CLUBS, "--dim", "club", "--dim", "result", *GRID)
    rows = {row["club"]: row for row in csv.DictReader(lines)}
    assert rows["Total"]["Played"] == "650"
    assert [rows["Owls"][name] for name in ("Played", "Won", "Lost")] == ["50", "x", "x"]
    assert [rows[club]["% won"] for club in ("Total", "Owls", "Elks")] == ["", "x", "80"]
    assert all(row["% lost"] == "x" for row in rows.values() if row["Lost"] == "x")


def test_percentages_follow_their_counts(kept):
    assert kept(CLUBS) == CLUBS.replace("43,86.0,7,14.0", "x,x,x,x").splitlines()


def test_two_breakdowns_share_one_total(published):
    assert published(INNS, "--dim", "inn", "--dim", "time", *GRID) == [
        "inn,Total,Day,Night,Spring,Summer,Fall",
        "Total,217,103,114,44,90,83",
        "Bell,122,37,85,x,71,x",
        "Swan,95,66,29,x,19,x",
    ]


def test_a_total_that_is_named_on_one_side_is_total_on_the_other(published):
    text = "inn,Guests,A,B\nBell,93,42,51\nSwan,47,18,29"
    lines = published(text, "--dim", "inn", "--dim", "kind", "--total", "Guests", *GRID)
    assert lines[:2] == ["inn,Guests,A,B", "Total,140,60,80"]


def test_label_columns_are_a_hierarchy(published):
    text = "isle,port,in,out\nEast,Ayr,3,41\n,Bo,16,27\nWest,Cul,33,58"
    lines = published(text, "--dim", "isle/port", "--dim", "way", *GRID)
    assert lines[1:5] == ["Total,178,52,126", "East,87,19,68", "Ayr,44,x,x", "Bo,43,x,x"]
    assert lines[5:] == ["West,91,33,58", "Cul,91,33,58"]


def test_header_rows_are_dimensions(published):
    text = "Table 7. Trips\nport,2031,,2032,\n,in,out,in,out\nAyr,3,41,26,18\nBo,16,27,39,52"
    lines = published(text, "--dim", "port", "--dim", "year", "--dim", "way", *GRID)
    assert lines[:3] == ["port,year,Total,in,out", "Total,Total,222,84,138", "Total,2031,87,19,68"]
    assert "Ayr,2031,44,x,x" in lines


def test_a_kept_layout_keeps_its_order_and_zeros_and_gets_no_total(published):
    text = "age,Sep,Oct,Nov\n<2,3,41,0\n2-9,16,27,39\n10-19,23,58,31"
    lines = published(text, "--dim", "age", "--dim", "month", *GRID, "--keep-layout")
    assert lines == text.replace(",3,", ",x,").splitlines()


def test_with_no_value_the_figures_are_counts(published):
    text = 'port,a,b,c\nAyr,3,1,"1,200"\nBo,16,47,29\nCul,23,38,61'
    lines = published(text, "--dim", "port", "--dim", "k", "--layout", "grid", "--rule", "small=10")
    assert "Total,Total,1418" in lines


def test_a_total_beside_other_columns_gets_no_total_over_it(table):
    found = table("a,x,y,Staff,Total\np,31,12,18,43\nq,47,66,19,113\nr,12,25,15,37")
    assert {name.split(",")[1] for name in by_cell(found)} == {"x", "y", "Staff", "Total"}
    assert ("p,Total", frozenset({"p,x", "p,y"})) in sums(found)


def test_a_repeated_column_is_hidden_with_its_original(kept):
    text = "a,Sat,Passed,Failed,Passed again\np,45,4,41,4\nq,93,66,27,66\nr,71,38,33,38"
    assert kept(text)[1] == "p,45,x,x,x"


def test_a_percentage_of_a_total_that_is_not_shown_goes_with_any_of_its_parts(kept):
    text = "a,x,y,z,% z\np,4,31,65,65.0\nq,47,66,19,14.4\nr,12,25,83,69.2"
    assert kept(text)[1:3] == ["p,x,31,65,x", "q,47,66,19,14.4"]


def test_a_share_of_a_column_with_no_total_goes_with_any_cell_of_it(kept):
    text = "a,n,%\np,4,2.9\nq,47,34.3\nr,86,62.8"
    assert kept(text)[1:] == ["p,x,x", "q,47,x", "r,86,x"]


def test_a_share_of_a_column_with_a_total_stays_where_its_count_does(kept):
    text = "a,n,%\np,4,2.7\nq,47,31.3\nr,86,57.3\ns,13,8.7\nTotal,150,100"
    assert kept(text)[1:] == ["p,x,x", "q,47,31.3", "r,86,57.3", "s,x,x", "Total,150,100"]


def test_changes_rates_and_percentages_in_brackets_are_derived(kept):
    text = "a,2031,2032,Change,Rate per 1000\np,4,31,27,2.7\nq,47,36,-11,11.3\nr,12,85,73,4.1"
    assert kept(text)[1:3] == ["p,x,31,x,x", "q,47,36,-11,11.3"]
    text = "a,x,y\np,4 (11.4%),31 (88.6%)\nq,47 (56.6%),36 (43.4%)"
    assert kept(text)[1:] == ["p,x,31 (x)", "q,47 (56.6%),36 (43.4%)"]


@pytest.mark.parametrize(
    "text",
    [
        "a,Pupils,of which bus\np,148,145\nq,93,61\nr,77,20",
        "a,Pupils,Bus,% bus\np,148,145,98.0\nq,93,61,65.6\nr,77,20,26.0",
        "a,Total,Bus,Foot\np,148,100,45\nq,93,41,20\nr,77,20,31",
    ],
)
def test_a_small_rest_of_a_total_is_protected(kept, text):
    lines = kept(text)
    assert ",x" in lines[1]
    assert lines[2:] == text.splitlines()[2:]


def test_a_row_that_is_left_out_is_not_given_away_by_its_total(kept):
    text = "a,x,y\np,41,52\nq,37,66\nsecret,3,20\nTotal,81,138"
    assert kept(text, leave_out="secret") == ["a,x,y", "p,41,52", "q,x,66", "Total,81,138"]


def test_totals_that_miss_their_parts_by_rounding_still_need_cover(kept):
    text = "a,x,y,Total\np,4,151,156\nq,147,166,312\nr,112,125,239"
    assert kept(text)[1] == "p,x,x,156"


@pytest.mark.parametrize("sign", ["x", "c", "<5", "[c]", "*"])
def test_a_cell_that_is_hidden_already_gets_cover(kept, sign):
    text = f"a,x,y,z,Total\np,{sign},51,30,84\nq,47,66,19,132\nr,12,25,..,37"
    assert kept(text)[1:] == ["p,x,51,x,84", "q,47,66,19,132", "r,12,25,..,37"]


def test_sections_footnotes_and_spacers(kept):
    text = """Table 3 Visits(a),,,,
,Men,Women,,All
North,,,,
  Ayr(b),3 r,41,,44
  Bo,16*,27,,43
North total,19,68,,87
,,,,
South,,,,
  Cul,33,58,,91
(a) Provisional,,,,"""
    assert kept(text) == text.replace("3 r,41", "x,x").replace("16*,27", "x,x").splitlines()


def test_blocks_under_one_header_are_summed_across(kept):
    blocks = {"Men": ("3,41", "16,27"), "Women": ("52,19", "38,74"), "People": ("55,60", "54,101")}
    text = "\n".join(f"{name}\nport,a,b\nAyr,{p}\nBo,{q}\n" for name, (p, q) in blocks.items())
    hidden = [line for line in kept(text) if "x" in line]
    assert hidden == ["Ayr,x,41", "Ayr,x,19"]


def test_blocks_with_the_same_rows_share_their_total(kept):
    text = "inn,Day,Night\nBell,37,85\nSwan,66,29\n\n"
    text += "inn,Spring,Summer,Fall\nBell,3,71,48\nSwan,41,19,35"
    assert [line for line in kept(text) if "x" in line] == ["Bell,x,85,", "Bell,x,71,48"]


def test_a_frame_with_two_levels_each_way():
    frame = pd.DataFrame(
        [[3, 41, 26, 18], [16, 27, 39, 52], [22, 35, 61, 14]],
        pd.MultiIndex.from_tuples([("E", "Ayr"), ("E", "Bo"), ("W", "Cul")]),
        pd.MultiIndex.from_product([[2031, 2032], ["in", "out"]]),
    )
    found = read_data(frame, layout="grid", dims=["isle/port", "year", "way"], rules="small=10")
    assert by_cell(found.table)["E,2031,Total"] == 87


@pytest.mark.parametrize("label", ["Lower", "Average", "Code", "Share fishermen", "Over 50%"])
def test_counts_under_a_misleading_label_are_counts(kept, label):
    assert kept(f"a,{label},Other,Total\np,4,31,35\nq,47,36,83\nr,12,85,97")[1] == "p,x,x,35"


def test_codes_and_years_beside_the_labels_are_not_counts(kept):
    text = "School,URN,Year,n\nAsh,1004,2031,4\nBox,1093,2032,47"
    assert kept(text, rules="small=3000")[1:] == ["Ash,1004,2031,x", "Box,1093,2032,x"]


def test_corrections(kept, table):
    text = "a,x,y,z\np,4,31,90\nq,47,36,95"
    assert kept(text)[1] == "p,x,31,90"
    assert ("p,z", frozenset({"p,x", "p,y", "p,rest of z"})) in sums(
        table(text, subtotals="z = x + y")
    )
    assert kept(text, derived="column D = x")[1] == "p,x,31,x"
    assert kept(text, leave_out="columns C-D") == ["a,x", "p,x", "q,47"]
    assert kept("k,ward,n\n1,5,40\n2,3,7", label_columns=2)[1:] == ["1,5,40", "2,3,x"]
    assert kept("a,n,m\nage,3,9\np,4,31", header_rows=2)[1:] == ["age,3,9", "p,x,31"]
    assert by_cell(table(INNS, coincidences="Day"))["Total,Total"] == 434


@pytest.mark.parametrize(
    ("text", "options", "named"),
    [
        ("a,n,m,Age\np,57,81,3.5\nq,55,64,4.1", {}, r"'Age' \(column D\)"),
        ("a,n,m\np,57,many\nq,55,64\nr,4,9", {}, "row 2, column C: 'many' is not a number"),
        ("a,x,y,Total\np,57,81,20\nq,55,64,31", {}, r"'Total' \(column D\) is no sum"),
        ("a,x,y\np,57,81\n\nb,v,w\ns,5,6\nt,7,8", {}, "--leave-out 'rows 4-6'"),
        ("a,x,y\np,0.5,0.25\nq,0.1,0.75", {}, "has no counts"),
        (INNS, {"leave_out": "Winter"}, "'Winter' names no row or column"),
        (INNS, {"subtotals": "Day = Bell + Fall"}, "mixes rows and columns"),
        (INNS, {"subtotals": "Spring = Day + Fall"}, "'Spring'.* is less than"),
        (INNS, {"header_rows": "top"}, "names no row"),
        (INNS, {"dims": ["a", "b", "c"]}, "does not fit --dim a"),
        (INNS, {"layout": "cells"}, "is for a grid"),
        (INNS, {"tables": [{}, {}], "layout": "grid"}, "link no tables"),
        ("Total guests: 217\n" + INNS, {}, "row 1, column A: the 217 in this text is a sum"),
    ],
)
def test_what_is_not_understood_is_named(kept, text, options, named):
    with pytest.raises(InputError, match=named):
        kept(text, **options)


def test_a_number_in_a_note_that_may_be_chance_gets_a_warning(kept):
    with pytest.warns(UserWarning, match="the 3 in this text is the value of a hidden cell"):
        kept(INNS + "\nSpring had 3 inspections")
    assert kept("Total guests: 217\n" + INNS, coincidences="217")[0].startswith("Total guests: 217")


def test_a_column_of_both_counts_and_percentages_is_refused(kept):
    with pytest.raises(InputError, match=r"'Base' \(column C\)"):
        kept("a,n,Base\np,41,7\nq,52,93%\nr,63,12%")


def test_zeros_groups_marks_and_a_previous_release(kept, sheet):
    text = "a,Pass,Fail,All\np,0,41,41\nq,47,36,83\nr,22,65,87"
    assert kept(text) == text.splitlines()
    for rule in ("zero=1", "group=0"):
        assert kept(text, rules=rule)[1].startswith("p,x,")
        assert kept(text, rules=rule)[1].count("x") == 2
    marks = pd.read_csv(io.StringIO("row,column\nr,Pass"))
    assert kept(text, marks=marks)[3] == "r,x,x,87"
    before = sheet("a,Pass,Fail,All\nq,c,c,80\np,0,40,40", "before.csv")
    assert kept(text, previous=before)[1:] == ["p,0,41,41", "q,x,x,83", "r,22,65,87"]


def test_audit_takes_the_rest_of_a_total_for_hidden(published, tmp_path):
    flags = ["--layout", "grid", "--rule", "small=10"]
    lines = published("a,Pupils,of which bus\np,148,145\nq,93,61", *flags, "--grid")
    assert lines == ["row,Pupils,of which bus", "Total,241,206", "p,148,x", "q,93,x"]
    run("audit", tmp_path / "in.csv", *flags, "--pattern", tmp_path / "out.csv")


def test_audit_reads_a_kept_layout_back(published, sheet, tmp_path):
    flags = ["--rule", "small=10", "--keep-layout"]
    published(CLUBS, *flags, "--symbol", "[secret]")
    run("audit", tmp_path / "in.csv", *flags, "--pattern", tmp_path / "out.csv")
    for row in ("43,86.0,x,x", "x,86.0,x,x"):
        leaky = sheet(CLUBS.replace("43,86.0,7,14.0", row), "leaky.csv")
        run("audit", tmp_path / "in.csv", *flags, "--pattern", leaky, expect=1)
    other = sheet(CLUBS.replace("300,240", "301,240"), "other.csv")
    refusal = run("audit", tmp_path / "in.csv", *flags, "--pattern", other, expect=2)
    assert "301 is published" in " ".join(refusal.stderr.split())
