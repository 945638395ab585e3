"""`solve` on many tables, or on a cluster: a line for each table as it ends."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import typer

from csp_ampl.api import executors
from csp_ampl.api.batch import TableTask, solve_many
from csp_ampl.cli import clock, reserves
from csp_ampl.cli.outputs import TableFiles
from csp_ampl.cli.status import OF_RESULT, ExitStatus, combined, explain
from csp_ampl.cli.summary import one_line, summary
from csp_ampl.cli.terminal import note, say
from csp_ampl.core.table import Table
from csp_ampl.report.wording import count
from csp_ampl.result import Result


def run_many(
    entries: Sequence[TableFiles],
    read: Callable[[Path], Table],
    settings: Mapping[str, Any],
    *,
    scheduler: str | None,
    quiet: bool,
) -> NoReturn:
    """Solve them all, write each one's outputs as it ends, and exit with the combined status."""
    statuses: list[ExitStatus] = []

    def make_task(entry: TableFiles, jobs: int) -> TableTask:
        if not quiet:
            note(f"solving {entry.table} on {count(jobs, 'core')}")
        start = None if entry.start is None else Result.load(entry.start)
        own = {**settings, "jobs": jobs, "start": start}
        return TableTask(read(entry.table), own, checkpoint=entry.outputs.checkpoint)

    def finished(entry: TableFiles, outcome: Result | BaseException) -> None:
        unfinished = len(entries) - len(statuses) - 1
        statuses.append(_conclude(entry, outcome, unfinished, in_full=len(entries) == 1))

    with executors.open_pool(scheduler, len(entries), settings["jobs"]) as pool:
        tasks = {entry: partial(make_task, entry, pool.cores) for entry in entries}
        reserve = reserves.for_batch([entry.outputs for entry in entries])
        solve_many(tasks, pool, finished, time_limit=clock.for_search(reserve))
    if len(entries) > 1:
        say(f"Safe patterns for {statuses.count(ExitStatus.SAFE)} of {len(entries)} tables.")
    raise typer.Exit(int(combined(statuses)))


def _conclude(
    entry: TableFiles, outcome: Result | BaseException, unfinished: int, *, in_full: bool
) -> ExitStatus:
    if isinstance(outcome, Result):
        say(summary(outcome) if in_full else f"{entry.table}: {one_line(outcome)}")
        try:
            entry.outputs.save_result(outcome, start=entry.start)
            entry.outputs.draw(outcome, seconds=reserves.for_report_in_batch(unfinished))
        except Exception as error:
            outcome = error
        else:
            return OF_RESULT[outcome.status]
    message, status = explain(outcome)
    named = message.startswith(str(entry.table))
    note(f"Error: {message}" if named else f"Error: {entry.table}: {message}")
    return status
