"""Published tables, whose optima were found by other programs."""

import subprocess
import sys

import pytest

import csp_ampl


@pytest.mark.parametrize("solver", ["highs", "cplex"])
@pytest.mark.parametrize("method", ["classic", "fast", "stabilized"])
@pytest.mark.parametrize(
    ("name", "cost"), [("small", 14), ("example_2D", 0.0256), ("targus", 2440)]
)
def test_the_reports_tables(shared, name, cost, method, solver):
    if solver == "cplex":
        pytest.importorskip("cplex")
    table = csp_ampl.read(shared / "report" / f"{name}.dat")
    result = csp_ampl.solve(table, engine="direct", solver=solver, method=method, max_iterations=50)
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost, rel=1e-12))


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("firms_2d", 909_404),
        ("firms_2d_fine", 1_940_080),
        ("firms_3d", 16_863_927),
        ("hier_count", 32),
    ],
)
def test_benchmark_tables_and_the_referee(shared, tmp_path, name, cost):
    path = shared / "bench" / f"{name}.jj"
    result = csp_ampl.solve(csp_ampl.read(path))
    assert (result.status, result.secondary_cost, result.gap) == ("optimal", cost, 0)
    result.save(tmp_path / "result.json")
    referee = [sys.executable, shared / "tools" / "referee.py", path, tmp_path / "result.json"]
    assert subprocess.run(referee, capture_output=True).returncode == 0
