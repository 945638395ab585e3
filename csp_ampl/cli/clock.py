"""When the command began and when it must end, so that --time-limit can cover all of it."""

import math
from time import monotonic

from csp_ampl.core.errors import InputError

LEAST_SECONDS = 0.01  # the solver takes only a positive limit

_started, _limit = monotonic(), math.inf


def start(when: float | None = None) -> None:
    global _started, _limit
    _started, _limit = monotonic() if when is None else when, math.inf


def set_limit(time_limit: float | None) -> None:
    """Call it before anything is read, so that a senseless limit is refused at once."""
    global _limit
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"--time-limit must be a positive number of seconds, not {time_limit:g}")
    _limit = math.inf if time_limit is None else time_limit


def remaining() -> float:
    """Seconds until the command must end. They are infinite if it has no limit."""
    return max(_limit - (monotonic() - _started), 0.0)


def is_limited() -> bool:
    return math.isfinite(_limit)


def for_search(reserve: float = 0.0) -> float | None:
    """The limit of a search that starts here: what remains, less `reserve` for the outputs.

    It gets half at the least, since without a pattern there is nothing to write.
    """
    left = remaining()
    return max(left - reserve, left / 2, LEAST_SECONDS) if is_limited() else None
