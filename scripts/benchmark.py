#!/usr/bin/env python3
"""Measure csp_ampl, and tau-Argus beside it, one run after another, each in a fresh process.

Prints a Markdown table as it goes. Cost and bound leave out the sensitive cells. Times run from
reading the file to the result, without start-up and imports. Every pattern is audited afterwards,
and the exit status is 1 if one of csp_ampl's is not safe or one of its runs fails.

With --office, whole commands protect tables from microdata, beside tau-Argus's modular method and
an earlier release. Those times run from the start of the process to its exit.
"""

import json
import shutil
import sys
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmark_inputs import MICRODATA_OPTIONS, write_microdata, write_scaling_table
from benchmark_job import Record
from benchmark_office import OURS, RELEASE, TOOLS, is_revision, measure_office
from benchmark_office_jobs import JOBS
from benchmark_runs import METHODS, TAU_ARGUS, run_job, run_method

import csp_ampl
from csp_ampl.formats.atomic import write_text

# Each field's heading and format.
COLUMNS = {
    "table": ("Table", "{}"),
    "cells": ("Cells", "{:,}"),
    "sensitive": ("Sensitive", "{:,}"),
    "method": ("Method", "{}"),
    "status": ("Status", "{}"),
    "cost": ("Secondary cost", "{:,.10g}"),
    "bound": ("Bound", "{:,.10g}"),
    "gap": ("Gap", "{:.2%}"),
    "seconds": ("Time (s)", "{:.2f}"),
    "first_safe": ("First safe (s)", "{:.2f}"),
    "peak_mb": ("Peak (MB)", "{:,.0f}"),
    "safe": ("Safe", "{}"),
    "note": ("Note", "{}"),
}
TABULATION_COLUMNS = ("table", "cells", "sensitive", "status", "seconds", "peak_mb", "note")
OFFICE_COLUMNS = {
    field: column for field, column in COLUMNS.items() if field not in ("safe", "note")
} | {
    "table": ("Job", "{}"),
    "method": ("Tool", "{}"),
    "cost": ("Secondary cost", "{:,.0f}"),
    "bound": ("Bound", "{:,.0f}"),
    "seconds": ("Wall (s)", "{:.1f}"),
    "first_safe": ("First pattern (s)", "{:.1f}"),
    "first_fair": ("Within twice (s)", "{:.1f}"),
    "audit_seconds": ("Audit (s)", "{:.1f}"),
    "exposed_to_outsiders": ("Exposed to outsiders", "{:,}"),
    "exposed": ("With sole contributors", "{:,}"),
    "exposed_sums": ("Sums exposed", "{:,}"),
    "note": COLUMNS["note"],
}


