"""One solve as a command runs it: progress, checkpoints, the summary and the output files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from csp_ampl.cli import clock, reserves
from csp_ampl.cli.outputs import Outputs
from csp_ampl.cli.status import OF_RESULT
from csp_ampl.cli.terminal import say
from csp_ampl.core.interrupts import noting_interrupt

if TYPE_CHECKING:
    from csp_ampl.core.table import Table
    from csp_ampl.result import Result


def run(
    tables: Mapping[str, "Table"],
    outputs: Outputs,
    *,
    quiet: bool = False,
    trace: bool = False,
    reserve: float = 0.0,
    start: Path | None = None,
    notes: Sequence[str] = (),
    list_cells: bool = True,
    publish: Callable[["Result"], None] | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> "Result":
    """Solve, print the summary and write `outputs`. The `settings` go to `solve` as they are.

    Several `tables` are measures, to be hidden under one pattern.
    `notes` go before the result's own. Without `list_cells`, the summary only counts the cells.
    `publish` comes before the plot and the report, which may be slow. `reserve` is the seconds
    that it needs of the command's time limit.
    """
    from csp_ampl.api.executors import open_executor
    from csp_ampl.api.solve import solve
    from csp_ampl.cli.progress import showing_progress
    from csp_ampl.cli.summary import summary
    from csp_ampl.result import Result

    def noted(result: Result) -> Result:
        return replace(result, notes=(*notes, *result.notes))

    table, *further = tables.values()
    search = partial(solve, table)
    if further:
        from csp_ampl.api.measures import solve_together

        search = partial(solve_together, tables)
    if trace:
        from csp_ampl.report.algebra import format_trace

        settings["trace"] = lambda iteration: say(format_trace(table, iteration))
    if start is not None:
        settings["start"] = Result.load(start)
    if (json := outputs.checkpoint) is not None:
        settings["checkpoint"] = lambda best: noted(best).save(json)
    if clock.is_limited():
        reserve += reserves.for_outputs(outputs, tables.values())
    with (
        open_executor(scheduler) as executor,
        showing_progress(quiet=quiet, live=not trace, endless=not clock.is_limited()) as progress,
    ):
        limit = clock.for_search(reserve)
        result = noted(search(time_limit=limit, progress=progress, executor=executor, **settings))
    with noting_interrupt():  # the search is over, and Ctrl-C must not lose what it found
        say(summary(result, list_cells=list_cells))
        outputs.save_result(result, start=start)
        if publish is not None:
            publish(result)
    outputs.draw(result, jobs=settings.get("jobs"), seconds=clock.remaining())
    return result


def finish(result: "Result") -> NoReturn:
    """End the command with the exit status that the result calls for."""
    raise typer.Exit(int(OF_RESULT[result.status]))
