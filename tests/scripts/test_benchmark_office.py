"""The jobs from microdata, on a small table of our own and a stand-in for tau-Argus."""

import json
import sys
from importlib import import_module
from pathlib import Path

import pytest
from labelled import BY_REGION, FIRMS
from typer.testing import CliRunner

import csp_ampl
from csp_ampl.cli.app import app

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")

# It publishes what the test has prepared: a table that hides the sensitive cells alone.
STAND_IN = """
import shutil, sys
assert sys.argv[2:4] == ["turnover", "RULES"] and sys.argv[5:] == ["sector/branch", "region"]
shutil.copy(__file__.replace("tau_mod.py", "bare.csv"), sys.argv[4])
print('{"by_status": {"S": {"size": 5.0, "sum": 70.0}, "U": {"size": 2.0, "sum": 9.0}}}')
"""


@pytest.fixture
def script(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    monkeypatch.chdir(tmp_path)
    return lambda name: import_module(f"benchmark{name}")


def test_each_tool_has_a_row_with_its_audit(script, monkeypatch, capsys):
    def in_this_process(tree, arguments, folder, patience):
        done = CliRunner().invoke(app, list(map(str, arguments)))
        err = [(0.5, line) for line in done.stderr.splitlines()]
        return script("_process").Finished(done.exit_code, done.stdout, err, 1.0, 1.0)

    office, dims = script("_office"), tuple(BY_REGION["dims"])
    job = office.Job(str(FIRMS), "turnover", dims, BY_REGION["rules"], "RULES", generated=False)
    monkeypatch.setitem(office.JOBS, "firms", job)
    monkeypatch.setattr(office, "csp_ampl", in_this_process)
    monkeypatch.setattr(office, "warm_up", lambda *_: None)
    protection = csp_ampl.protect(FIRMS, **BY_REGION, jobs=1)
    result, bare = protection.result, protection.published()
    cells = list(zip(bare["branch"], bare["region"], strict=True))
    values = dict(
        zip(map(protection.table.name, range(len(cells))), protection.table.value, strict=True)
    )
    bare["turnover"] = ["x" if cell in result.sensitive else values[cell] for cell in cells]
    Path("tools").mkdir()
    bare.to_csv("tools/bare.csv", index=False)
    Path("tools/tau_mod.py").write_text(STAND_IN)
    flags = ["--office", ".", "--only", "firms", "--tau-python", sys.executable, "--jobs", "1"]
    monkeypatch.setattr(sys, "argv", ["benchmark.py", *flags, "--json", "rows.json"])

    assert not script("").main()
    ours, peer = json.loads(Path("rows.json").read_text())
    assert (ours["status"], ours["cost"], ours["gap"]) == ("optimal", result.secondary_cost, 0)
    assert ours["bound"] == pytest.approx(result.secondary_cost)
    assert (ours["first_safe"], ours["exposed"], ours["safe"]) == (0.5, 0, True)
    assert ours["first_fair"] == 0.5
    assert (peer["status"], peer["cells"], peer["cost"], peer["safe"]) == ("finished", 7, 0, False)
    exposed = csp_ampl.audit(protection.table, result.sensitive).exposed
    assert 0 < peer["exposed_to_outsiders"] <= peer["exposed"] == len(exposed)
    assert (
        f"| firms | {len(cells)} | {len(result.sensitive)} | csp-ampl |" in capsys.readouterr().out
    )


def test_a_process_is_measured_and_killed_if_it_overstays(script):
    run = script("_process").run_command
    done = run(["sh", "-c", "echo said; echo noted >&2; exit 4"], Path(), 300)
    assert (done.out, done.failure()["note"]) == ("said\n", "exit status 4: noted")
    assert 0 < done.err[0][0] <= done.seconds
    assert done.peak_mb > 0
    assert run(["sh", "-c", "sleep 300 & wait"], Path(), 0.01).failure()["status"] == "killed"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--office", ".", "--only", "small2"], "has no tools/office.py"),
        (["--office", ".", "--tools", "release"], "release needs --release"),
        (["--scaling", "--only", "small2"], "go with --office"),
    ],
)
def test_what_is_missing_is_named_before_anything_runs(flags, message, script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["benchmark.py", *flags])
    with pytest.raises(SystemExit):
        script("").main()
    assert message in capsys.readouterr().err
