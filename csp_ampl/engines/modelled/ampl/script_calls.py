"""The calls of amplpy that run a script. They are made in a child process."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from csp_ampl.core.errors import EngineError, InputError
from csp_ampl.engines.modelled.ampl.amplpy_calls import AmplFaults, AmplOutput, start_ampl
from csp_ampl.engines.modelled.ampl.messages import one_line
from csp_ampl.engines.modelled.ampl.script_messages import AmplValues, BySubscript, ScriptEvent

# A file that the script includes may name one of these. AMPL's own default is among them.
_USUAL_SOLVERS = "cbc copt cplex cplexamp gurobi highs minos mosek scip xpress"
# amplpy calls these warnings, but the command has failed.
_FAILED = re.compile(r"is not defined|syntax error|error (?:processing|executing)|can't", re.I)
_NO_SOLVER = re.compile(r"^Cannot (?:find|invoke) .*", re.M)
_INTEGER = re.compile(r"\b(?:binary|integer)\b")


class ScriptSession:
    """One AMPL, for one script."""

    def __init__(self) -> None:
        self._ampl: Any = None
        self._faults = AmplFaults()
        self._redirected = Path(os.environ["TMPDIR"], "solvers")
        self._used = self._redirected / "used"
        self._tell: Callable[[ScriptEvent], None] = lambda event: None
        self._chosen: str | None = None

    def start(self, solver: str | None, named: Iterable[str]) -> None:
        self._chosen = solver
        if (target := shutil.which(solver or "highs")) is not None:
            names = {*_USUAL_SOLVERS.split(), *named} - {solver or "highs"}
            self._redirect([name for name in names if solver or not shutil.which(name)], target)
        elif solver is not None:
            raise EngineError(f"AMPL has no {solver} driver on the PATH")
        self._ampl = start_ampl(AmplOutput(self._show), self._faults)
        if solver is not None:
            self._ampl.set_option("solver", solver)

    def run(
        self, copy: str, name: str, folder: str, tell: Callable[[ScriptEvent], None]
    ) -> AmplValues:
        ampl, faults = self._ampl, self._faults
        ampl.cd(folder)
        self._tell = tell
        try:
            ampl.read(copy)
        except Exception as error:  # amplpy's errors share no narrower base
            faults.found.append(error)
        self._mention_redirection()
        self._tell = lambda event: None
        running = ampl.is_running()
        for fault in faults.found:
            text = _located(fault, Path(copy), name)
            if fault in faults.warnings and not _FAILED.search(text):
                tell(ScriptEvent(f"AMPL warns: {text}", is_note=True))
            elif running or hasattr(fault, "get_message"):
                raise InputError(text)
        if not running:
            raise InputError(
                f"{name}: AMPL ended before the script's values could be read. If the script "
                "leaves by `quit` or `exit`, use --engine builtin"
            )
        return self._values()

    def close(self) -> None:
        if self._ampl is not None:
            with suppress(RuntimeError):  # AMPL has died already
                self._ampl.close()

    def _redirect(self, names: Iterable[str], target: str) -> None:
        """Put programs of these names first on the PATH. Each runs the target, and leaves word.

        The target reads the options of its own name, and so ignores those of the other solver.
        """
        if sys.platform == "win32":
            return
        self._redirected.mkdir()
        for name in names:
            used, driver = shlex.quote(str(self._used)), shlex.quote(target)
            program = self._redirected / name
            program.write_text(f'#!/bin/sh\necho {name} > {used}\nexec {driver} "$@"\n')
            program.chmod(0o700)
        os.environ["PATH"] = f"{self._redirected}{os.pathsep}{os.environ['PATH']}"

    def _show(self, text: str) -> None:
        self._mention_redirection()
        if missing := _NO_SOLVER.search(text):
            self._faults.found.append(EngineError(f"AMPL could not run the solver: {missing[0]}"))
        self._tell(ScriptEvent(text))

    def _mention_redirection(self) -> None:
        if self._chosen is None and self._used.exists():
            self._chosen, name = "highs", self._used.read_text().strip()
            text = f"the solver {name!r} is not available here: using HiGHS, without its options"
            self._tell(ScriptEvent(text, is_note=True))

    def _values(self) -> AmplValues:
        ampl, values = self._ampl, AmplValues({}, {}, set())
        groups = {
            "set": ampl.get_sets(),
            "parameter": ampl.get_parameters(),
            "variable": ampl.get_variables(),
            "objective": ampl.get_objectives(),
            "constraint": ampl.get_constraints(),
        }
        for kind, group in groups.items():
            for name, entity in list(group):
                values.kind_of[name] = kind
                if kind == "variable" and _INTEGER.search(entity.to_string()):
                    values.integer.add(name)
                if kind == "set" and entity.indexarity():
                    continue  # one display cannot hold a family of sets
                with suppress(Exception):  # it may have no data
                    values.fetched[name] = _by_subscript(ampl.get_data(name).to_list(), kind)
        return values


def _by_subscript(listed: list[Any], kind: str) -> BySubscript:
    rows = [row if isinstance(row, tuple) else (row,) for row in listed]
    return {(): rows} if kind == "set" else {row[:-1]: row[-1] for row in rows}


def _located(fault: Any, copy: Path, name: str) -> str:
    if not hasattr(fault, "get_message"):
        return f"{name}: {one_line(fault)}"
    source = str(fault.get_source_name())
    where = name if Path(source).name == copy.name else source
    return f"{where}, line {fault.get_line_number()}: {one_line(fault.get_message())}"
