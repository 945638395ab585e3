"""Protect an office's tables with each tool's own command, and audit what it would publish."""

import compileall
import io
import json
import re
import shutil
import subprocess
import sys
import tarfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from benchmark_job import Record
from benchmark_office_jobs import JOBS, Job
from benchmark_process import Finished, run_command
from benchmark_runs import TAU_ARGUS

OURS, RELEASE = "csp-ampl", "release"
TOOLS = (OURS, RELEASE, TAU_ARGUS)

PROJECT = Path(__file__).resolve().parents[1]
_WARM_UP_TABLES = ("bench/hier_25k.jj", "bench/firms_3d_fine.jj")  # a network, and another
_LOAD_KERNELS = "from csp_ampl.engines.direct.null_space.loading import load_kernels as f; f()"
_SET_UP_SECONDS = 300  # only ever reached by a hang
_NUMBER = r"(-?\d[\d.e+-]*)"


def measure_office(options: Namespace, scratch: Path) -> Iterator[Record]:
    """A row for each job and tool."""
    jobs = {name: job for name, job in JOBS.items() if name in options.only}
    trees = {OURS: PROJECT}
    if RELEASE in options.tools:
        trees[RELEASE] = unpack(options.release, scratch / RELEASE)
    if any(job.generated for job in jobs.values()):
        generate = [sys.executable, options.office / "tools/office.py", scratch, str(options.seed)]
        subprocess.run(generate, check=True)
    for tool in set(trees) & set(options.tools):
        warm_up(trees[tool], options.office, scratch)
    for name, job in jobs.items():
        data = (scratch if job.generated else options.office) / job.data
        for tool in options.tools:
            published = scratch / f"{name}.{tool}.csv"
            if tool == TAU_ARGUS:
                record = run_modular(job, data, published, options)
            else:
                record = run_protect(trees[tool], job, data, published, options)
            if "cost" in record:
                record |= count_exposed(job, data, published, options)
                if options.keep:
                    shutil.copy(published, options.keep)
            yield {"table": name, "method": tool, **record}


def is_revision(name: str) -> bool:
    command = ["git", "-C", str(PROJECT), "rev-parse", "--verify", "--quiet", f"{name}^{{commit}}"]
    return subprocess.run(command, capture_output=True).returncode == 0


def unpack(revision: str, folder: Path) -> Path:
    archive = subprocess.check_output(["git", "-C", PROJECT, "archive", revision])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def csp_ampl(tree: Path, arguments: list[object], folder: Path, patience: float) -> Finished:
    command = [sys.executable, "-m", "csp_ampl", *arguments]
    return run_command(command, folder, patience, {"PYTHONPATH": str(tree)})


def warm_up(tree: Path, reference: Path, scratch: Path) -> None:
    """Compile the bytecode and the routines, as an install and its first large runs do."""
    compileall.compile_dir(tree / "csp_ampl", quiet=1)
    for table in filter(Path.exists, map(reference.joinpath, _WARM_UP_TABLES)):
        csp_ampl(tree, ["solve", table, "--max-iterations", 0], scratch, _SET_UP_SECONDS)
    if tree == PROJECT:
        subprocess.run([sys.executable, "-c", _LOAD_KERNELS], cwd=tree, check=True)


def _patience(options: Namespace) -> float:
    return float(options.kill_after * max(options.time_limit, 60))


def _cores(options: Namespace) -> list[object]:
    return [] if options.jobs is None else ["--jobs", options.jobs]


def run_protect(tree: Path, job: Job, data: Path, published: Path, options: Namespace) -> Record:
    """The figures are read from what it prints. With --json it would spend time on checkpoints."""
    search = ["--time-limit", options.time_limit, "--solver", options.solver, *_cores(options)]
    arguments = ["protect", data, *job.flags, *search, "-o", published]
    done = csp_ampl(tree, arguments, published.parent, _patience(options))
    record: Record = {"seconds": done.seconds, "peak_mb": done.peak_mb}

    def printed(pattern: str) -> re.Match[str] | None:
        return re.search(f"^{pattern}", done.out, re.MULTILINE)

    if size := printed(r"Table +([\d,]+) cells, ([\d,]+) sensitive"):
        record["cells"], record["sensitive"] = (int(n.replace(",", "")) for n in size.groups())
    status, costs = printed(r"Status +(\w+)"), printed(rf"Cost +{_NUMBER} \(secondary {_NUMBER}\)")
    if status is None or done.status is None or (costs and done.status):
        return record | done.failure()
    record["status"] = status[1]
    if costs:
        cost, record["cost"] = map(float, costs.groups())
        lines = ((at, re.search(f"cost {_NUMBER}", line)) for at, line in done.err)
        shown = [(at, float(found[1])) for at, found in lines if found]
        record["first_safe"] = next((at for at, _ in shown), done.seconds)
        fair = (at for at, then in shown if then - cost <= record["cost"])  # twice the secondary
        record["first_fair"] = next(fair, done.seconds)
        if bound := printed(rf"Bound +{_NUMBER} \(gap <?{_NUMBER}%\)"):
            record["bound"] = float(bound[1]) - (cost - record["cost"])
            record["gap"] = 0.0 if status[1] == "optimal" else float(bound[2]) / 100
    return record


def run_modular(job: Job, data: Path, published: Path, options: Namespace) -> Record:
    """It has no limit for the whole table, no bound, and no pattern until it ends."""
    if job.tau_rules is None:
        return {"status": "not run", "note": "it takes microdata only"}
    script = options.office / "tools/tau_mod.py"
    command = [options.tau_python, script, data, job.value, job.tau_rules, published, *job.dims]
    done = run_command(command, published.parent, _patience(options))
    record: Record = {"seconds": done.seconds, "peak_mb": done.peak_mb}
    if done.status != 0:
        return record | done.failure()
    by_status = json.loads(done.out.splitlines()[-1])["by_status"]
    unsafe, secondary = (by_status.get(mark, {"size": 0, "sum": 0.0}) for mark in "UM")
    return record | {
        "status": "finished",
        "cells": int(sum(own["size"] for own in by_status.values())),
        "sensitive": int(unsafe["size"]),
        "cost": secondary["sum"],
        "first_safe": done.seconds,
    }


def count_exposed(job: Job, data: Path, published: Path, options: Namespace) -> Record:
    """How many sensitive cells fail our audit: against anyone, and against outsiders alone."""
    record: Record = {}
    findings, notes = published.with_suffix(".json"), []
    for field, flags in (("exposed", []), ("exposed_to_outsiders", ["--no-singletons"])):
        arguments: list[object] = ["audit", data, *job.flags, *flags, *_cores(options)]
        arguments += ["--pattern", published, "--json", findings, "--exposed-only"]
        findings.unlink(missing_ok=True)
        done = csp_ampl(PROJECT, arguments, published.parent, options.audit_timeout)
        if not findings.exists():
            notes.append(" ".join(["audit", *flags]) + f": {done.failure()['note']}")
            continue
        found = json.loads(findings.read_text("utf-8"))
        record[field] = len(found["exposed"])
        if not flags:
            record["audit_seconds"] = done.seconds
            record |= {"safe": found["safe"], "exposed_sums": len(found.get("exposed_sums", ()))}
            if not found["exposed"]:  # an outsider knows less than a sole contributor
                return record | {"exposed_to_outsiders": 0}
    return record | ({"note": "; ".join(notes)} if notes else {})
