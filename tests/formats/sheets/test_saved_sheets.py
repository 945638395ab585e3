"""Files as people save them give the result of clean ones, or a message that settles the doubt."""

import openpyxl
import pytest
from labelled import by_cell, tabulate

from csp_ampl import InputError
from csp_ampl.formats.labelled import read_data

CLEAN = "a,v\n01,1234.5\n01,-2\n1,0.25\nNA,3\nSüd,4\n"
EXPECTED = {"Total": 1239.75, "01": 1232.5, "1": 0.25, "NA": 3, "Süd": 4}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows code page": CLEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("ü", "u\u0308").encode(),
    "decimal commas": EUROPEAN.encode(),
    "thousands points": EUROPEAN.replace("1234", "1.234").encode(),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234").encode(),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "brackets": CLEAN.replace("-2", "(2)").encode(),
    "trailing minus": CLEAN.replace("-2", "2-").encode(),
    "typographic minus": CLEAN.replace("-2", "\u22122").encode(),
    "exponent": CLEAN.replace("1234.5", "1.2345E+03").encode(),
    "titles": f"Sales, by area, in euros\nYear;2024\n\n{CLEAN}".encode(),
    "separator line": f"sep=;\n{EUROPEAN}".encode(),
    "blank rows": CLEAN.replace("\nNA", "\n\n , \nNA").encode(),
    "bare separators": f"{CLEAN},\n,\n".encode(),
    "trailing separators": CLEAN.replace("\n", ",\n").encode(),
    "notes": f"{CLEAN}# checked\n\nSource: a survey\n".encode(),
    "spaces and header case": CLEAN.replace("a,v", "A,V").replace(",", " , ").encode(),
    "quoted": "".join(f'"{line}"\n' for line in CLEAN.replace(",", '","').split()).encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_file_reads_as_the_clean_one(way, tmp_path):
    (tmp_path / "data.csv").write_bytes(SAVED[way])
    assert by_cell(tabulate(tmp_path / "data.csv")) == EXPECTED


@pytest.mark.parametrize(
    ("text", "as_point", "as_comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_an_ambiguous_number_needs_the_option(text, as_point, as_comma, tmp_path):
    path = tmp_path / "data.csv"
    path.write_text(f"a;v\nA;0\nA;{text}\n")
    with pytest.raises(InputError, match=r"line 3, column v: .* --decimal"):
        tabulate(path)
    assert [tabulate(path, decimal=mark).value[0] for mark in ".,"] == [as_point, as_comma]


def test_a_guessed_code_page_is_noted_and_can_be_given(tmp_path):
    path = tmp_path / "data.csv"
    path.write_bytes("a,v\nŁódź,1\n".encode("cp1250"))
    assert "--encoding" in read_data(path, dims="a", value="v", rules="manual=5").notes[0]
    assert "Łódź" in by_cell(tabulate(path, encoding="cp1250"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,v\nA,1\nA,1,234\n", "line 3: 3 fields where the header has 2"),
        ("a,v,w\nA,1,2,3\nA,1\n", "line 2: 4 fields"),
        ("a,v\nA,1\n\nB\nA,2\n", "line 4: 1 fields"),
        ('a,v,w\nA,1,"open\nA,2,x\n', "line 2: a quotation mark is never closed"),
        ("title\n\na,v\nA,1\nA,n/a\n", "line 5, column v: 'n/a' is not a number"),
        ("a,v\nA,1\nA,12²\n", "not a number"),
        ("a;v\nA;1.5\nA;2,5\n", "line 3, column v: '2,5' has another decimal mark"),
        ("a,w\nA,1\n", "no column v: it has 'a', 'w'"),
        ("a,v,v\nA,1,2\n", "2 columns named v"),
        ("a,v\n", "no rows of data"),
        ("", "is empty"),
    ],
)
def test_a_bad_file_is_named_with_its_line(text, message, tmp_path):
    (tmp_path / "data.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        tabulate(tmp_path / "data.csv")


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    path, book = tmp_path / "data.xlsx", openpyxl.Workbook()
    book.active.append(["Notes on the data"])
    sheet = book.create_sheet("2024")
    rows = [["Sales"], [], ["A", "V"], [1, 1234.5], ["01", -2], [1, "0,25"], ["NA", 3], ["Süd", 4]]
    for row in rows:
        sheet.append([None, *row])
    sheet["B4"].number_format = "00"
    book.save(path)
    assert by_cell(tabulate(path)) == EXPECTED

    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="choose with --sheet"):
        tabulate(path)
    assert by_cell(tabulate(path, sheet="2024")) == EXPECTED

    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        tabulate(path)
