"""What `protect` publishes, and the audit of what anyone has published."""

import csv
import json
import shutil
import zipfile

import openpyxl
import pandas as pd
import pytest
from command_line import run
from labelled import BY_REGION, BY_REGION_FLAGS, DATA, FIRMS, by_cell, frame

import csp_ampl

LINKED = DATA / "firms_linked.toml"


def rows_of(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.fixture(scope="module")
def protection():
    return csp_ampl.protect(FIRMS, **BY_REGION)


def test_the_command_publishes_labels_and_values_and_nothing_else(protection, tmp_path):
    out, saved = tmp_path / "out.csv", tmp_path / "result.json"
    outcome = run("protect", FIRMS, *BY_REGION_FLAGS, "-o", out, "--json", saved)
    result = json.loads(saved.read_text())
    hidden = {",".join(name) for name in result["suppressed"]}
    assert len(hidden) > len(result["sensitive"]) > 0
    assert rows_of(out) == [["branch", "region", "turnover"]] + [
        [*name.split(","), "x" if name in hidden else f"{value:.0f}"]
        for name, value in by_cell(protection.table).items()
    ]
    assert f"Confidential, not for publication: {saved}" in outcome.stderr
    assert "Confidential" in saved.read_text()
    assert "Textiles" not in outcome.output
    assert {path.name for path in tmp_path.iterdir()} == {"out.csv", "result.json"}


def test_a_workbook_holds_no_hidden_value_and_treats_all_hidden_cells_alike(protection, tmp_path):
    protection.save(tmp_path / "out.xlsx")
    with zipfile.ZipFile(tmp_path / "out.xlsx") as archive:
        text = "".join(archive.read(name).decode() for name in archive.namelist())
    table = protection.table
    hidden = table.mask(protection.result.suppressed)
    assert f">{table.value[0]:.0f}<" in text
    assert not [
        v for v in set(table.value[hidden]) - set(table.value[~hidden]) if f">{v:.0f}<" in text
    ]
    sheet, _legend = openpyxl.load_workbook(tmp_path / "out.xlsx")
    marks = [cell for cell in sheet["C"] if cell.value == "x"]
    assert (len(marks), len({cell.style_id for cell in marks})) == (hidden.sum(), 1)


def test_the_output_does_not_depend_on_the_order_of_the_rows(tmp_path):
    rows = pd.read_csv(FIRMS).assign(turnover=lambda rows: rows["turnover"] * 0.1)
    for name, ascending in (("up.csv", True), ("down.csv", False)):
        ordered = rows.sort_values("turnover", ascending=ascending)
        csp_ampl.protect(ordered, **BY_REGION).save(tmp_path / name)
    assert rows_of(tmp_path / "up.csv") == rows_of(tmp_path / "down.csv")
    assert rows_of(tmp_path / "up.csv")[1] == ["Total", "Total", "2417.7"]


def test_the_grid_shows_the_cells_of_the_list(protection):
    cells, grid = protection.published(), protection.published(grid=True)
    assert list(grid.columns) == ["Total", "North", "South", "West"]
    assert grid.loc["Textiles", "West"] == "-"
    assert grid.size == len(cells) + 1
    assert all(grid.loc[branch, region] == value for branch, region, value in cells.to_numpy())


def test_labels_cannot_act_as_formulas(tmp_path):
    labels = ["=1+1", "@SUM(A1)", "+cmd", "-x", "a;=b", "-5", "#N/A", "01"]
    data = pd.DataFrame({"=a": labels, "v": 10, "s": ["u", *[""] * 7]})
    protection = csp_ampl.protect(data, dims="=a", value="v", status="s")
    protection.save(tmp_path / "out.csv", decimals=1)
    guarded = {"'=a", "Total", "'=1+1", "'@SUM(A1)", "'+cmd", "'-x", "a;'=b", "-5", "#N/A", "01"}
    assert {row[0] for row in rows_of(tmp_path / "out.csv")} == guarded
    assert rows_of(tmp_path / "out.csv")[1] == ["Total", "80.0"]
    protection.save(tmp_path / "out.xlsx")
    column = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]
    assert {(cell.value, cell.data_type) for cell in column} == {
        (t, "s") for t in [*labels, "=a", "Total"]
    }
    data.to_csv(tmp_path / "in.csv", index=False)
    flags = ["--dim", "=a", "--value", "v", "--status", "s", "--pattern", tmp_path / "out.csv"]
    assert "Warning" not in run("audit", tmp_path / "in.csv", *flags).output


def test_with_no_safe_pattern_nothing_is_published(tmp_path):
    data, out = tmp_path / "in.csv", tmp_path / "out.csv"
    data.write_text("a,v,s\nA,5,sensitive\nB,9,frozen\nTotal,14,frozen\n")
    out.write_text("as it was")
    run("protect", data, "--dim", "a", "--value", "v", "--status", "s", "-o", out, expect=1)
    protection = csp_ampl.protect(data, dims="a", value="v", status="s")
    for publish in (protection.published, lambda: protection.save(out)):
        with pytest.raises(csp_ampl.CspError, match="nothing may be published"):
            publish()
    assert out.read_text() == "as it was"


