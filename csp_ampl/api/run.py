"""`run`: from an AMPL script to its values, and a verdict on its pattern."""

import math
import os
import sys
from collections.abc import Callable, Sequence
from functools import cache
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import TextIO

from csp_ampl.api.script_run import ScriptRun
from csp_ampl.api.verdict import layout
from csp_ampl.api.verdict.candidates import binary_variables, find_patterns
from csp_ampl.api.verdict.findings import Verdict
from csp_ampl.api.verdict.judging import judge
from csp_ampl.api.verdict.watching import Attempt, ScriptWatcher, SolveSummary, final_attempts
from csp_ampl.core.errors import InputError
from csp_ampl.engines.choice import SOLVERS, ampl_may_start
from csp_ampl.engines.modelled.ampl.script import TEXT_NAME, AmplMissing, run_on_ampl
from csp_ampl.language.running import run_script
from csp_ampl.language.syntax.limits import ScriptLimits
from csp_ampl.language.syntax.tokens import ScriptText

ENGINES = ("auto", "ampl", "builtin")
VERDICT_SECONDS = 60.0  # for each table, without a time limit: a proof can take for ever

Note = Callable[[str], None]


def run(
    script: str | PathLike[str],
    *,
    engine: str = "auto",
    solver: str | None = None,
    time_limit: float | None = None,
    pattern_name: str | None = None,
    allow_read: Sequence[str | PathLike[str]] = (),
    output: TextIO | None = None,
    note: Note | None = None,
) -> ScriptRun:
    """Run an AMPL script. If its data is a table in the report's layout, judge its pattern.

    Args:
        script: A path, or AMPL text: a string that names no file and holds a `;` or a line end.
        engine: `builtin`, which runs it in a sandbox; `ampl`, which gives no such protection; or
            `auto`, which takes `ampl` where AMPL starts.
        solver: `highs` or `cplex`, in place of the script's choice.
        time_limit: In seconds, for the script and the verdict together.
        pattern_name: The variable, parameter or set that holds the pattern.
        allow_read: Further folders that the script may read on `builtin`.
        output: Takes what the script prints, in place of standard output.
        note: Called once with each remark, in place of printing it to standard error.

    Raises:
        InputError: The script is wrong, unsupported or over a limit, or an option is wrong.
        EngineError: AMPL or a solver is missing, or fails.
    """
    folders = [allow_read] if isinstance(allow_read, str | PathLike) else allow_read
    _check(engine, solver, time_limit, folders)
    deadline = monotonic() + (math.inf if time_limit is None else time_limit)
    source, output = _source(script), output or sys.stdout
    tell = cache(note or (lambda text: print(f"Note: {text}", file=sys.stderr)))
    if engine == "ampl" or (engine == "auto" and ampl_may_start()):
        try:
            values, inputs = run_on_ampl(source, solver, time_limit, output, tell)
        except AmplMissing as error:
            if engine == "ampl":
                raise
            tell(f"{error.reason}: using the builtin engine")
        else:
            attempts = final_attempts(values)
            if attempts:
                tell("on AMPL the verdict sees only the table and the values left at the end")
            verdicts = _verdicts(attempts, pattern_name, deadline, tell)
            return ScriptRun("ampl", _found(verdicts), 0, values, (), inputs)

    watcher = ScriptWatcher(pattern_name)
    finished = run_script(
        source if isinstance(source, Path) else ScriptText(TEXT_NAME, source),
        output=output,
        note=tell,
        solver=solver,
        limits=ScriptLimits() if time_limit is None else ScriptLimits(seconds=time_limit),
        after_solve=watcher.after_solve,
        after_data=watcher.after_data,
        watch=watcher.look,
        readable=folders,
    )
    if finished.error is not None:
        raise finished.error
    attempts = watcher.attempts()
    verdicts = _verdicts(attempts, pattern_name, deadline, tell)
    last = finished.values if finished.values.kinds() else finished.solved_values
    return ScriptRun(
        "builtin",
        _found(verdicts),
        finished.exit_code,
        last or finished.values,
        _with_masters(watcher.solves, attempts, verdicts),
        [*finished.inputs, *finished.outputs],
    )


def _check(
    engine: str,
    solver: str | None,
    time_limit: float | None,
    folders: Sequence[str | PathLike[str]],
) -> None:
    for kind, name, known in (("engine", engine, ENGINES), ("solver", solver or "highs", SOLVERS)):
        if name not in known:
            raise InputError(f"there is no {kind} {name!r}: choose from {', '.join(known)}")
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit}")
    for folder in folders:
        if not os.path.isdir(folder):
            raise InputError(f"cannot allow reading from {folder}: it is not a folder")


def _source(script: str | PathLike[str]) -> Path | str:
    if not isinstance(script, str | PathLike):
        raise InputError(f"run takes a path or AMPL text, not {type(script).__name__}")
    if isinstance(script, str) and not os.path.isfile(script) and {";", "\n"} & set(script):
        return script
    return Path(script)


def _verdicts(
    attempts: Sequence[Attempt], pattern_name: str | None, deadline: float, note: Note
) -> list[Verdict | None]:
    """One for each table. A table or pattern that is there but cannot be judged is an error."""
    if pattern_name is not None and not attempts:
        raise InputError(
            f"{pattern_name} cannot be judged: the script has no table in the report's layout, "
            f"with the parameters {', '.join(layout.REQUIRED)}"
        )
    verdicts: list[Verdict | None] = []
    for done, attempt in enumerate(attempts):
        subject = f"no verdict on {attempt.source or 'the table'}"
        try:
            table = layout.build_table(attempt.parameters)
            patterns = find_patterns(attempt, table, pattern_name)
        except InputError as error:
            raise InputError(f"the script ended, but there is {subject}: {error}") from None
        if not patterns:
            relaxed = binary_variables(attempt, table)
            why = f"{relaxed[0]} is fractional" if relaxed else "no pattern was found"
            note(f"{subject}: {why}. --pattern-name names a variable, parameter or set to judge")
            verdicts.append(None)
            continue
        share = (deadline - monotonic()) / (len(attempts) - done)
        seconds = VERDICT_SECONDS if share == math.inf else share
        verdicts.append(judge(attempt, table, patterns, monotonic() + seconds))
    return verdicts


def _found(verdicts: Sequence[Verdict | None]) -> tuple[Verdict, ...]:
    return tuple(filter(None, verdicts))


def _with_masters(
    solves: Sequence[SolveSummary], attempts: Sequence[Attempt], verdicts: Sequence[Verdict | None]
) -> list[SolveSummary]:
    """Mark the solves that chose patterns, and number the tables as their verdicts are."""
    marked, judged = list(solves), _found(verdicts)
    for attempt, verdict in zip(attempts, verdicts, strict=True):
        masters = attempt.masters or {}
        own = masters.get(verdict.pattern_name) if verdict else None
        chose = {k for history in ([own] if own else masters.values()) for k in history.solves}
        for k in attempt.solves:
            number = judged.index(verdict) + 1 if verdict else None
            marked[k] = marked[k]._replace(table=number, master=k in chose)
    return marked
