"""A method is one file, and nothing else knows one method from another."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import csp_ampl
from csp_ampl import InputError, generate, methods, solve

TOY = """
from csp_ampl.benders.master import MasterProblem
from csp_ampl.methods.base import Method


class OneCutAtATime(MasterProblem):
    def add(self, y, cuts):
        return super().add(y, cuts[:1])


class Toy(Method):
    master_problem = OneCutAtATime


METHOD = Toy()
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "toy.py").write_text(TOY)
    return str(tmp_path)


def test_a_new_file_is_a_method_that_solve_runs(folder, monkeypatch):
    table = generate([4, 4], sensitive=0.15, seed=1)
    with pytest.raises(InputError, match="one of fast, classic, stabilized, monolithic, not 'toy'"):
        solve(table, method="toy")
    monkeypatch.setattr(methods, "__path__", [*methods.__path__, folder])
    result = solve(table, method="toy", engine="direct")
    assert (result.method, result.status, result.cost) == ("toy", "optimal", solve(table).cost)
    assert result.iterations > 2
    assert all(step.cuts <= step.iteration for step in result.steps)


def test_the_command_line_offers_it_without_loading_numpy(folder):
    script = (
        "import sys; from csp_ampl import methods; methods.__path__.append(sys.argv[1])\n"
        "from csp_ampl.cli.app import app\n"
        "app(['solve', '--help'], standalone_mode=False)\n"
        "assert 'numpy' not in sys.modules"
    )
    run = subprocess.run([sys.executable, "-c", script, folder], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "fast|classic|stabilized|monolithic|toy" in run.stdout


def test_no_code_compares_a_method_with_a_name():
    comparison = re.compile(r"""method\s*(==|!=|(not )?in)\s*[("'{]""")
    files = Path(csp_ampl.__file__).parent.rglob("*.py")
    assert not [path for path in files if comparison.search(path.read_text(encoding="utf-8"))]
