"""The experiment of Rojo-González's report, run again with the corrected method."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from matplotlib.figure import Figure

from csp_ampl.api.solve import solve
from csp_ampl.auditing import Audit, audit
from csp_ampl.core.errors import InputError
from csp_ampl.core.resources import bundled
from csp_ampl.core.table import CellName, Table
from csp_ampl.formats import read
from csp_ampl.formats.atomic import writing
from csp_ampl.formats.recognise import is_for_read, kind_of
from csp_ampl.report.plot import DOTS_AN_INCH, draw_bounds
from csp_ampl.report.wording import count, number
from csp_ampl.result import Result

MAX_ITERATIONS = 50  # as in the report
REPORTED = {  # quoted from section 6 of the report
    "small.dat": (1, 3, 5, 9, 10, 23, 24, 25, 26),
    "example_2D.dat": (3, 16, 22, 27, 28, 30),
    "targus.dat": (19, 20, 21, 24, 25, 27, 38, 39, 42, 45, 51, 52, 99, 124, 133),
}
OUR_TABLES = ("sales_by_region.dat", "two_way_5x6.dat", "hierarchical_9x18.dat")


@dataclass(frozen=True)
class Instance:
    """A table, and the report's pattern for it if it is one of the report's."""

    path: Path
    table: Table
    reported: Sequence[CellName] | None


@dataclass(frozen=True)
class Comparison:
    instance: Instance
    result: Result
    verdict: Audit | None  # on the report's pattern

    def row(self) -> dict[str, str]:
        """One line of the comparison."""
        table, reported, result = self.instance.table, self.instance.reported, self.result
        row = {"table": self.instance.path.name, "cells": str(len(table))}
        row["sensitive"] = _cells(result.sensitive)
        if reported is not None and self.verdict is not None:
            row["report's pattern"] = _cells(reported)
            row["report's cost"] = number(float(table.cost @ table.mask(reported)))
            row["report's audit"] = _verdict(self.verdict)
        return row | {
            "our pattern": _cells(result.suppressed),
            "our cost": number(result.cost),
            "our audit": _verdict(audit(table, result.suppressed)) if result.safe else "-",
            "status": result.status,
            "iterations": str(result.iterations),
            "seconds": f"{result.seconds:.2f}",
            "engine": result.engine,
            "solver": result.solver,
        }


def instances(folder: Path | None) -> list[Instance]:
    """The report's three files in `folder`, or with no folder our own three tables."""
    if folder is None:
        paths = [bundled("data") / name for name in OUR_TABLES]
        return [Instance(path, read(path), None) for path in paths]
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder: give the one that holds {', '.join(REPORTED)}")
    found = {name: _table_called(name, folder) for name in REPORTED}
    if missing := [name for name, path in found.items() if path is None]:
        raise InputError(f"{folder} lacks the report's {', '.join(missing)}")
    return [_reported(path, REPORTED[name]) for name, path in found.items() if path is not None]


def run(instance: Instance, *, solver: str, engine: str) -> Comparison:
    """The report's loop, corrected, under its cap on iterations."""
    table, reported = instance.table, instance.reported
    result = solve(
        table, solver=solver, engine=engine, method="classic", max_iterations=MAX_ITERATIONS
    )
    return Comparison(instance, result, None if reported is None else audit(table, reported))


def save_figure(runs: Sequence[Comparison], path: Path) -> None:
    """The report's Figure 1: the bounds by iteration, one panel a table."""
    figure = Figure(figsize=(4.5 * len(runs), 4), layout="constrained")
    for place, done in enumerate(runs, 1):
        axes, result = figure.add_subplot(1, len(runs), place), done.result
        draw_bounds(axes, result)
        effort = count(result.iterations, "iteration")
        axes.set_title(f"{done.instance.path.name}\ncost {number(result.cost)} in {effort}")
        if (legend := axes.get_legend()) is not None:
            legend.remove()
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    figure.suptitle("Figure 1: the bounds by iteration")
    with writing(path) as draft:
        figure.savefig(draft, dpi=DOTS_AN_INCH)


def save_rows(rows: Sequence[dict[str, str]], path: Path) -> None:
    with writing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def _table_called(name: str, folder: Path) -> Path | None:
    """The file of this name, or else AMPL data under another extension, as in small.ampl."""
    wanted = Path(name.lower())
    named = [path for path in sorted(folder.iterdir()) if path.stem.lower() == wanted.stem]
    exact = (path for path in named if path.suffix.lower() == wanted.suffix)
    others = (path for path in named if is_for_read(path) and kind_of(path) == "dat")
    return next(chain(exact, others), None)


def _reported(path: Path, pattern: Sequence[int]) -> Instance:
    table = read(path)
    if max(pattern) > len(table) or not set(table.names(table.sensitive)) <= set(pattern):
        raise InputError(f"{path} is not the report's table: the report's pattern does not fit it")
    return Instance(path, table, pattern)


def _cells(names: Sequence[CellName]) -> str:
    return " ".join(map(str, names))


def _verdict(verdict: Audit) -> str:
    return "safe" if verdict.safe else f"not safe: exposes {_cells(verdict.exposed)}"
