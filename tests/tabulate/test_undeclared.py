"""Listings with relations that nobody declared are refused, by every route."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from command_line import run
from labelled import by_cell, tabulate

import csp_ampl
from csp_ampl import InputError

SUBTOTALS = (
    "crop,Hill,Vale\nFruit,57,81\nFigs,55,64\nPlums,2,17\nNuts,93,48\nAlmonds,71,9\nPecans,22,39"
)
PERCENT = "club,Won,Won %,Lost\nOwls,7,17.9,32\nBats,61,58.7,43\nElks,25,26.0,71"
BREAKDOWNS = "inn,Day,Night,Spring,Summer,Fall\nBell,37,85,3,71,48\nSwan,66,29,41,19,35"
WITH_TOTAL = "crop,Hill,Vale\nTotal,150,129\n" + SUBTOTALS.partition("\n")[2]


def listed(text):
    """A grid's cells, a row each."""
    wide = pd.read_csv(io.StringIO(text), index_col=0)
    return wide.rename_axis(index="a", columns="b").stack().rename("v").reset_index()


def cells(text, **options):
    return tabulate(listed(text), dims=["a", "b"], count="v", rules="freq=5", **options)


@pytest.mark.parametrize("options", [{}, {"total": "Total"}, {"recompute_totals": True}])
@pytest.mark.parametrize(
    ("text", "named"),
    [
        (SUBTOTALS, "'Fruit' = 'Figs' + 'Plums'"),
        (WITH_TOTAL, "'Nuts' = 'Almonds' + 'Pecans'"),
        (PERCENT, "'Won %' = 100 × 'Won' / ('Won' + 'Lost')"),
        (BREAKDOWNS, "'Day' + 'Night' = 'Spring' + 'Summer' + 'Fall'"),
        ("a,x,y,z\np,31,31,8\nq,47,47,90\nr,12,12,55", "'x' repeats 'y'"),
        ("a,x,y,Staff,Total\np,31,12,8,43\nq,47,66,9,113\nr,12,25,5,37", "without 'Staff'"),
        ("a,n,Rate per 1000\np,31,2.7\nq,47,11.3", "'Rate per 1000' looks like a percentage"),
        ("a,n,m,Age\nF,57,81,3.5\ng,55,64,4.1\nh,2,17,2.9\ni,90,7,6.2", "'F' = 'g' + 'h'"),
    ],
)
def test_the_lines_are_named(text, named, options):
    with pytest.raises(InputError) as refusal:
        cells(text, **options)
    assert named in str(refusal.value)
    assert "--recompute-totals" not in str(refusal.value)


def test_declared_subtotals_pass():
    crops = {"kind": ["Fruit"] * 2 + ["Nuts"] * 2, "crop": ["Figs", "Plums", "Almonds", "Pecans"]}
    assert by_cell(cells(SUBTOTALS, hierarchies={"a": pd.DataFrame(crops)}))["Total,Total"] == 279


def test_coincidences_are_waved_through_one_by_one_or_all_at_once():
    with pytest.raises(InputError, match=r"add --coincidence Nuts$"):
        cells(SUBTOTALS, coincidences="Fruit")
    for waved in (["Fruit", "nuts"], "all"):
        assert by_cell(cells(SUBTOTALS, coincidences=waved))["Total,Total"] == 558


@pytest.mark.parametrize("layout", ["cells", "microdata"])
def test_a_coincidence_must_name_a_code(layout):
    with pytest.raises(InputError, match="'Z' is no code of a"):
        tabulate("a,v A,4 B,9", layout=layout, coincidences=["all", "Z"])


def test_small_counts_that_add_up_get_only_a_warning():
    rows = "a,v A,2 B,5 C,7"
    with pytest.warns(UserWarning, match="--coincidence C"):
        assert by_cell(tabulate(rows, count="v"))["Total"] == 14
    with warnings.catch_warnings(action="error"):
        tabulate(rows, count="v", coincidences="C")


def test_a_doubled_total_is_neither_advised_nor_made():
    perturbed = "a,v Day,370 Night,853 Spring,31 Summer,712 Fall,487 Total,1226"
    for recompute in (False, True):
        with pytest.raises(InputError, match="ubtotals") as refusal:
            tabulate(perturbed, count="v", recompute_totals=recompute)
        assert "--recompute-totals" not in str(refusal.value)


def test_a_subtotal_inside_a_declared_group_of_a_shuffled_three_way_list():
    cube = np.random.default_rng(0).integers(5, 90, (7, 2, 2))
    cube[1] = cube[0] + cube[3]
    rows = [("NS"[a > 3], "pqrstuw"[a], b, c, v) for (a, b, c), v in np.ndenumerate(cube)]
    data = pd.DataFrame(rows, columns=list("gabcv")).sample(frac=1, random_state=0)
    with pytest.raises(InputError, match=r"'q' = '[ps]' \+ '[ps]'"):
        tabulate(data, dims=["b", "g/a", "c"])


def test_audit_and_linked_tables_get_the_same_check(tmp_path):
    listed(BREAKDOWNS).to_csv(tmp_path / "inns.csv", index=False)
    flags = "--dim a --dim b --value v --count v --rule freq=5 --cells Bell,Spring"
    assert "'Day'" in run("audit", tmp_path / "inns.csv", *flags.split(), expect=2).stderr
    run("audit", tmp_path / "inns.csv", *flags.split(), "--coincidence", "Day", expect=1)
    wide = pd.read_csv(io.StringIO(BREAKDOWNS))
    with pytest.raises(InputError, match="'Day'"):
        tabulate(wide, layout="grid", dims=["a", "b"], tables=[{"name": "one"}, {"name": "two"}])


def test_a_tab_file_is_checked_and_can_be_waved_through(tmp_path):
    rows = pd.read_csv(io.StringIO(SUBTOTALS)).melt("crop")
    rows["status"] = np.where(rows["value"] < 5, "u", "s")
    rows.to_csv(tab := tmp_path / "crops.tab", header=False, index=False)
    tab.with_suffix(".rda").write_text(
        '<SEPARATOR> ","\n<SAFE> s\n<UNSAFE> u\ncrop\n<RECODEABLE>\nland\n<RECODEABLE>\n'
        "tons\n<NUMERIC>\nstatus\n<STATUS>\n"
    )
    with pytest.raises(InputError, match="'Fruit' = 'Figs'"):
        csp_ampl.read(tab)
    assert len(csp_ampl.read(tab, coincidences=["Fruit", "Nuts"])) == 21
    run("convert", tab, tmp_path / "crops.jj", "--coincidence", "all")
    run("solve", tab, "--coincidence", "all", "--jobs", 1)