def test_no_output_replaces_an_input_that_a_description_names(tmp_path):
    for source in (FIRMS, LINKED):
        shutil.copy(source, tmp_path)
    outcome = run("protect", tmp_path / LINKED.name, "-o", tmp_path / FIRMS.name, expect=2)
    assert "would overwrite the input" in outcome.stderr
    with pytest.raises(csp_ampl.InputError, match="would overwrite the input"):
        csp_ampl.protect(tmp_path / LINKED.name).save(tmp_path / FIRMS.name)
    assert rows_of(tmp_path / FIRMS.name) == rows_of(FIRMS)


@pytest.mark.parametrize("name", ["table.dat", "table.jj"])
def test_the_saved_table_is_the_same_problem(name, tmp_path):
    flags = ["--no-singletons", "--cost", "unit", "--save-table", tmp_path / name]
    assert "Confidential" in run("protect", FIRMS, *BY_REGION_FLAGS, *flags).stderr
    expected = csp_ampl.protect(FIRMS, singletons=False, cost="unit", **BY_REGION).result
    assert csp_ampl.solve(csp_ampl.read(tmp_path / name)).cost == expected.cost


def test_a_singleton_cannot_uncover_its_neighbour():
    """Two sensitive cells cover each other from outsiders, but not from the firm alone in one."""
    cells = frame("a,v,n A,100,1 B,120,2 C,500,9 D,900,9")
    options = {"dims": "a", "value": "v", "count": "n", "rules": "freq=3"}
    ordinary = csp_ampl.protect(cells, singletons=False, **options)
    assert ordinary.result.suppressed == [("A",), ("B",)]
    assert csp_ampl.audit(ordinary.table, ordinary.result.suppressed).safe
    shown = ordinary.published().set_index("a")["v"]
    assert shown["Total"] - shown["C"] - shown["D"] - 100 == 120  # the firm's own sum

    default = csp_ampl.protect(cells, **options)
    assert csp_ampl.audit(default.table, ordinary.result.suppressed).exposed == [("B",)]
    assert default.result.suppressed == [("A",), ("B",), ("C",)]


@pytest.mark.parametrize(
    ("name", "flags"),
    [("all.csv", []), ("all.tsv", ["--grid"]), ("{table}.csv", ["--grid"]), ("book.xlsx", [])],
)
def test_what_is_published_of_linked_tables_audits_as_the_result(name, flags, tmp_path):
    result, audits = tmp_path / "result.json", [tmp_path / "a.json", tmp_path / "b.json"]
    run("protect", LINKED, "-o", tmp_path / name, "--json", result, *flags)
    for pattern, saved in zip((tmp_path / name, result), audits, strict=True):
        assert "Warning" not in run("audit", LINKED, "--pattern", pattern, "--json", saved).output
    assert audits[0].read_text() == audits[1].read_text()


def test_each_linked_table_has_its_own_columns():
    protection = csp_ampl.protect(LINKED)
    assert list(protection.published(table="by_size")) == ["sector", "size", "turnover"]
    assert len(protection.published(table="by_size")) == 9
    with pytest.raises(csp_ampl.InputError, match="the tables are by_region, by_size"):
        protection.published(table="other")


@pytest.mark.parametrize(
    ("published", "flags", "status", "said"),
    [
        ("a;V\nA;..\nB;x\nC;30\nTotal;60\n", [], 0, "0 to 30"),
        ("a,v\nA,x\nB,20\nC,30\nTotal,60\n", [], 1, "10 to 10"),
        ("a,v\nA,x\nC,30\nTotal,60\n", [], 1, "such as (B): they count as published"),
        (
            "a,v\nA,x\nB,x\nC,35\nTotal,60\n",
            [],
            2,
            "line 4: 35 is published, but the data gives 30",
        ),
        ("a,v,f\nA,10,u\nB,20,s\nC,30,x\nTotal,60,s\n", ["--pattern-status", "f"], 0, "0 to 40"),
        ("a\nA\nC\n", [], 0, "0 to 40"),
    ],
)
def test_the_audit_of_another_tools_table(published, flags, status, said, tmp_path):
    (tmp_path / "true.csv").write_text("a,v,n\nA,10,2\nB,20,5\nC,30,5\n")
    (tmp_path / "theirs.csv").write_text(published)
    flags = [
        *flags,
        "--total",
        "Total",
        "--dim",
        "a",
        "--value",
        "v",
        "--count",
        "n",
        "--rule",
        "freq=3",
    ]
    outcome = run(
        "audit", tmp_path / "true.csv", "--pattern", tmp_path / "theirs.csv", *flags, expect=status
    )
    assert said in outcome.output


@pytest.mark.parametrize(("mark", "status"), [("x", 0), ("-", 1)])
def test_a_dash_does_not_hide_a_zero(mark, status, tmp_path):
    (tmp_path / "true.csv").write_text("a,v,n\nA,0,1\nB,20,5\nC,30,5\n")
    (tmp_path / "theirs.csv").write_text(f"a,v\nA,{mark}\nB,x\nC,30\nTotal,50\n")
    flags = ["--dim", "a", "--value", "v", "--count", "n", "--rule", "freq=3"]
    run("audit", tmp_path / "true.csv", "--pattern", tmp_path / "theirs.csv", *flags, expect=status)
