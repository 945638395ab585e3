"""The files in models/, as glpsol, AMPL and a reader meet them."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from ampl_text import SOLVERS
from command_line import run
from oracles import Oracle
from small_tables import case, grid

import csp_ampl
from csp_ampl.core.resources import bundled
from csp_ampl.engines.choice import open_engine
from csp_ampl.engines.modelled import data
from csp_ampl.engines.modelled.job import Indexed, Job
from csp_ampl.engines.modelled.text import read_model
from csp_ampl.solvers.program import Effort

MODELS = bundled("models")
NAMES = ["master.mod", "subproblem.mod", "dual.mod", "undecomposed.mod"]
SCRIPTS = ["benders.run", "rays.run"]
REPORT = [("small.dat", 14), ("example_2D.dat", 0.0256), ("targus.dat", 2440)]
needs_glpsol = pytest.mark.skipif(not shutil.which("glpsol"), reason="glpsol is not installed")


def glpsol(model, table, folder):
    """The optimum, or else what glpsol said."""
    command = ["glpsol", "--model", MODELS / model, "--data", table, "--output", folder / "out"]
    run = subprocess.run(command, capture_output=True, text=True)
    report = "" if run.returncode else (folder / "out").read_text()
    found = re.search(r"Status: .*\bOPTIMAL\nObjective: +\w+ = (\S+)", report)
    return float(found[1]) if found else run.stdout


def written(table, folder):
    csp_ampl.write(table, folder / "table.dat")
    return folder / "table.dat"


@pytest.mark.parametrize(
    ("heading", "files"),
    [
        ("The table", NAMES),
        ("The pattern", ["master.mod", "undecomposed.mod"]),
        ("The question", ["subproblem.mod", "dual.mod", "benders.run", "rays.run"]),
        ("The attacker.", ["subproblem.mod", "benders.run"]),
    ],
)
def test_a_part_that_files_share_is_the_same_in_each(heading, files):
    parts = [part for name in files for part in (MODELS / name).read_text().split("# ---- ")]
    copies = [part.strip() for part in parts if part.startswith(heading)]
    assert len(copies) == len(files)
    assert len(set(copies)) == 1


@pytest.mark.parametrize("name", [*NAMES, *SCRIPTS])
def test_no_name_is_one_that_ampl_reserves(name):
    stand_in = pytest.importorskip("ampl_stand_in")
    assert not stand_in.RESERVED.search(re.sub("#.*", "", (MODELS / name).read_text()))


@needs_glpsol
def test_glpsol_solves_the_reports_small_table(shared, tmp_path):
    assert glpsol("undecomposed.mod", shared / "report" / "small.dat", tmp_path) == 14


@needs_glpsol
@pytest.mark.parametrize("name", [name for name, _ in REPORT])
def test_the_reports_files_load_unchanged(shared, name, tmp_path):
    path = shared / "report" / name
    table = csp_ampl.read(path)
    assert glpsol("master.mod", path, tmp_path) == pytest.approx(table.cost @ table.sensitive)
    assert glpsol("subproblem.mod", path, tmp_path) + 0 == glpsol("dual.mod", path, tmp_path)


@needs_glpsol
@pytest.mark.parametrize("kind", ["frozen", "forced", "sliding", "general_coefficients"])
def test_glpsol_agrees_with_brute_force(kind, tmp_path):
    table, oracle = next(case(kind, s) for s in range(20) if case(kind, s)[1].optimum)
    assert glpsol("undecomposed.mod", written(table, tmp_path), tmp_path) == oracle.optimum


@needs_glpsol
def test_only_the_undecomposed_model_refuses_infinite_bounds(tmp_path):
    table = replace(case("infinite_bounds", 0)[0], lower=np.full(12, -np.inf))
    path = written(table, tmp_path)
    assert re.search(r"check\[\d+\] failed", glpsol("undecomposed.mod", path, tmp_path))
    assert glpsol("subproblem.mod", path, tmp_path) + 0 == glpsol("dual.mod", path, tmp_path)


@pytest.mark.parametrize("kind", ["tight_bounds", "frozen", "general_coefficients"])
def test_the_dual_and_the_subproblem_meet_at_the_exact_reach(modelled, kind):
    table, oracle = case(kind, 0)
    hidden = table.sensitive | (np.random.default_rng(1).random(len(table)) < 0.85)
    engine, _ = open_engine(modelled["engine"], modelled["solver"], table)
    models = [read_model(MODELS / name) for name in ("subproblem.mod", "dual.mod")]
    reaches = []
    try:
        for cell in oracle.sensitive:
            exact = oracle.reach(frozenset(np.flatnonzero(hidden).tolist()), cell)
            for direction, reach in zip((-1, 1), exact, strict=False):
                asked = data.scalars(target=cell, direction=direction) | data.vectors(
                    0, ybar=hidden
                )
                text = "\n".join((data.table_data(table) | asked).values())
                for model, variable in zip(models, ("x", "mu_l"), strict=True):
                    job = Job(
                        model.source.text, [text], model.objective, Indexed(variable, range(0))
                    )
                    optimum = engine._adapter.run(job, Effort()).objective
                    assert optimum == pytest.approx(float(reach), abs=1e-9)
                reaches.append(reach)
    finally:
        engine.close()
    assert max(reaches) > 0


def script_for(table, folder, solver="highs", side_constraint="", name="benders.run"):
    """A copy of a script, edited as a user would."""
    shutil.copy(table, folder / "given.dat")
    (folder / "master.mod").write_text((MODELS / "master.mod").read_text() + side_constraint)
    text = (MODELS / name).read_text().replace("solver highs;", f"solver {solver};")
    (folder / name).write_text(text.replace("sales_by_region.dat", "given.dat"))
    return folder / name


@pytest.mark.parametrize("name", SCRIPTS)
@pytest.mark.parametrize(
    "fields",
    [
        {"upper": np.inf, "lower": -np.inf, "frozen": [8]},
        {"upper": [9, 99, 99, 99, 9, 7, 99, 99, 99], "lpl": 0, "upl": 1, "spl": 8, "forced": [0]},
        {"frozen": [3, 5]},
    ],
)
def test_the_logic_of_the_script_agrees_with_brute_force(fields, name, tmp_path, capsys):
    table = grid([[5, 1], [1, 2]], [4], 2, cost=[9, 9, 9, 3, 1, 1, 3, 1, 1], **fields)
    oracle = Oracle(table)
    script = script_for(written(table, tmp_path), tmp_path, name=name)
    if name == "rays.run" and "spl" in fields:
        with pytest.raises(csp_ampl.InputError, match="check"):
            csp_ampl.run(script, engine="builtin")
        return
    y = csp_ampl.run(script, engine="builtin")["y"]
    printed = capsys.readouterr().out.splitlines()
    if oracle.optimum is None:
        assert printed[-1] == "no safe pattern: the master ended as infeasible"
    else:
        assert f"optimal: cost {oracle.optimum:g}" in printed
        assert oracle.is_safe(frozenset(y.index[y == 1] - 1))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", SCRIPTS)
def test_the_scripts_reach_the_optimum_as_they_are_copied_out(name, solver, sales, tmp_path):
    run("models", tmp_path)
    said = run("run", tmp_path / name, "--engine", "builtin", "--solver", solver).stdout
    assert f"optimal: cost {csp_ampl.solve(sales, engine='direct').cost:g}\n" in said
    assert "Verdict: safe and optimal" in said


def run_in_ampl(script):
    import amplpy

    ampl = amplpy.AMPL()
    try:
        ampl.cd(str(script.parent))
        ampl.read(str(script))
        hidden = [i for i, y in ampl.get_variable("y").get_values().to_dict().items() if y > 0.5]
        return ampl.get_value("outcome"), ampl.get_value("Cost"), hidden
    finally:
        ampl.close()


@pytest.mark.parametrize("banned", [False, True])
def test_the_script_on_a_real_ampl(real_solver, sales, banned, tmp_path):
    best = csp_ampl.solve(sales, engine="direct")
    cell = next(name for name in best.suppressed if name not in best.sensitive)
    table = replace(sales, frozen=sales.frozen | sales.mask([cell] * banned))
    rule = f"subject to Keep: y[{cell}] = 0;\n" * banned
    script = script_for(bundled("data") / "sales_by_region.dat", tmp_path, real_solver, rule)
    outcome, cost, hidden = run_in_ampl(script)
    assert (outcome, cost) == (
        "optimal",
        pytest.approx(csp_ampl.solve(table, engine="direct").cost),
    )
    assert csp_ampl.audit(table, hidden).safe


@pytest.mark.parametrize(("name", "optimum"), REPORT)
def test_the_script_on_a_real_ampl_with_the_reports_files(
    real_solver, shared, name, optimum, tmp_path
):
    outcome, cost, _ = run_in_ampl(script_for(shared / "report" / name, tmp_path, real_solver))
    assert (outcome, cost) == ("optimal", pytest.approx(optimum))