def make_parser() -> ArgumentParser:
    parser = ArgumentParser(description=__doc__, formatter_class=RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("tables", nargs="*", type=Path, help=".jj and .dat files, or folders of them")
    add(
        "--scaling",
        nargs="*",
        type=int,
        metavar="CELLS",
        help="generate tables of about these sizes (2500 25000 250000)",
    )
    add(
        "--microdata",
        nargs="?",
        type=int,
        const=10**6,
        metavar="ROWS",
        help="tabulate so many generated rows (a million)",
    )
    add(
        "--methods",
        nargs="+",
        choices=METHODS,
        help="by default all; with --scaling, fast and tau-argus",
    )
    add("--time-limit", type=float, default=60, metavar="S", help="for each run (%(default)s)")
    add(
        "--kill-after",
        type=float,
        default=3,
        metavar="TIMES",
        help="kill a run at this multiple of its limit, a minute at the least (%(default)s)",
    )
    add(
        "--tau-python",
        metavar="PYTHON",
        help="an interpreter with pytauargus; without it, tau-Argus is left out",
    )
    add("--solver", choices=("highs", "cplex"), default="highs")
    add("--jobs", type=int, help="by default, all cores")
    add("--seed", type=int, default=0)
    add("--json", type=Path, metavar="FILE", help="save the rows here, after each run")
    add("--keep", type=Path, metavar="FOLDER", help="keep each run's result here")
    add = parser.add_argument_group("jobs from microdata").add_argument
    add(
        "--office",
        type=Path,
        metavar="FOLDER",
        help="the reference data and tools: real/insee, tools/office.py and tools/tau_mod.py",
    )
    add("--only", nargs="+", choices=JOBS, default=JOBS, metavar="JOB", help="of %(choices)s")
    add("--tools", nargs="+", choices=TOOLS, help="by default, all that the options allow")
    add("--release", metavar="REVISION", help="a git revision; without it, the release is left out")
    add(
        "--audit-timeout",
        type=float,
        default=150,
        metavar="S",
        help="for each audit of a pattern (%(default)s)",
    )
    return parser


def parse_options() -> Namespace:
    parser = make_parser()
    options = parser.parse_args()
    inputs = [options.tables, options.scaling is not None, options.microdata, options.office]
    if sum(map(bool, inputs)) != 1:
        parser.error("give one of: tables, --scaling, --microdata, --office")
    if options.office:
        check_office(parser, options)
    elif options.tools or options.release or options.only is not JOBS:
        parser.error("--only, --tools and --release go with --office")
    if options.methods is None:
        usual = ("fast", TAU_ARGUS) if options.scaling is not None else METHODS
        options.methods = [name for name in usual if name != TAU_ARGUS or options.tau_python]
    if TAU_ARGUS in (options.tools or options.methods):
        if not (python := shutil.which(options.tau_python or "")):
            parser.error("tau-argus needs --tau-python, an interpreter with pytauargus")
        options.tau_python = str(Path(python).absolute())
    for given in options.tables:
        if not any(path.exists() for path in table_files(given)):
            parser.error(f"{given} is neither a table nor a folder with tables")
    return options


def check_office(parser: ArgumentParser, options: Namespace) -> None:
    if options.methods:
        parser.error("with --office, choose with --tools and not --methods")
    possible = {OURS: True, RELEASE: options.release, TAU_ARGUS: options.tau_python}
    options.tools = list(dict.fromkeys(options.tools or filter(possible.get, TOOLS)))
    options.office = options.office.resolve()
    if RELEASE in options.tools and not is_revision(options.release or ""):
        parser.error("release needs --release, a revision of this repository")
    jobs = [JOBS[name] for name in options.only]
    needed = ["tools/office.py" if job.generated else job.data for job in jobs]
    for name in needed + ["tools/tau_mod.py"] * (TAU_ARGUS in options.tools):
        if not (options.office / name).is_file():
            parser.error(f"{options.office} has no {name}")


def table_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(file for file in path.iterdir() if file.suffix.lower() in (".jj", ".dat"))


def measure(options: Namespace, scratch: Path) -> Iterator[Record]:
    if options.office:
        yield from measure_office(options, scratch)
    elif options.microdata:
        path = write_microdata(options.microdata, scratch, options.seed)
        record = run_job("tabulate", patience=None, path=str(path), **MICRODATA_OPTIONS)
        yield {"table": path.stem, **record}
    elif options.scaling is not None:
        for cells in options.scaling or (2_500, 25_000, 250_000):
            yield from compare(write_scaling_table(cells, scratch, options.seed), options)
    for given in options.tables:
        for path in table_files(given):
            yield from compare(path, options)


def compare(path: Path, options: Namespace) -> Iterator[Record]:
    try:
        table = csp_ampl.read(path)
    except csp_ampl.InputError as error:
        yield {"table": path.stem, "status": "refused", "note": str(error)}
        return
    about = {"table": path.stem, "cells": len(table), "sensitive": int(table.sensitive.sum())}
    for method in options.methods:
        yield about | {"method": method} | run_method(method, path, table, options)


def print_row(cells: Iterable[str]) -> None:
    print(
        "|", " | ".join(" ".join(cell.replace("|", "/").split()) for cell in cells), "|", flush=True
    )


def main() -> bool:
    options = parse_options()
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    columns = OFFICE_COLUMNS if options.office else COLUMNS
    fields = TABULATION_COLUMNS if options.microdata else tuple(columns)
    print_row(columns[field][0] for field in fields)
    print_row("---" if columns[field][1] == "{}" else "--:" for field in fields)
    rows = []
    with TemporaryDirectory() as scratch:
        for row in measure(options, Path(scratch)):
            rows.append(row)
            print_row("" if row.get(f) is None else columns[f][1].format(row[f]) for f in fields)
            if options.json:
                write_text(options.json, json.dumps(rows, indent=1) + "\n")
    ours = [row for row in rows if row.get("method") not in (TAU_ARGUS, RELEASE)]
    return any(row.get("safe") is False or row["status"] in ("failed", "killed") for row in ours)


if __name__ == "__main__":
    sys.exit(main())
