"""`csp-ampl solve`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NoReturn

from typer import Argument, Option

from csp_ampl.cli import clock, options, running
from csp_ampl.cli.outputs import Outputs, plan
from csp_ampl.core.errors import InputError

if TYPE_CHECKING:
    from csp_ampl.core.table import Table

_SPREAD_FROM = 30_000  # cells: a smaller table is one block, and its audit takes under a second


@options.with_search_options
def solve_command(
    tables: Annotated[
        list[Path], Argument(metavar="TABLE", help="AMPL .dat, JJ or Tau-Argus .tab files.")
    ],
    *,
    time_limit: options.TimeLimit = None,
    settings: dict[str, Any],
    start: options.Start = None,
    scheduler: options.Scheduler = None,
    recompute_totals: options.RecomputeTotals = False,
    coincidence: options.Coincidence = None,
    cuts: Annotated[
        Literal["all", "one"], Option(help="Add every violated cut each iteration, or only one.")
    ] = "all",
    order: Annotated[
        Literal["both", "lower", "upper"], Option(help="Which subproblems give their cuts first.")
    ] = "both",
    trace: Annotated[
        bool, Option("--trace", help="Print each iteration's pattern, duals and cuts in algebra.")
    ] = False,
    json: options.Json = None,
    plot: options.Plot = None,
    report: options.Report = None,
    quiet: options.Quiet = False,
) -> None:
    """Find the cheapest safe pattern, audit it and print it.

    Ctrl-C ends the search with the best safe pattern so far. With several tables, --json, --plot,
    --report and --start name folders, which hold a file for each table.
    """
    from csp_ampl import formats

    clock.set_limit(time_limit)
    settings |= {"cuts": cuts, "order": order}
    read = partial(formats.read, recompute_totals=recompute_totals, coincidences=coincidence or ())
    models = [settings["master"], *settings["master_data"]]
    entries = plan(tables, Outputs(json, plot, report), start, models)
    if trace and (len(entries) > 1 or scheduler is not None):
        raise InputError("--trace follows one table on this machine")
    if len(entries) > 1:
        _run_many(entries, read, settings, scheduler=scheduler, quiet=quiet)
    (entry,) = entries
    table = read(entry.table)
    if scheduler is not None and not _is_spread(table, settings):
        _run_many(entries, lambda _: table, settings, scheduler=scheduler, quiet=quiet)
    result = running.run(
        {"": table},
        entry.outputs,
        quiet=quiet,
        trace=trace,
        start=entry.start,
        scheduler=scheduler,
        **settings,
    )
    running.finish(result)


def _is_spread(table: "Table", settings: dict[str, Any]) -> bool:
    """Another table goes to one worker whole, where the solver's licence may be, too."""
    plain = settings["engine"] in ("auto", "direct") and settings["solver"] == "highs"
    return len(table) >= _SPREAD_FROM and plain and settings["master"] is None


def _run_many(*arguments: Any, **keywords: Any) -> NoReturn:
    from csp_ampl.cli.many import run_many

    run_many(*arguments, **keywords)
