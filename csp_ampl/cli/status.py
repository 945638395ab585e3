"""Exit statuses, and how results and errors map to them."""

from collections.abc import Iterable
from concurrent.futures import BrokenExecutor
from enum import IntEnum

from csp_ampl.core.errors import CspError


class ExitStatus(IntEnum):
    SAFE = 0
    UNSAFE = 1  # or no safe pattern exists
    BAD_INPUT = 2
    STOPPED = 3  # with no safe pattern


OF_RESULT = {
    "optimal": ExitStatus.SAFE,
    "feasible": ExitStatus.SAFE,
    "infeasible": ExitStatus.UNSAFE,
    "no_pattern": ExitStatus.STOPPED,
}


def explain(error: BaseException) -> tuple[str, ExitStatus]:
    """The message and the status for an error. A crash proves nothing, so it is never UNSAFE."""
    match error:
        case CspError():
            return str(error), ExitStatus.BAD_INPUT
        case TimeoutError() | BrokenExecutor():
            return str(error), ExitStatus.STOPPED
        case OSError(filename=str() | bytes() as name, strerror=str() as cause):
            return f"{name!s}: {cause}", ExitStatus.BAD_INPUT
        case OSError():
            return str(error), ExitStatus.BAD_INPUT
        case KeyboardInterrupt():
            return "interrupted", ExitStatus.STOPPED
        case MemoryError():
            return "out of memory", ExitStatus.STOPPED
    return f"{type(error).__name__}: {error}", ExitStatus.STOPPED


def combined(statuses: Iterable[ExitStatus]) -> ExitStatus:
    """One status for many tables: the one that most needs the user's attention."""
    order = (ExitStatus.SAFE, ExitStatus.STOPPED, ExitStatus.UNSAFE, ExitStatus.BAD_INPUT)
    return max(statuses, key=order.index)
