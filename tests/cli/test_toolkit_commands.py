"""`doctor`, `models` and `reproduce`."""

import csv
import re
import shutil

import matplotlib.image
import pytest
from typer.testing import CliRunner

import csp_ampl
from csp_ampl.cli.app import app
from csp_ampl.core.resources import bundled


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == status, result.output
    return result.output


def rows(folder):
    with (folder / "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_doctor_tries_each_engine_with_each_solver(stand_in):
    stand_in.order(drivers=["highs"])
    states = dict(re.findall(r"^(\w+ +(?:highs|cplex)) +(.*)", run("doctor"), re.MULTILINE))
    states = {tuple(pair.split()): state for pair, state in states.items()}
    assert len(states) == 8
    assert {states[engine, "highs"] for engine in ("direct", "builtin", "mathprog", "ampl")} == {
        "works"
    }
    assert re.match(r"does not work: .*modules install cplex", states["ampl", "cplex"])


def test_models_copies_everything_and_keeps_edits(tmp_path):
    folder = tmp_path / "new" / "work"
    run("models", folder)
    for original in [*bundled("models").iterdir(), *bundled("data").iterdir()]:
        assert (folder / original.name).read_bytes() == original.read_bytes()
    (folder / "master.mod").write_text("mine")
    (folder / "dual.mod").unlink()
    assert "master.mod, which differs from ours" in run("models", folder)
    assert (folder / "master.mod").read_text() == "mine"
    assert (folder / "dual.mod").exists()
    assert "a file has that name" in run("models", folder / "dual.mod", status=2)


def test_reproduce_with_the_reports_files(shared, tmp_path):
    said = run("reproduce", shared / "report", "--output", tmp_path, "--engine", "direct")
    assert "our own" not in said
    found = [
        (r["report's audit"], r["our cost"], r["our audit"], r["status"]) for r in rows(tmp_path)
    ]
    assert found == [
        ("not safe: exposes 1 9 24", "14", "safe", "optimal"),
        ("not safe: exposes 16 22 27 30", "0.0256", "safe", "optimal"),
        ("not safe: exposes 19 24 25 27 51 52 133", "2440", "safe", "optimal"),
    ]
    assert all(row["report's pattern"] in said for row in rows(tmp_path))


def test_reproduce_with_no_folder_says_whose_tables_they_are(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "our own three tables" in run("reproduce", "--engine", "direct")
    found = rows(tmp_path / "reproduction")
    assert [row["cells"] for row in found] == ["34", "30", "162"]
    for row in found:
        table, pattern = csp_ampl.read(bundled("data") / row["table"]), row["our pattern"].split()
        assert float(row["our cost"]) == pytest.approx(table.cost @ table.mask(map(int, pattern)))
        assert (row["status"], "report's pattern" in row) == ("optimal", False)
    height, width, _ = matplotlib.image.imread(tmp_path / "reproduction" / "figure1.png").shape
    assert width > 3 * height


def test_reproduce_refuses_other_folders(tmp_path):
    arguments = ["--output", tmp_path / "out"]
    assert "not a folder" in run("reproduce", tmp_path / "absent", *arguments, status=2)
    assert "lacks the report's small.dat" in run("reproduce", tmp_path, *arguments, status=2)
    for name in ("small.dat", "example_2D.dat", "TARGUS.DAT"):
        shutil.copy(bundled("data") / "sales_by_region.dat", tmp_path / name)
    assert "is not the report's table" in run("reproduce", tmp_path, *arguments, status=2)
    assert not (tmp_path / "out").exists()
