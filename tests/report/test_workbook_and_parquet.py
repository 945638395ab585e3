"""The published table as xlsx and as Parquet."""

import zipfile

import openpyxl
import pandas as pd
import pytest
from command_line import run
from labelled import BY_REGION, BY_REGION_FLAGS, FIRMS, frame

import csp_ampl
from csp_ampl.report import publish_file


@pytest.fixture(scope="module")
def protection():
    return csp_ampl.protect(FIRMS, **BY_REGION)


def audited(pattern):
    return run("audit", FIRMS, *BY_REGION_FLAGS, "--pattern", pattern).output


def test_levels_are_indented_and_a_legend_explains_the_marks(protection, tmp_path):
    protection.save(tmp_path / "out.xlsx", grid=True, symbol="c")
    table, legend = openpyxl.load_workbook(tmp_path / "out.xlsx")
    side = [(cell.value, cell.alignment.indent, cell.font.bold) for cell in table["A"][1:4]]
    assert side == [("Total", 0, True), ("Industry", 1, True), ("Food", 2, False)]
    assert [cell.value[:10] for cell in legend["A"][:2]] == ["The mark c", "The mark -"]


@pytest.mark.parametrize("grid", [False, True])
def test_a_workbook_audits_as_its_result_and_so_does_a_plain_one(protection, grid, tmp_path):
    protection.result.save(tmp_path / "result.json")
    protection.save(tmp_path / "out.xlsx", grid=grid)
    protection.published(grid=grid).to_excel(
        tmp_path / "plain.xlsx", sheet_name="table", index=grid
    )
    expected = audited(tmp_path / "result.json")
    assert audited(tmp_path / "out.xlsx") == audited(tmp_path / "plain.xlsx") == expected


@pytest.mark.parametrize("grid", [False, True])
def test_parquet_holds_what_csv_holds(protection, grid, tmp_path):
    pytest.importorskip("pyarrow")
    for name in ("out.parquet", "out.csv"):
        protection.save(tmp_path / name, grid=grid, symbol="c")
    rows = pd.read_parquet(tmp_path / "out.parquet")
    assert rows.to_csv(index=False, lineterminator="\n") == (tmp_path / "out.csv").read_text()


@pytest.mark.parametrize("suffix", [".parquet", ".xlsx"])
def test_the_file_is_the_same_whichever_hidden_cell_is_the_secret(suffix, tmp_path):
    if suffix == ".parquet":
        pytest.importorskip("pyarrow")
    contents = []
    for rows in ("A,10.25,u B,99989.75,", "A,70000, B,30000,u"):
        cells, path = frame(f"a,v,f {rows} C,500000,"), tmp_path / f"out{suffix}"
        csp_ampl.protect(cells, dims="a", value="v", status="f").save(path)
        if suffix == ".parquet":
            contents.append(path.read_bytes())
            continue
        with zipfile.ZipFile(path) as archive:
            parts = set(archive.namelist()) - {"docProps/core.xml"}  # which has the time
            contents.append({name: archive.read(name) for name in parts})
    assert contents[0] == contents[1]


def test_without_pyarrow_parquet_is_refused_before_the_search(tmp_path, monkeypatch):
    monkeypatch.setattr(publish_file, "find_spec", lambda name: None)
    outcome = run("protect", FIRMS, *BY_REGION_FLAGS, "-o", tmp_path / "out.parquet", expect=2)
    assert "csp-ampl[parquet]" in outcome.stderr
    assert not outcome.stdout


@pytest.mark.parametrize(("grid", "places"), [(False, ["C2", "D2"]), (True, ["C2", "C3"])])
def test_each_measure_shows_its_own_decimals(grid, places, tmp_path):
    cells = frame("a,b,s,t,f p,u,10.25,3,u p,v,20,7, q,u,30,41, q,v,44.5,19,")
    options = {"dims": ["a", "b"], "value": ["s", "t"], "status": "f"}
    csp_ampl.protect(cells, **options).save(tmp_path / "out.xlsx", grid=grid)
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [sheet[at].number_format for at in places] == ["#,##0.00", "#,##0"]


def test_three_decimals_in_parquet_are_not_read_back_as_thousands(tmp_path):
    pytest.importorskip("pyarrow")
    (tmp_path / "in.csv").write_text("a,v,f\nA,1.125,u\nB,2.251,\nC,4.503,\n")
    flags = [tmp_path / "in.csv", "--dim", "a", "--value", "v", "--status", "f"]
    run("protect", *flags, "-o", tmp_path / "out.pq")
    assert "0 to 3.376" in run("audit", *flags, "--pattern", tmp_path / "out.pq").stdout
