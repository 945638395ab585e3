"""τ-Argus's .tab with its .rda and .hrc, and seeded fuzzing of every labelled reader."""

import random
import shutil

import pytest
from command_line import run
from labelled import BY_REGION, DATA, by_cell, levels

import csp_ampl
from csp_ampl import InputError
from csp_ampl.formats import sources
from csp_ampl.formats.labelled import read_data

FILES = {
    "t.rda": """<SEPARATOR> ";"  // the default
<UNSAFE> "K"
Region "99"
  <RECODEABLE>
  <TOTCODE> "T"
  <Hierarchical>
  <HIERCODELIST> "C:\\data\\REGIONS.HRC"
  <HIERLEADSTRING> "**"
Sales
  <NUMERIC>
  <DECIMALS> 3
Firms
  <FREQUENCY>
Weight
  <NUMERIC> <COSTVAR>
Top
  <MAXSCORE>
Status
  <STATUS>
Down
  <NUMERIC> <LOWERPL>
""",
    "regions.hrc": "N\n** 1\n** 2\nS\n",
    "t.tab": """"";61,125;9;1;20;P;-
"N";41,125;5;2;20;s;-
" 1";1,125;1;3;1,125;K;0,5
" 2";40;4;4;20;M;
"S";0;0;0;0;E;0
"99";20;4;5;19;S;0
""",
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "t.tab"


def test_a_tab_file_keeps_its_statuses_costs_levels_and_empty_cells(tmp_path):
    with pytest.warns(UserWarning, match=r"largest contributions \(Top\) are not used"):
        table = csp_ampl.read(write(tmp_path, FILES))
    assert by_cell(table) == {"T": 61.125, "N": 41.125, "1": 1.125, "2": 40, "S": 0, "99": 20}
    assert table.cost.tolist() == [1, 2, 3, 4, 0, 5]
    assert (table.names(table.frozen), table.names(table.forced)) == ([("T",), ("S",)], [("2",)])
    assert (by_cell(table, "lpl", "sensitive"), levels(table)) == ({"1": 0.5}, {"1": 0.225})
    assert [own.tolist() for own in table.singletons] == [[2]]


def test_rules_add_to_the_statuses(tmp_path):
    table = read_data(write(tmp_path, FILES), rules=["nk=1,76"]).table
    assert levels(table).keys() == {"1", "99"}


def test_one_dimensions_total_may_be_anothers_code(tmp_path):
    rda = 'A\n<RECODEABLE> <TOTCODE> "0"\nB\n<RECODEABLE>\nV\n<NUMERIC>\nS\n<STATUS>'
    table = read_data(write(tmp_path, {"t.rda": rda, "t.tab": "a;0;5;U\n0;0;5;S"})).table
    assert list(by_cell(table)) == ["0,Total", "0,0", "a,Total", "a,0"]


def test_a_hierarchy_from_prefixes_and_rules_on_a_shadow(tmp_path):
    rda = "A\n<RECODABLE>\n<HIERARCHICAL>\n<HIERLEVELS> 1 2 0\n"
    rda += "V\n<NUMERIC>\nS\n<NUMERIC> <SHADOW>\nT\n<MAXSCORE>"
    path = write(tmp_path, {"t.rda": rda, "t.tab": "101;50;100;90\n102;7;100;9\n201;9;100;9"})
    table = read_data(path, rules=["nk=1,75"]).table
    assert by_cell(table) == {"Total": 66, "1": 57, "101": 50, "102": 7, "2": 9, "201": 9}
    assert levels(table) == {"101": 10}


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("t.rda", "<FREQUENCY>", "<OFTEN>", r"t.rda, line 13: '<OFTEN>' is not a keyword"),
        ("t.rda", "> 3", "> many", "line 11: <DECIMALS> takes whole numbers"),
        ("t.rda", "Top", "firms", "line 16: variable 'firms' is described twice"),
        ("t.rda", "REGIONS", "OTHER", "cannot read .*OTHER.HRC"),
        ("t.tab", ";M;", ";Q;", "t.tab, line 4: status 'Q'"),
        ("t.tab", ";M;", "", "t.tab, line 4: 5 fields"),
        ("t.tab", '"99"', '"98"', "line 6: code '98' of Region is not in its hierarchy"),
        ("t.tab", "61,125", "62,125", r"\(T\) is 62.125.*off by 1\b"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(name, old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        csp_ampl.read(write(tmp_path, FILES | {name: FILES[name].replace(old, new)}))


SPLINTERS = [
    *'"<>;,@*/\n\t -0.\\=[]',
    "",
    "9" * 30,
    "1e999",
    "<NUMERIC>",
    "<HIERLEVELS> 1",
    "Total",
    "\0",
    "é",
]


def mutate(text, rng):
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(text) + 1), rng.randrange(len(text) + 1)
        piece = rng.choice([rng.choice(SPLINTERS), text[other : other + 25]])
        text = text[:at] + piece + text[at + rng.choice([0, 1, 1, 8, 200]) :]
    return text


def outcomes(path, read, rounds):
    """Whether each damaged copy gave a table. Any error but an InputError fails the test."""
    text, rng, found = path.read_text(encoding="utf-8"), random.Random(path.name), set()
    for _ in range(rounds):
        path.write_text(mutate(text, rng), encoding="utf-8")
        try:
            found.add(len(read().table) > 0)
        except InputError:
            found.add(False)
    return found


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_tau_argus_file_gives_a_table_or_a_clear_error(name, tmp_path):
    path = write(tmp_path, FILES)
    assert outcomes(tmp_path / name, lambda: read_data(path), 120) == {True, False}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("firms.csv", BY_REGION),
        (
            "firms_cells.csv",
            {
                "dims": ["branch", "region"],
                "value": "turnover",
                "count": "firms",
                "rules": "freq=3",
            },
        ),
        ("firms_grid.csv", {"layout": "grid", "rules": "manual=5", "recompute_totals": True}),
        ("firms_linked.toml", {}),
    ],
)
def test_a_damaged_sheet_gives_a_table_or_a_clear_error(name, options, tmp_path):
    for needed in (name, "firms.csv"):
        shutil.copy(DATA / needed, tmp_path)
    assert outcomes(tmp_path / name, lambda: read_data(tmp_path / name, **options), 80) == {
        True,
        False,
    }


@pytest.mark.parametrize(
    "command",
    [
        "solve t.tab --json t.rda",
        "solve t.tab --json regions.dat",
        "convert t.tab regions.dat",
        "protect t.tab --save-table regions.dat",
        "audit t.tab --cells 1 --json t.rda",
    ],
)
def test_no_output_replaces_the_files_that_go_with_a_tab(command, tmp_path, monkeypatch):
    rda = FILES["t.rda"].replace("REGIONS.HRC", "REGIONS.DAT")
    files = {"t.tab": FILES["t.tab"], "t.rda": rda, "regions.dat": FILES["regions.hrc"]}
    write(tmp_path, files)
    monkeypatch.chdir(tmp_path)
    assert "would overwrite the input" in run(*command.split(), expect=2).stderr
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == files


def test_a_tab_without_its_rda_is_left_for_the_reader_to_refuse(tmp_path):
    tab = write(tmp_path, {"t.tab": FILES["t.tab"]})
    assert sources(tab) == [tab, tmp_path / "t.rda"]
    assert sources(tmp_path / "gone" / "t.tab") == [tmp_path / "gone" / "t.tab"]
