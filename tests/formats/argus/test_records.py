"""τ-Argus's microdata with its .rda, the .rda's other forms, and batch files."""

import shlex

import pytest
from command_line import run
from labelled import by_cell, levels, sums

import csp_ampl
from csp_ampl import InputError
from csp_ampl.formats.labelled import read_data

KEYWORDS = {
    "Trade": '<RECODEABLE>\n<TOTCODE> "All"\n<HIERARCHICAL>\n<HIERLEVELS> 2 1 0',
    "Port": '<RECODEABLE>\n<HIERARCHICAL>\n<HIERCODELIST> "ports.hrc"\n<HIERLEADSTRING> "@"',
    "Owner": "<HOLDING>",
    "Wt": "<WEIGHT>\n<DECIMALS> 1",
    "Catch": "<NUMERIC>\n<DECIMALS> 2",
}
WIDTHS, MISSING = (3, 2, 1, 4, 6), ("999", "99", "", "", "9999")
RECORDS = [
    (" 11", " 1", "a", " 1.0", " 10.25"),
    (" 11", " 1", "a", " 1.0", "  4.00"),
    (" 12", " 2", "b", " 2.5", "  8.00"),
    ("111", "10", "c", " 3.0", " 20.00"),
    ("999", "99", "d", " 4.0", "  1.50"),
    ("111", "10", "e", " 1.0", "9999.0"),
]
BY_TRADE = {"dims": ["trade"], "value": "catch", "rules": ["freq=2"]}


def write(folder, separator="", name="fish.asc"):
    lines, start = [f'<SEPARATOR> "{separator}"'] * bool(separator), 1
    for (variable, keywords), width, missing in zip(KEYWORDS.items(), WIDTHS, MISSING, strict=True):
        lines += [f"{variable} {'' if separator else start} {width} {missing}", keywords]
        start += width
    (folder / "fish.rda").write_text("\n".join(lines))
    (folder / "ports.hrc").write_text("East\n@ 1\n@ 2\nWest\n@10\n")
    records = ([*map(str.strip, one)] if separator else one for one in RECORDS)
    (folder / name).write_text("\n".join(map(separator.join, records)))
    return folder / name


@pytest.mark.parametrize("separator", ["", ";", ","])
def test_the_rda_gives_hierarchies_weights_holdings_and_missing_codes(separator, tmp_path):
    path = write(tmp_path, separator)
    found = read_data(path, **BY_TRADE)
    assert by_cell(found.table) == {
        **{"All": 100.25, "1": 34.25, "1/11": 14.25, "12": 20},
        **{"11": 60, "111": 60, "999": 6},
    }
    assert levels(found.table).keys() == {"1/11"}  # two records of one holding
    assert any("line 6: catch has its code for a missing value" in note for note in found.notes)
    by_port = read_data(path, **BY_TRADE | {"dims": ["Port"], "weight": ""})
    assert ("Total", frozenset({"East", "West", "99"})) in sums(by_port.table)
    assert by_cell(by_port.table)["East"] == 22.25
    assert {one.name for one in by_port.inputs} == {"fish.asc", "fish.rda", "ports.hrc"}


def test_records_of_any_name_are_counted_under_a_named_rda(tmp_path):
    path, out = write(tmp_path, ";", "x.dat"), tmp_path / "out.csv"
    options = ["--rda", tmp_path / "fish.rda", "--dim", "Port", "--rule", "freq=2"]
    run("protect", path, *options, "-o", out)
    assert out.read_text().split()[:2] == ["Port,count", "Total,12.5"]
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "f.toml").write_text('data = "../x.dat"\nrda = "../fish.rda"')
    table = read_data(tmp_path / "sub" / "f.toml", dims="Port", rules="freq=2").table
    assert by_cell(table)["West"] == 4


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("fish.asc", " 12 2b 2.5  8.00", " 12 2b", "line 3: the line ends at position 6"),
        ("fish.asc", " 12 2b", "\t12 2b", "line 3: the line has a tab"),
        ("fish.asc", "8.00", "8.x0", "line 3, column catch: '8.x0' is not a number"),
        ("fish.rda", "Port 4 2 99", "Port", "line 6: .* needs its first position and its width"),
        ("fish.rda", "Catch", "Haul", "has no variable catch: it has 'Trade', 'Port'"),
        ("fish.rda", "<HOLDING>", "<STATUS>", "describes a table"),
        ("fish.rda", "<HOLDING>", "<WEIGHT>", "a second variable is <WEIGHT>"),
        ("fish.rda", "Trade", "BZh", "a data file of R"),
    ],
)
def test_a_fault_is_named(name, old, new, message, tmp_path):
    path = write(tmp_path)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_data(path, **BY_TRADE)


def test_a_batch_file_is_answered_with_a_command_that_works(tmp_path):
    write(tmp_path)
    (tmp_path / "job.arb").write_text(
        '// made by hand\n<OPENMICRODATA> "C:\\work\\FISH.asc"\n<OPENMETADATA> "fish.rda"\n'
        '<SPECIFYTABLE> "Trade""Port"|"Catch"||-2\n'
        "<SAFETYRULE> P(5,50,1)|NK(0,0)|FREQ(2,30)|REQ(70,80,10)\n"
        "<READMICRODATA>\n<RECODE> 1,Port,1"
    )
    with pytest.raises(InputError, match=r"over: REQ\(70,80,10\), <RECODE>") as refusal:
        read_data(tmp_path / "job.arb")
    words = shlex.split(str(refusal.value).split("\n")[1])
    assert shlex.join(words[5:-2]) == (
        "--dim Trade --dim Port --value Catch --cost unit --rule p=10,1 --rule freq=2,30 "
        "--weight ''"
    )
    run(*words[1:-1], tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().startswith("Trade,Port,Catch\nAll,Total,43.75")


def table_of(folder, variables, text, **options):
    (folder / "other.rda").write_text(f"Isle\n<RECODEABLE>\n{variables}\nFlag\n<STATUS>")
    (folder / "t.tab").write_text(text.replace("|", "\n"))
    return read_data(folder / "t.tab", rda=folder / "other.rda", **options).table


def test_padded_codes_keep_their_parents(tmp_path):
    variables = "<HIERARCHICAL>\n<HIERLEVELS> 2 1\nTons\n<NUMERIC>"
    table = table_of(tmp_path, variables, '" 21";7;U|" 25";19;S|"213";31;S|"214";45;S|"21";76;S')
    assert sums(table) == {
        ("Total", frozenset({"2", "21"})),
        ("2", frozenset({"2/21", "25"})),
        ("21", frozenset({"213", "214"})),
    }
    assert levels(table).keys() == {"2/21"}


def test_a_frequency_alone_is_the_response(tmp_path):
    variables = "Heads\n<FREQUENCY>\nHeads_Cost\n<NUMERIC> <COSTVAR>"
    table = table_of(tmp_path, variables, "Total;26;5;S|I;2;6;U|J;24;7;S")
    assert (table.value.tolist(), table.lower.tolist()) == ([26, 2, 24], [2, 1, 1])
    assert csp_ampl.solve(table).suppressed == [("Total",), ("I",)]


def test_the_cost_may_repeat_the_name_of_the_response(tmp_path):
    variables = "Tons\n<NUMERIC> <COSTVAR>\nTons\n<NUMERIC>"
    table = table_of(tmp_path, variables, "Total;5;26;S|I;6;2;U|J;7;24;S")
    assert (table.value.tolist(), table.cost.tolist()) == ([26, 2, 24], [5, 6, 7])
    assert table.labels.value_name == "Tons"
