"""What could give a hidden count away, besides the sums that stand beside their parts."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from command_line import run
from openpyxl.styles import Font, PatternFill
from sheet_reader import intervals

import csp_ampl
from csp_ampl.formats.labelled import read_data
from csp_ampl.formats.sheets.pattern import read_labelled_pattern
from csp_ampl.tabulate.spec import Spec

OPTIONS = {"rules": "small=10", "keep_layout": True}
TOWNS = [f"Town {letter}" for letter in "ABCDEFGHIJKLMNOPQRSTUVWX"]
SHIRES = {"Moor": TOWNS[::3], "Fen": TOWNS[1::3], "Wold": TOWNS[2::3]}


def towns(years, totals):
    counts = np.random.default_rng(5).integers(40, 900, (len(TOWNS), years))
    counts[0, 0], counts[1, 0] = 3, 20
    frame = pd.DataFrame(counts, TOWNS, [f"Y{year}" for year in range(years)])
    sums = pd.DataFrame({name: frame.loc[own].sum() for name, own in totals.items()}).T
    return pd.concat([sums, frame]).rename_axis("place")


@pytest.mark.parametrize(
    "totals",
    [{"Total": TOWNS} | SHIRES, SHIRES, {"Moor total": TOWNS[::3], "Total": TOWNS}],
    ids=["under a total", "with no total", "alone"],
)
def test_subtotals_of_scattered_rows_give_nothing_away(totals, tmp_path):
    csp_ampl.protect(towns(14, totals), jobs=1, **OPTIONS).save(tmp_path / "out.csv")
    shown = pd.read_csv(tmp_path / "out.csv", index_col=0, dtype=str)["Y0"]
    figures = {place: None if entry == "x" else int(entry) for place, entry in shown.items()}
    assert intervals(figures, totals.items())["Town A"][1] >= 11


def test_subtotals_whose_parts_cannot_be_told_are_refused():
    frame = towns(1, {"Total": TOWNS, "Moor": TOWNS[::2], "Fen": TOWNS[1::2]})
    frame["Y0"] = [276, 133, 143, *[11, 12] * 12]
    with pytest.raises(csp_ampl.InputError, match=r"'Moor' \(row 3\), 'Fen' \(row 4\) may be sums"):
        read_data(frame, **OPTIONS)
    assert len(read_data(frame, coincidences=["nesting"], **OPTIONS).table.value) >= 27


def test_figures_in_text_and_highlights_go_with_their_counts(tmp_path):
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    for row in (
        ["Ward", "Ill", "Ill of tested", "95% CI", "Seen by"],
        ["Ayr", 4, "4/384", "(0.3 to 2.6)", "Team 1"],
        ["Bo", 22, "22/67", "(21.8 to 45.4)", "Team 2"],
        ["Cul", 95, "95/410", "(19.2 to 27.6)", "Team 2"],
        ["Total", 121, "121/861", "(11.8 to 16.6)", None],
    ):
        sheet.append(row)
    sheet["B2"].fill, sheet["B2"].font = PatternFill("solid", "FF0000"), Font(italic=True)
    for cell in ("B3", "B4", "B5"):
        sheet[cell].fill = PatternFill("solid", "EEEEEE")
    workbook.save(tmp_path / "in.xlsx")
    csp_ampl.protect(tmp_path / "in.xlsx", jobs=1, **OPTIONS).save(tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert list(sheet.values)[1:4] == [
        ("Ayr", "x", "x", "x", "Team 1"),
        ("Bo", "x", "x", "x", "Team 2"),
        ("Cul", 95, "95/410", "(19.2 to 27.6)", "Team 2"),
    ]
    assert sheet["B2"]._style == sheet["B3"]._style
    assert (sheet["B2"].fill.fgColor.rgb, sheet["B2"].font.i) == ("00EEEEEE", False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "grid"), [("list.csv", []), ("grid.xlsx", ["--grid"])])
def test_percentages_among_published_cells_are_read_back(name, grid, tmp_path):
    source, public = tmp_path / "in.csv", tmp_path / name
    source.write_text("club,Won,% won,Lost\nOwls,43,86.0,7\nBats,25,62.5,15\nElks,160,80.0,40")
    flags = ["--layout", "grid", "--rule", "small=10"]
    run("protect", source, *flags, *grid, "-o", public, "--jobs", 1)
    run("audit", source, *flags, "--pattern", public)
    table = read_data(source, layout="grid", rules="small=10", previous=public).table
    assert sorted(table.value[table.fixed]) == [7, 15, 25, 43]
    if not grid:
        text = public.read_text()
        assert "Elks,Won,160\nElks,% won,80\nElks,Lost,40" in text
        public.write_text(text.replace("Owls,% won,x", "Owls,% won,86"))
        tabulation = read_data(source, layout="grid", rules="small=10")
        with pytest.warns(UserWarning, match="come from hidden cells"):
            found = read_labelled_pattern(public, tabulation, Spec())
        assert {cell[0] for cell in found} == {"Bats"}


def test_a_fraction_of_a_total_that_is_not_shown_is_refused(tmp_path):
    frame = pd.DataFrame({"Ill": [4, 22, 95], "Of all": ["4/121", "22/121", "95/121"]}, TOWNS[:3])
    with pytest.raises(csp_ampl.InputError, match="the 121 in this text is a sum of hidden"):
        csp_ampl.protect(frame, jobs=1, **OPTIONS).save(tmp_path / "out.csv")


@pytest.mark.parametrize("zeros", [0, 2])
def test_a_tiny_row_does_not_make_a_second_sum_of_the_total(zeros):
    rows = [[0, 1, 0], [0, 1, 0], [6, 4, 1], [3, 6, 1], [9, 12, 1], [5, 15, 2], [4, 13, 2]]
    rows += [[11, 8, 2], [9, 17, 1], [7, 30, 3], [2, 27, 0], [0, 0, 1], [0, 1, 0]]
    rows[2:2] = [[0, 0, 0]] * zeros
    frame = pd.DataFrame(rows, TOWNS[: len(rows)], ["Ill", "Well", "Gone"])
    frame["Total"] = frame.sum(axis=1)
    frame.loc["Total"] = frame.sum()
    sums = f"Sums of rows:\n  'Total' = 'Town A' + ... + '{frame.index[-2]}' ({len(rows)} parts)"
    assert sums in read_data(frame, **OPTIONS).notes
