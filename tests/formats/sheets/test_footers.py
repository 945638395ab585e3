"""Notes straight under a list are skipped, and said to be. A row that could be data is not."""

import openpyxl
import pytest
from labelled import by_cell

from csp_ampl import InputError
from csp_ampl.formats.labelled import read_data

ROWS = "isle,crop,k\nI,oat,3\nI,rye,28\nJ,oat,16\nJ,rye,41\n"
OPTIONS = {"dims": ["isle", "crop"], "value": "k", "count": "k", "rules": ["freq=5"]}


def read(tmp_path, text, **options):
    (tmp_path / "f.csv").write_text(text, encoding="utf-8")
    return read_data(tmp_path / "f.csv", **options or OPTIONS)


@pytest.mark.parametrize(
    "foot",
    [
        '"====="\n"Source: the farm survey"',
        "Notes:,,\nProvisional,,\n\nPrinted in May,,",
        "* revised",
        "(1) Includes spelt and emmer",
        "Source: survey, wave 2",
        "Figures are for the harvest year.",
    ],
)
def test_notes_are_skipped_with_a_note(foot, tmp_path):
    found = read(tmp_path, ROWS + foot)
    assert by_cell(found.table)["Total,Total"] == 88
    assert any("line 6: skipped as notes at the foot" in note for note in found.notes)


def test_notes_are_skipped_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for line in [*ROWS.split(), "Source: the farm survey"]:
        book.active.append([None, *line.split(",")])
    book.save(tmp_path / "f.xlsx")
    assert by_cell(read_data(tmp_path / "f.xlsx", **OPTIONS).table)["Total,Total"] == 88


@pytest.mark.parametrize(
    "foot", ["K", "Isle of Man,,", "K,oat", "Source: survey\nK,oat,9", "K\nSource: survey", "12"]
)
def test_a_row_that_could_be_data_is_refused(foot, tmp_path):
    with pytest.raises(InputError, match="line 6"):
        read(tmp_path, ROWS + foot)


def test_a_last_record_is_counted_though_its_code_reads_like_a_note(tmp_path):
    text = "cause,remark\nOther: n.e.c.,a\nFall,b\nFall,\nOther: n.e.c.,\nSource: files,"
    table = read(tmp_path, text, dims="cause", rules="freq=2", layout="microdata").table
    assert by_cell(table) == {"Total": 4, "Fall": 2, "Other: n.e.c.": 2}


def test_a_blank_count_is_named(tmp_path):
    notes = read(tmp_path, ROWS.replace("16", "")).notes
    assert any("line 4: a blank value" in note and "(J, oat)" in note for note in notes)
