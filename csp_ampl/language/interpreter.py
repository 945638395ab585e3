"""The interpreter: it reads files, runs their statements, and holds the state between them."""

from collections.abc import Callable
from pathlib import Path

from csp_ampl.language.commands.control import compile_statement
from csp_ampl.language.commands.host import Dummies, FileEnd, LoopJump
from csp_ampl.language.commands.sandbox import Sandbox
from csp_ampl.language.commands.streams import ScriptStreams, Write
from csp_ampl.language.model.data import read_data_statement
from csp_ampl.language.model.options import OptionTable
from csp_ampl.language.model.predefined import add_predefined
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.solve.solving import SolveCommand, SolveRecord
from csp_ampl.language.syntax.data_words import DataWords
from csp_ampl.language.syntax.errors import LimitError, ScriptError
from csp_ampl.language.syntax.limits import ScriptMeter
from csp_ampl.language.syntax.reading import statements
from csp_ampl.language.syntax.tokens import ScriptText
from csp_ampl.language.syntax.values import Bindings


class Interpreter:
    def __init__(
        self,
        sandbox: Sandbox,
        streams: ScriptStreams,
        meter: ScriptMeter,
        solver: SolveCommand,
        after_solve: Callable[[SolveRecord], None] | None = None,
    ) -> None:
        self.streams = streams
        self._sandbox, self._meter = sandbox, meter
        self._solver, self._after_solve = solver, after_solve
        self._reading: list[Path] = []  # the included files that are open, the innermost last
        self.workspace = self._new_workspace(None)
        self.last_solved: Workspace | None = None  # it outlives a `reset`
        self.data_files: list[Path] = []

    def run(self, source: ScriptText) -> None:
        try:
            self._run_text(source, in_data=False, dummies={}, bindings={})
        except LoopJump as jump:
            node = jump.node
            if node.label not in ("all", "commands"):
                loop = f"a loop named {node.label}" if node.label else "a loop"
                raise ScriptError(f"this `{node.verb}` is not inside {loop}", node.place) from None

    def include(self, verb: str, name: str, dummies: Dummies, bindings: Bindings) -> None:
        if len(self._reading) >= (most := self._meter.limits.include_depth):
            raise LimitError(f"files include one another deeper than the limit of {most}")
        path = self._find(name)
        self._reading.append(path)
        try:
            self._run_text(self._sandbox.read(path), verb == "data", dummies, bindings)
        except LoopJump as jump:
            if (verb, jump.node.label) != ("commands", "commands"):
                raise
        finally:
            self._reading.pop()

    def read_data(self, statement: DataWords) -> None:
        read_data_statement(statement, self.workspace)
        self.data_files += [path for path in self._reading[-1:] if path not in self.data_files]

    def solve(self, write: Write) -> None:
        record = self._solver.run(self.workspace)
        self.last_solved = self.workspace
        if self.workspace.options.number("solver_msg"):
            write(f"{self.workspace.last_solve['solve_message']}\n")
        if self._after_solve is not None:
            self._after_solve(record)

    def reset(self) -> None:
        self.streams.close()
        self.workspace = self._new_workspace(self.workspace.options)

    def _new_workspace(self, options: OptionTable | None) -> Workspace:
        workspace = Workspace(self._meter, options)
        add_predefined(workspace)
        return workspace

    def _find(self, name: str) -> Path:
        self.streams.flush()
        return self._sandbox.find(name, self._reading[-1] if self._reading else None)

    def _run_text(
        self, source: ScriptText, in_data: bool, dummies: Dummies, bindings: Bindings
    ) -> None:
        def open_file(name: str) -> ScriptText:
            return self._sandbox.read(self._find(name))

        try:
            for each in statements(
                source, in_data, lambda n: n in self.workspace.entities, open_file
            ):
                if isinstance(each, DataWords):
                    self.read_data(each)
                else:
                    compile_statement(each, self, dummies)(bindings)
        except FileEnd:
            return
