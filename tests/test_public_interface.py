"""What users may rely on. Adding to these lists makes a promise; changing an entry breaks one.

That result files of format version 1 keep loading is tested in formats/test_result_file.py.
"""

import inspect
import json
import re
from operator import attrgetter
from pathlib import Path

import pandas as pd
import pytest
import typer
from cli_tables import easy, impossible, no_result_for, saved
from command_line import run

import csp_ampl
from csp_ampl.cli.app import app

SIGNATURES = {
    "read": "path, *, recompute_totals=False, coincidences=()",
    "write": "table, path",
    "generate": "dimensions, *, sensitive=0.05, empty=0.05, seed=0",
    "solve": "table, *, solver='highs', engine='auto', method='fast', time_limit=None, "
    "max_iterations=None, gap=1e-06, jobs=None, seed=0, master=None, master_data=(), "
    "solver_options=None, start=None, cuts='all', order='both', progress=None, trace=None, "
    "checkpoint=None, work_limit=None, executor=None",
    "audit": "table, suppressed, *, jobs=None, executor=None",
    "run": "script, *, engine='auto', solver=None, time_limit=None, pattern_name=None, "
    "allow_read=(), output=None, note=None",
    "protect": "data, **options",
    "Benders": "table, *, solver='highs', engine='auto', master=None, master_data=(), "
    "solver_options=None",
    "Benders.master": "self",
    "Benders.subproblem": "self, suppressed, *, cell, direction",
    "Benders.duals": "self, subproblem",
    "Benders.cut": "self, duals",
    "Benders.add": "self, cut",
    "Result.save": "self, path",
    "Result.load": "path",
}

MEMBERS = {
    "Audit": "breaches cells exposed exposed_sums hidden_frozen lowered safe",
    "Benders": "add close cut duals engine master sensitive subproblem",
    "Result": "audit bound cells cost engine gap history iterations load measures method notes "
    "safe save secondary_cost seconds sensitive shortfalls solver status suppressed table",
    "Table": "cost first forced frozen labels lower lpl mask name names position relations rhs "
    "sensitive singletons spl sums upl upper value",
}
NOT_PROMISED = {  # for the package's own use, as docs/cli.md says
    "Audit": "intervals sums",
    "Result": "steps",
    "Table": "fixed movable room_down room_up",
}

SEARCH = (
    "--solver --engine --method --time-limit --max-iterations --gap --jobs --seed --master "
    "--master-data --solver-option --start --json --plot --report --quiet -q --work-limit"
)
DATA = (
    "--dim --value --rule --hierarchy --marks --layout --contributor --weight --count --top "
    "--status --lower --upper --lpl --upl --cost --total --recompute-totals --singletons "
    "--no-singletons --sheet --encoding --decimal --signed --sums --no-sums --coincidence "
    "--unweighted --previous --rda --keep-layout --header-rows --label-columns --subtotal "
    "--derived --leave-out"
)
FLAGS = {
    "solve": f"{SEARCH} --scheduler --recompute-totals --coincidence --cuts --order --trace",
    "run": "--engine --solver --time-limit --pattern-name --allow-read --json --plot",
    "audit": f"{DATA} --cells --pattern --pattern-status --json --jobs --scheduler --exposed-only",
    "protect": f"{DATA} {SEARCH} --output -o --grid --decimals --save-table --symbol --scheduler",
    "convert": "--recompute-totals --coincidence",
    "generate": "--dim --output -o --sensitive --empty --seed",
    "models": "",
    "reproduce": "--output -o --solver --engine",
    "doctor": "",
}

STEP = "iteration seconds bound cost gap cuts"
INTERVAL = (
    "cell value attacker_lower attacker_upper required_lower required_upper required_width safe"
)


def words(text):
    return set(text.split())


def flags(command):
    names = (name for each in command.params for name in each.opts + each.secondary_opts)
    return {name for name in names if name.startswith("-")}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(easy(), "easy.jj")
    saved(impossible(), "impossible.jj")


def test_exported_names():
    promised = "Audit Benders CspError EngineError InputError Result Table "
    promised += "audit generate protect read run solve write"
    assert {getattr(csp_ampl, name).__name__ for name in csp_ampl.__all__} == words(promised)


