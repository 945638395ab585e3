"""Run a whole script on AMPL, in a child process. Nothing here restricts what the script does."""

import math
import os
import re
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from time import monotonic
from typing import TextIO

from csp_ampl.core.errors import EngineError, InputError
from csp_ampl.core.text import read_text
from csp_ampl.engines.child.process import ChildProcess, GivenUp
from csp_ampl.engines.modelled.ampl.adapter import START_SECONDS
from csp_ampl.engines.modelled.ampl.script_messages import AmplValues, ScriptEvent

TEXT_NAME = "the script"  # in messages, for one that has no file

_SESSION = ("csp_ampl.engines.modelled.ampl.script_calls", "ScriptSession", "AMPL")
_UNPROTECTED = (
    "running on AMPL, which has no sandbox: the script can run any program, and read or replace "
    "any of your files. For a script that you do not trust, use --engine builtin"
)
_COMMENT = re.compile(r"#.*")
_NAMED_FILE = re.compile(r"""\b(?:model|data|include|commands)[ \t]+["']?([^;"'(\s][^;"'\n]*)""")
_NAMED_SOLVER = re.compile(r"""\bsolver\s+["']?(\w+)["']?\s*[;,]""")
_LAST_QUIT = re.compile(r"(^|[;}])(\s*)(?:quit|exit(?:\s+0)?)\s*;(?=(?:\s|#[^\n]*+)*\Z)", re.M)


class AmplMissing(EngineError):
    """AMPL did not start, so nothing of the script has run."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"{reason}. --engine builtin runs scripts without AMPL")
        self.reason = reason


def run_on_ampl(
    script: Path | str,
    solver: str | None,
    seconds: float | None,
    output: TextIO,
    note: Callable[[str], None],
) -> tuple[AmplValues, list[Path]]:
    """Run a file or a text. Give its last values and the files that it names, or its error."""
    deadline = monotonic() + (seconds or math.inf)
    path = script.absolute() if isinstance(script, Path) else None
    name = str(script) if isinstance(script, Path) else TEXT_NAME
    text = read_text(script) if isinstance(script, Path) else script
    code = _COMMENT.sub("", text)
    files = [each.strip() for each in _NAMED_FILE.findall(code)]
    folder = _working_folder(path, files)

    def listen(event: ScriptEvent) -> None:
        (note if event.is_note else output.write)(event.text)

    with closing(ChildProcess(*_SESSION)) as child:
        try:
            _start(child, solver, _NAMED_SOLVER.findall(code), deadline)
            note(_UNPROTECTED)
            # A copy is in an encoding that AMPL reads, and can do without a final `quit`, which
            # would take the values with it.
            copy = child.folder / "script.run"
            copy.write_text(_LAST_QUIT.sub(r"\1\2", text) + "\n", encoding="utf-8")
            values: AmplValues = child.call(
                "run",
                *(str(copy), name, str(folder)),
                give_up=lambda: monotonic() > deadline,
                listen=listen,
            )
        except GivenUp:
            raise InputError(f"{name}: the time limit of {seconds:g} s is reached") from None
    return values, [*filter(None, [path]), *(folder / file for file in files)]


def _start(child: ChildProcess, solver: str | None, named: list[str], deadline: float) -> None:
    patience = monotonic() + START_SECONDS
    try:
        child.call("start", solver, named, give_up=lambda: monotonic() > min(patience, deadline))
    except EngineError as error:
        raise AmplMissing(str(error)) from None
    except GivenUp:
        if deadline < patience:
            raise
        raise AmplMissing(f"AMPL does not start (no answer in {START_SECONDS:g} s)") from None


def _working_folder(script: Path | None, files: list[str]) -> Path:
    """AMPL seeks files only where it runs: beside the script, unless they are here instead."""
    folders = [*([script.parent] if script else []), Path.cwd()]
    return max(folders, key=lambda folder: sum(os.path.isfile(folder / file) for file in files))
