"""Exit statuses, and how results and errors map to them."""

from collections.abc import Iterable
from concurrent.futures import BrokenExecutor
from enum import IntEnum

from csp_ampl.core.errors import CspError


class Status(IntEnum):
    SAFE = 0
    UNSAFE = 1  # or no safe pattern exists
    BAD_INPUT = 2
    STOPPED = 3  # with no safe pattern


OF_RESULT = {
    "optimal": Status.SAFE,
    "feasible": Status.SAFE,
    "infeasible": Status.UNSAFE,
    "no_pattern": Status.STOPPED,
}


def explain(error: BaseException) -> tuple[str, Status]:
    """The message and the status for an error. A crash proves nothing, so it is never UNSAFE."""
    match error:
        case CspError():
            return str(error), Status.BAD_INPUT
        case TimeoutError() | BrokenExecutor():
            return str(error), Status.STOPPED
        case OSError(filename=str() | bytes() as name, strerror=str() as cause):
            return f"{name!s}: {cause}", Status.BAD_INPUT
        case OSError():
            return str(error), Status.BAD_INPUT
        case KeyboardInterrupt():
            return "interrupted", Status.STOPPED
        case MemoryError():
            return "out of memory", Status.STOPPED
    return f"{type(error).__name__}: {error}", Status.STOPPED


def combined(statuses: Iterable[Status]) -> Status:
    """One status for many tables: the one that most needs the user's attention."""
    order = (Status.SAFE, Status.STOPPED, Status.UNSAFE, Status.BAD_INPUT)
    return max(statuses, key=order.index)
