"""A workbook comes back as it looked, and with nothing else in it."""

import re
import zipfile

import openpyxl
import pytest
from command_line import run
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.chart import BarChart, Reference
from openpyxl.comments import Comment
from openpyxl.formatting.rule import CellIsRule
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.workbook.defined_name import DefinedName
from sheet_reader import intervals

import csp_ampl

# The secrets are long, so that no other part of a workbook holds their digits by chance.
SMALL, COVER, UNSEEN = 70_913, 811_357, 4_567_891
RULE = "small=100000"


@pytest.fixture
def book(tmp_path):
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    sheet.title = "Voters"
    raised = TextBlock(InlineFont(vertAlign="superscript"), "1")
    for row in (
        ["Voters by isle"],
        [None, "Turnout", None, None, None, "Draft"],
        [None, "Post", "Booth", "All", "% post", "n"],
        ["Ayr", SMALL, COVER, SMALL + COVER, SMALL / (SMALL + COVER), UNSEEN],
        ["Working", SMALL, COVER, None, None, None],
        ["Bo", CellRichText("923,001", raised), 2_345_600, 3_268_601, 923_001 / 3_268_601, UNSEEN],
        ["Source: the register"],
    ):
        sheet.append(row)
    sheet.merge_cells("B2:E2")
    sheet["A1"].font, sheet["A4"].alignment = Font(bold=True, size=15), Alignment(indent=1)
    sheet["A6"].alignment = Alignment(indent=1)
    sheet["D4"].number_format, sheet["E6"].number_format = "#,##0", "0.0%"
    sheet["B4"].number_format = f'"{SMALL}"'
    sheet.column_dimensions["A"].width = 31
    sheet.column_dimensions["F"].hidden = sheet.row_dimensions[5].hidden = True
    sheet["B4"].comment, sheet["A4"].hyperlink = Comment(f"{SMALL}", "me"), f"#ayr{SMALL}"
    sheet.oddHeader.center.text = workbook.properties.title = f"only {SMALL}"
    rule = CellIsRule("equal", [str(SMALL)], fill=PatternFill(bgColor="FF0000"))
    sheet.conditional_formatting.add("B4:C6", rule)
    workbook.defined_names["least"] = DefinedName("least", attr_text=str(SMALL))
    chart = BarChart()
    chart.add_data(Reference(sheet, 2, 4, 3, 6))
    sheet.add_chart(chart, "H2")
    raw = workbook.create_sheet("Raw")
    for row in (["isle", "n"], ["Ayr", SMALL], ["Ayr", f"{COVER}"]):
        raw.append(row)
    raw.sheet_state = "hidden"
    workbook.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


@pytest.fixture
def public(book):
    csp_ampl.protect(book, rules=RULE, keep_layout=True, jobs=1).save(book.with_stem("public"))
    return book.with_stem("public")


def unpacked(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def test_no_hidden_value_is_anywhere_in_the_file(book, public):
    before, after = ("".join(unpacked(path).values()) for path in (book, public))
    for secret in (SMALL, COVER, UNSEEN, str(SMALL / (SMALL + COVER))[:9], "Working", "Raw"):
        assert str(secret) in before
        assert str(secret) not in after
    assert not [name for name in unpacked(public) if re.search("chart|comment|drawing", name)]


def test_it_looks_the_same(public):
    (sheet,) = openpyxl.load_workbook(public).worksheets
    rows = [list(row) for row in sheet.values]
    assert rows[3] == ["Ayr", "x", "x", SMALL + COVER, "x"]
    assert rows[4][:4] == ["Bo", "923,0011", 2_345_600, 3_268_601]
    assert (sheet.title, rows[5][0]) == ("Voters", "Source: the register")
    assert [str(one) for one in sheet.merged_cells.ranges] == ["B2:E2"]
    assert (sheet["A1"].font.size, sheet["A4"].alignment.indent) == (15, 1)
    assert (sheet["D4"].number_format, sheet["E5"].number_format) == ("#,##0", "0.0%")
    assert sheet.column_dimensions["A"].width == 31


@pytest.mark.parametrize("suffix", [".xlsx", ".csv"])
def test_audit_reads_it_back(book, suffix):
    flags, public = ["--rule", RULE, "--keep-layout"], book.with_name(f"public{suffix}")
    run("protect", book, *flags, "-o", public, "--jobs", 1)
    run("audit", book, *flags, "--pattern", public)
    run("audit", book, *flags, "--pattern", book, expect=1)


def test_formulas_become_values_and_one_with_none_is_refused(book):
    workbook = openpyxl.load_workbook(book, rich_text=True)
    workbook["Voters"]["D4"] = "=B4+C4"
    workbook.save(book)
    with pytest.raises(csp_ampl.InputError, match="the formula in D4 has no saved value"):
        csp_ampl.protect(book, rules=RULE, keep_layout=True)
    parts = unpacked(book)
    with zipfile.ZipFile(book, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, re.sub(r"C4</f><v ?/?>(</v>)?", "C4</f><v>882270</v>", text))
    csp_ampl.protect(book, rules=RULE, keep_layout=True, jobs=1).save(book.with_stem("public"))
    assert openpyxl.load_workbook(book.with_stem("public")).active["D4"].value == 882_270


def test_a_reader_of_the_marriage_survey_recovers_no_hidden_count(shared, tmp_path):
    source, public = shared / "real/sheets/ozmarriage.xlsx", tmp_path / "public.xlsx"
    flags = ["--sheet", "Table 2", "--rule", "small=200", "--keep-layout", "--jobs", 1]
    run("protect", source, *flags, "-o", public)
    sheet = openpyxl.load_workbook(public).active
    rows = [row for row in range(8, sheet.max_row + 1) if sheet[f"B{row}"].value is not None]

    def shown(column, row):
        return None if (value := sheet[f"{column}{row}"].value) == "x" else value

    figures = {(column, row): shown(column, row) for row in rows for column in "BDFIKMO"}
    assert all(value is None or value > 200 for value in figures.values())
    states = [row for row in rows if "(Total)" in sheet[f"A{row}"].value]
    down = [(rows[-1], states)] + [
        (state, [row for row in rows if before < row < state])
        for before, state in zip([0, *states], states, strict=False)
    ]
    sums = [
        ((one, total), [(one, row) for row in parts]) for total, parts in down for one in "BDFIKMO"
    ]
    sums += [
        ((total, row), [(part, row) for part in parts])
        for row in rows
        for total, parts in (("F", "BD"), ("I", "F"), ("O", "IKM"))
    ]
    shares = [
        ((part, row), [(base, row)], (share - 0.05) / 100, (share + 0.05) / 100)
        for row in rows
        for column, part, base in ("CBF", "EDF", "JIO", "LKO", "NMO")
        if (share := shown(column, row)) is not None
    ]
    found = intervals(figures, sums, shares)
    assert len(found) >= 33
    assert all(greatest - least >= 1 and greatest > 200.999 for least, greatest in found.values())
