"""When the command began, so that --time-limit can cover all of it."""

import math
from time import monotonic

from csp_ampl.core.errors import InputError

LEAST_SECONDS = 0.01  # the solver takes only a positive limit

_started = monotonic()


def start(when: float | None = None) -> None:
    global _started
    _started = monotonic() if when is None else when


def seconds_left(time_limit: float | None, reserve: float = 0.0) -> float | None:
    """What start-up and reading have left of the limit, less `reserve` for writing outputs."""
    if time_limit is None or time_limit == math.inf:
        return None
    if not time_limit > 0:
        raise InputError(f"--time-limit must be a positive number of seconds, not {time_limit:g}")
    left = time_limit - (monotonic() - _started)
    return max(left - reserve, left / 2, LEAST_SECONDS)