def test_errors():
    assert csp_ampl.InputError.__bases__ == (csp_ampl.CspError, ValueError)
    assert csp_ampl.EngineError.__bases__ == (csp_ampl.CspError, RuntimeError)


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    parameters = inspect.signature(attrgetter(name)(csp_ampl)).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    assert str(bare) == f"({SIGNATURES[name]})"


@pytest.mark.parametrize("name", MEMBERS)
def test_members(name):
    kind = getattr(csp_ampl, name)
    members = {*dir(kind), *inspect.get_annotations(kind)} - words(NOT_PROMISED.get(name, ""))
    assert {member for member in members if not member.startswith("_")} == words(MEMBERS[name])


def test_what_protect_returns():
    firms = pd.DataFrame({"size": list("SSSMMML"), "sales": range(1, 8)})
    protection = csp_ampl.protect(firms, dims=["size"], value="sales", rules=["freq=3"])
    members = {name for name in dir(protection) if not name.startswith("_")}
    assert members == words("published result save table")


def test_what_run_returns():
    run("models", ".")
    finished = csp_ampl.run("benders.run", engine="builtin")
    public = [{n for n in dir(x) if not n.startswith("_")} for x in (finished, finished.verdict)]
    verdict = "safe exposed suppressed cost optimum optimal best_known bound pattern_name source "
    verdict += "cut_off missed_cut remarks"
    assert public[0] == words("engine entities exit_code plot save solves verdict verdicts")
    assert public[1] == words(f"{verdict} audit table")
    assert set(finished.solves) == words("problem result objective table master")
    finished.save("v.json")
    document = json.loads(Path("v.json").read_text())
    assert set(document) == words(f"{verdict} format_version engine verdicts")
    assert document["format_version"] == 1


def test_data_frames():
    result = csp_ampl.solve(easy())
    assert set(result.cells) == words("cell value cost sensitive suppressed")
    assert set(result.history) == words(STEP)
    assert set(result.audit) == words(INTERVAL)


def test_commands_and_flags():
    program = typer.main.get_command(app)
    assert flags(program) == {"--version"}
    found = {name: flags(command) for name, command in program.commands.items()}
    assert found == {name: words(text) for name, text in FLAGS.items()}


def test_choices():
    listed = re.findall(r"--(\w+) [<\[]([\w|]+)[>\]]", run("solve", "--help").stdout)
    found = {flag: set(choices.split("|")) for flag, choices in listed}
    assert found == {
        "solver": words("highs cplex"),
        "engine": words("auto ampl builtin mathprog direct"),
        "method": words("fast classic stabilized monolithic"),
        "cuts": words("all one"),
        "order": words("both lower upper"),
    }


def test_result_json():
    run("solve", "easy.jj", "--json", "r.json")
    result = json.loads(Path("r.json").read_text())
    assert set(result) == words(
        "format_version status cost secondary_cost bound gap sensitive suppressed iterations "
        "seconds engine solver method history notes shortfalls"
    )
    assert result["format_version"] == 1
    assert set(result["history"][0]) == words(STEP)


def test_shortfall_json():
    run("solve", "impossible.jj", "--json", "r.json", expect=1)
    shortfall = json.loads(Path("r.json").read_text())["shortfalls"][0]
    assert set(shortfall) == words("cell kind level reach frozen bounded")


def test_audit_json():
    run("audit", "easy.jj", "--cells", "5", "--json", "a.json", expect=1)
    audit = json.loads(Path("a.json").read_text())
    assert set(audit) == words(
        "format_version confidential safe exposed hidden_frozen cells singleton_breaches "
        "singleton_lowered"
    )
    assert set(audit["cells"][0]) == words(INTERVAL)


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("solve easy.jj", 0),
        ("audit easy.jj --cells 5,7,13,15", 0),
        ("audit easy.jj --cells 5,7", 1),
        ("solve impossible.jj", 1),
        ("solve missing.jj", 2),
        ("solve easy.jj --no-such-flag", 2),
        ("no-such-command", 2),
    ],
)
def test_exit_statuses(command, status):
    assert run(*command.split(), expect=status).exit_code == status


def test_exit_status_when_stopped_with_no_pattern(monkeypatch):
    monkeypatch.setattr("csp_ampl.api.solve.solve", lambda table, **_: no_result_for(table))
    assert "no_pattern" in run("solve", "easy.jj", expect=3).stdout
