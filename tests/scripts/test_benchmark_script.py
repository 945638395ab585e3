"""The benchmark script reports what ran. Nothing here depends on how long it took."""

import json
import sys
from importlib import import_module
from pathlib import Path

import pytest
from small_tables import case

from csp_ampl import Result, write

STAND_IN = """
class HiTaSCtrl:
    def full_jj(self, table, listing, max_time, out_dir):
        assert max_time == 2
        open(listing, "w").close()
        return 0
"""


@pytest.fixture
def benchmark(monkeypatch, tmp_path):
    """Runs the script, and gives its verdict and its rows."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    monkeypatch.chdir(tmp_path)
    Path("tables").mkdir()
    write(case("two_way", 0)[0], "tables/two_way.dat")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["benchmark.py", *arguments, "--json", "rows.json"])
        return import_module("benchmark").main(), json.loads(Path("rows.json").read_text())

    return run


def test_a_run_and_a_refusal_are_each_a_row(benchmark, capsys):
    Path("tables/wrong.jj").write_text("not a table")
    failed, (run, refusal) = benchmark("tables", "--methods", "classic", "--keep", "kept")
    table, oracle = case("two_way", 0)
    secondary = oracle.optimum - table.cost[table.sensitive].sum()
    assert not failed
    assert (run["status"], run["safe"], run["cost"]) == ("optimal", True, secondary)
    assert run["bound"] == pytest.approx(secondary)
    assert run["first_safe"] <= run["seconds"]
    assert run["peak_mb"] > 10
    assert Result.load("kept/two_way.dat.classic.json").cost == oracle.optimum
    assert refusal["status"] == "refused"
    assert "| two_way | 16 | 4 | classic | optimal |" in capsys.readouterr().out


def test_an_unsafe_pattern_from_tau_argus_is_shown_as_such(benchmark, monkeypatch, tmp_path):
    Path("pytauargus").mkdir()
    Path("pytauargus/_tauargus.py").write_text(STAND_IN)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    tau = ["--methods", "tau-argus", "--tau-python", sys.executable, "--time-limit", "61"]
    _, (row,) = benchmark("tables", *tau)
    assert (row["status"], row["cost"], row["safe"]) == ("finished", 0, False)


def test_a_run_that_overstays_is_killed(benchmark):
    failed, (row,) = benchmark("--scaling", "100", "--kill-after", "0")
    assert (failed, row["table"], row["status"]) == (True, "generated_100", "killed")


def test_microdata_are_tabulated(benchmark):
    _, (row,) = benchmark("--microdata", "50")
    assert 0 < row["sensitive"] < row["cells"]
