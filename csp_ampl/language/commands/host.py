"""What passes between commands and the interpreter that runs them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from csp_ampl.language.commands.changes import Action
from csp_ampl.language.commands.streams import ScriptStreams, Write
from csp_ampl.language.model.scope import Dummy
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.values import Bindings

Dummies = dict[str, Dummy]


class Host(Protocol):
    """What commands ask of the interpreter."""

    workspace: Workspace
    streams: ScriptStreams

    def include(self, verb: str, name: str, dummies: Dummies, bindings: Bindings) -> None: ...

    def solve(self, write: Write) -> None: ...

    def reset(self) -> None: ...


@dataclass
class LoopJump(Exception):
    """`break` or `continue`, on its way to its loop."""

    node: tree.Jump


@dataclass
class ScriptExit(Exception):
    code: int


class FileEnd(Exception):
    """`end`."""


def raising(exception: Callable[[Bindings], Exception]) -> Action:
    def run(bindings: Bindings) -> None:
        raise exception(bindings)

    return run
