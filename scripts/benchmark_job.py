"""One measured run, in a process of its own: benchmark_job.py JOB OUTPUT.json SETTINGS_AS_JSON

benchmark.py starts it. Each job imports only what it needs, and does so before its clock starts.
The tau-Argus job runs under an interpreter that need not have csp_ampl.
"""

import json
import pkgutil
import resource
import sys
from importlib import import_module
from pathlib import Path
from time import perf_counter
from typing import Any

Record = dict[str, Any]


def solve(path: str, keep: str | None, **options: Any) -> Record:
    """Solve a table with csp_ampl."""
    from csp_ampl import CspError, read, solve
    from csp_ampl.core.progress import Step

    import_solver_modules(options["solver"])
    safe_at = []

    def note(step: Step) -> None:
        if step.cost is not None:
            safe_at.append(perf_counter() - start)

    start = perf_counter()
    try:
        table = read(path)
        result = solve(table, progress=note, **options)
    except CspError as error:
        return {"status": "refused", "note": str(error)}
    seconds = perf_counter() - start
    if keep:
        result.save(keep)
    record: Record = {"status": result.status, "seconds": seconds, "gap": result.gap}
    if result.bound is not None:
        record["bound"] = result.bound - float(table.cost[table.sensitive].sum())
    if result.safe:
        record["first_safe"] = min(safe_at, default=seconds)
        record["hidden"] = [table.position(name) for name in result.suppressed]
    return record


def import_solver_modules(solver: str) -> None:
    unwanted = ("ampl", "mathprog", "modelled") + (() if solver == "cplex" else ("cplex",))
    for package in ("csp_ampl.auditing", "csp_ampl.methods", "csp_ampl.engines"):
        for module in pkgutil.iter_modules(import_module(package).__path__):
            if not module.name.startswith(unwanted):
                import_module(f"{package}.{module.name}")


def tau_argus(path: str, minutes: int) -> Record:
    """Run tau-Argus's optimal method on a JJ file. It lists the secondary cells, one a line."""
    from pytauargus._tauargus import HiTaSCtrl  # type: ignore[import-not-found]

    control, listing = HiTaSCtrl(), Path("secondary.txt")
    start = perf_counter()
    code = control.full_jj(path, listing.name, max_time=minutes, out_dir=f"{Path.cwd()}/")
    record: Record = {"seconds": perf_counter() - start, "status": "no_pattern"}
    if code:
        record["note"] = f"tau-Argus returned code {code}"
    if listing.exists():
        lines = filter(None, map(str.split, listing.read_text().splitlines()))
        record |= {"status": "finished", "secondary": [int(fields[0]) for fields in lines]}
    return record


def tabulate(path: str, **options: Any) -> Record:
    """Turn a file of microdata into a table with its sensitive cells."""
    from csp_ampl.formats.labelled import read_data

    start = perf_counter()
    table = read_data(path, **options).table
    seconds = perf_counter() - start
    sizes = {"cells": len(table), "sensitive": int(table.sensitive.sum())}
    return {"status": "finished", "seconds": seconds, **sizes}


def peak_megabytes() -> float:
    """Linux's getrusage counts the parent's memory at the fork too, so /proc is asked first."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS gives bytes


if __name__ == "__main__":
    job, output, settings = sys.argv[1:]
    jobs: dict[str, Any] = {"solve": solve, "tau_argus": tau_argus, "tabulate": tabulate}
    outcome = jobs[job](**json.loads(settings))
    Path(output).write_text(json.dumps(outcome | {"peak_mb": peak_megabytes()}))
