"""`solve`: from a table to an audited pattern."""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from os import PathLike

from csp_ampl.api.restatement import Restatement
from csp_ampl.api.supervisor import Listeners, Supervisor
from csp_ampl.benders.contract import MasterContract, UserMasterContract
from csp_ampl.core.errors import EngineError, InputError
from csp_ampl.core.interrupts import noting_interrupt
from csp_ampl.core.machine import usable_cores
from csp_ampl.core.progress import Step, Trace
from csp_ampl.core.settings import Settings
from csp_ampl.core.table import CellName, Mask, Table
from csp_ampl.core.tolerances import PROVEN_GAP
from csp_ampl.core.validation import validate
from csp_ampl.engines.choice import MasterData, open_engine
from csp_ampl.methods.base import method_named
from csp_ampl.result import EngineNote, Result


def solve(
    table: Table,
    *,
    solver: str = "highs",
    engine: str = "auto",
    method: str = "fast",
    time_limit: float | None = None,
    max_iterations: int | None = None,
    gap: float = PROVEN_GAP,
    jobs: int | None = None,
    seed: int = 0,
    master: str | PathLike[str] | None = None,
    master_data: MasterData = (),
    solver_options: Mapping[str, str] | str | None = None,
    start: Result | Iterable[CellName] | None = None,
    cuts: str = "all",
    order: str = "both",
    progress: Callable[[Step], None] | None = None,
    trace: Callable[[Trace], None] | None = None,
    checkpoint: Callable[[Result], None] | None = None,
    work_limit: float | None = None,
    executor: Executor | None = None,
) -> Result:
    """Find the cheapest safe pattern.

    A pattern is returned only after the independent audit has passed it. A limit or Ctrl-C gives
    the best one so far, with its bound and gap.

    Args:
        solver: `highs` or `cplex`.
        engine: `auto`, `ampl`, `builtin`, `mathprog` or `direct`.
        method: `fast`, `classic`, `stabilized` or `monolithic`.
        time_limit: In seconds, the final audit included.
        max_iterations: Solves of the master, relaxed ones included.
        gap: Stop when `cost - bound` is at most this share of the cost that can be avoided.
        jobs: Cores to use; all by default.
        master: An edited copy of `master.mod`: its path, or its text.
        master_data: Its extra data: files, or a dict of numbers, lists and pandas objects by name.
        solver_options: For the solver of the master: a dict, or a string as in `cplex_options`.
        start: A result or a pattern, as `audit` takes one, to go on from. It need not be safe.
        cuts: Add `all` violated cuts an iteration, or `one`.
        order: Add cuts for `both` levels together, or the `lower` or `upper` ones first.
        progress: Called after each iteration, and when the best pattern improves.
        trace: Called with each pattern of the master, its subproblems and their cuts.
        checkpoint: Called now and then with the best audited result so far.
        work_limit: Begin no iteration after this much work: seconds as estimated from counts, so
            that the pattern is the same on a slow day and a fast one.
        executor: Sweeps a large table's blocks and shares out the audit, in place of threads.

    Raises:
        InputError: The table, the master or an option is wrong.
        EngineError: The engine or solver is missing, or fails.
    """
    started = time.perf_counter()
    if not isinstance(table, Table):
        raise InputError(
            f"solve takes a Table, such as read(path) gives, not {type(table).__name__}"
        )
    chosen = method_named(method)
    contract = MasterContract() if master is None else UserMasterContract()
    settings = Settings(
        solver=solver,
        method=method,
        time_limit=time_limit,
        max_iterations=max_iterations,
        gap=gap,
        jobs=usable_cores() if jobs is None else jobs,
        seed=seed,
        cuts=cuts,
        order=order,
        trace=trace is not None,
        work_limit=work_limit,
        cluster=executor,
    )
    validate(table)
    restated = Restatement(table)
    first = restated.pattern(_first_pattern(table, start))
    listeners = Listeners(
        progress,
        None if trace is None else lambda iteration: trace(restated.own_trace(iteration)),
        None if checkpoint is None else lambda best: checkpoint(restated.own_result(best)),
    )
    notes: list[str] = []
    ampl_failed = False
    while True:
        opened, reason = open_engine(
            engine,
            solver,
            table,
            master=master,
            master_data=master_data,
            options=solver_options,
            without_ampl=ampl_failed,
        )
        notes.append(EngineNote.of(opened.name, reason))
        if master is not None:
            opened = restated.engine_for_own_master(opened)
        try:
            with closing(opened):
                run = Supervisor(
                    restated.table, opened, chosen, contract, settings, listeners, started, notes
                )
                result = run.finish(first)
                with noting_interrupt():  # the search is over, so there is nothing to stop
                    opened.close()
                    return restated.own_result(result)
        except EngineError as error:
            if engine != "auto" or opened.name != "ampl":
                raise
            notes = [f"AMPL failed, so the run went on without it: {error}"]
            ampl_failed = True


def _first_pattern(table: Table, start: Result | Iterable[CellName] | None) -> Mask:
    if start is None:
        return table.fixed
    hidden = _earlier_pattern(table, start) if isinstance(start, Result) else table.mask(start)
    return table.fixed | (hidden & ~table.frozen)


def _earlier_pattern(table: Table, start: Result) -> Mask:
    """Refuse a result that cannot be this table's, and warn of one that may not be."""
    foreign = "the result to start from is of another table"
    try:
        hidden, sensitive = table.mask(start.suppressed), table.mask(start.sensitive)
    except InputError as error:
        raise InputError(f"{foreign}: {error}") from None
    gained, lost = (table.sensitive & ~sensitive).sum(), (sensitive & ~table.sensitive).sum()
    cost = float(table.cost @ hidden)
    repriced = start.cost is not None and not math.isclose(start.cost, cost, rel_tol=PROVEN_GAP)
    # Labels that match show that the layout is the same. Numbers match by accident.
    if table.labels is None and start.table is not None and len(start.table) != len(table):
        raise InputError(f"{foreign}: it has {len(start.table):,} cells, not {len(table):,}")
    if table.labels is None and gained and lost and repriced:
        raise InputError(
            f"{foreign}: its sensitive cells and its costs both differ. Give the file that was "
            "solved (.dat counts cells from 1, JJ from 0)"
        )
    doubts = {
        "it has no pattern": not start.safe,
        f"{gained + lost:,} cells are sensitive in only one of the two": gained + lost,
        f"its pattern costs {cost:.10g} here, not {start.cost or 0:.10g}": repriced,
    }
    if found := "; ".join(doubt for doubt, holds in doubts.items() if holds):
        message = f"the result to start from may be of another table, or of other rules: {found}"
        warnings.warn(message if start.safe else f"the start is not used: {found}", stacklevel=4)
    return hidden
