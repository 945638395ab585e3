"""Run a script, from a file or from text, and give what it left behind."""

import sys
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TextIO

from csp_ampl.core.errors import InputError
from csp_ampl.language.commands.host import Dummies, ScriptExit
from csp_ampl.language.commands.sandbox import Sandbox
from csp_ampl.language.commands.streams import ScriptStreams
from csp_ampl.language.interpreter import Interpreter
from csp_ampl.language.solve.inspecting import ScriptValues
from csp_ampl.language.solve.solving import SolveCommand, SolveRecord
from csp_ampl.language.syntax.data_words import DataWords
from csp_ampl.language.syntax.errors import LimitError, ScriptError
from csp_ampl.language.syntax.limits import ScriptLimits, ScriptMeter
from csp_ampl.language.syntax.tokens import ScriptText
from csp_ampl.language.syntax.values import Bindings


@dataclass(frozen=True, eq=False)
class FinishedScript:
    error: ScriptError | None  # which ended it early
    exit_code: int  # given to `exit`
    values: ScriptValues  # at its end
    solved_values: ScriptValues | None  # of the last model that it solved, even if it then `reset`
    data_files: list[Path]  # the included files that held data statements
    inputs: list[Path]
    outputs: list[Path]


class _WatchedInterpreter(Interpreter):
    """Shows its values whenever data has come, or may be about to go."""

    watch: Callable[[ScriptValues], None] | None = None
    after_data: Callable[[ScriptValues], None] | None = None

    def read_data(self, statement: DataWords) -> None:
        super().read_data(statement)
        if self.after_data is not None:
            self.after_data(ScriptValues(self.workspace))

    def look(self) -> None:
        if self.watch is not None:
            self.watch(ScriptValues(self.workspace))

    def include(self, verb: str, name: str, dummies: Dummies, bindings: Bindings) -> None:
        if verb == "data":
            self.look()
        super().include(verb, name, dummies, bindings)
        self.look()

    def reset(self) -> None:
        self.look()
        super().reset()


def run_script(
    script: str | PathLike[str] | ScriptText,
    *,
    output: TextIO | None = None,
    note: Callable[[str], None] | None = None,
    solver: str | None = None,
    limits: ScriptLimits | None = None,
    after_solve: Callable[[SolveRecord], None] | None = None,
    after_data: Callable[[ScriptValues], None] | None = None,
    watch: Callable[[ScriptValues], None] | None = None,
    working_folder: str | PathLike[str] = ".",
    readable: Iterable[str | PathLike[str]] = (),
) -> FinishedScript:
    """Run a path, or `ScriptText(name, text)`. A fault in the script is returned, not raised.

    `output` is standard output unless given. `note` hears each remark once. `solver`, which is
    highs or cplex, overrides the script's choice. `readable` adds folders that it may read.
    `after_data` is called after each data statement. `watch` is called around `data`, after any
    other file, before `reset`, and at the end.
    """
    if solver not in (None, "highs", "cplex"):
        raise InputError(f"the solver must be highs or cplex, not {solver!r}")
    note = cache(note or (lambda text: None))
    home = Path(working_folder) if isinstance(script, ScriptText) else Path(script).parent
    sandbox = Sandbox(Path(working_folder), [home, *map(Path, readable)], note)
    if not isinstance(script, ScriptText):
        sandbox.allow_nearby(home)
    meter = ScriptMeter(limits or ScriptLimits())
    streams = ScriptStreams(output or sys.stdout, sandbox, meter)
    solve = SolveCommand(note, solver)
    interpreter = _WatchedInterpreter(sandbox, streams, meter, solve, after_solve)
    interpreter.watch, interpreter.after_data = watch, after_data
    error, code = None, 0
    try:
        with closing(solve), closing(streams):
            source = script if isinstance(script, ScriptText) else sandbox.read(Path(script))
            interpreter.run(source)
    except ScriptError as fault:
        error = fault
    except ScriptExit as ending:
        code = ending.code
    except RecursionError:
        error = LimitError("the script is nested too deeply")
    except MemoryError:
        error = LimitError("the script needs more memory than there is")
    meter.stop_clock()
    if error is None:
        interpreter.look()
    solved = interpreter.last_solved
    return FinishedScript(
        error=error,
        exit_code=code,
        values=ScriptValues(interpreter.workspace),
        solved_values=None if solved is None else ScriptValues(solved),
        data_files=interpreter.data_files,
        inputs=sandbox.inputs,
        outputs=sandbox.outputs,
    )
