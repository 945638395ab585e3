"""What a script may use up, so that an endless loop or a huge set ends with a message."""

import math
import sys
import time
from dataclasses import dataclass

from csp_ampl.language.syntax.errors import LimitError

MAX_NESTING = 100  # of brackets and blocks: each level takes several of Python's 1000 frames
MAX_DIMENSION = 20  # of a set, as in AMPL
_STEPS_BETWEEN_CHECKS = 10_000  # a few milliseconds of work for each look at the clock


@dataclass(frozen=True)
class ScriptLimits:
    """Each is far beyond the scripts that people write by hand, and within a laptop's means."""

    seconds: float = 3600.0  # for the whole script, solves included
    passes: int = 1_000_000  # of one `repeat`: an empty endless loop meets it in seconds
    members: int = 5_000_000  # of one set or entity, which then takes most of a gigabyte
    steps: int = 100_000_000  # members that one command visits: about a minute's work
    memory: int = 4 * 2**30  # bytes by which the process may grow, where the system tells
    string: int = 1_000_000  # characters: doubling a string in a loop meets it at once
    include_depth: int = 30  # a file that includes itself meets it
    output: int = 200_000_000  # characters, to the screen and to files together
    files: int = 1000  # written by one script


class ScriptMeter:
    """Counts a script's use against its limits."""

    def __init__(self, limits: ScriptLimits) -> None:
        self.limits = limits
        self.began = time.monotonic()
        self._deadline = self.began + limits.seconds
        self._memory = _peak_memory() + limits.memory
        self._steps = self._command_began = self._next_check = self._output = 0

    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def stop_clock(self) -> None:
        """The script has ended, and its values may be read at leisure."""
        self._deadline = self._memory = math.inf

    def begin_command(self) -> None:
        self._command_began = self._steps
        self.check_clock()
        self.spend(1)

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps >= self._next_check:
            self._next_check = self._steps + _STEPS_BETWEEN_CHECKS
            self.check_clock()
            self.check_steps(self._steps - self._command_began)
            if _peak_memory() > self._memory:
                megabytes = self.limits.memory >> 20
                raise LimitError(f"the script needs more than the limit of {megabytes:,} MB")

    def check_clock(self) -> None:
        if time.monotonic() >= self._deadline:
            raise LimitError(f"the time limit of {self.limits.seconds:g} s is reached")

    def check_steps(self, count: float) -> None:
        if count > self.limits.steps:
            raise LimitError(
                f"this command visits more than the limit of {self.limits.steps:,} set members"
            )

    def check_members(self, count: float) -> None:
        if count > self.limits.members:
            raise LimitError(f"this set has more than the limit of {self.limits.members:,} members")

    def check_string(self, length: float) -> None:
        if length > self.limits.string:
            raise LimitError(
                f"this string is longer than the limit of {self.limits.string:,} characters"
            )
        self.spend(int(length) // 100)  # copying this many characters is about one step

    def count_output(self, length: int) -> None:
        self.check_output(length)
        self._output += length

    def check_output(self, length: int) -> None:
        if self._output + length > self.limits.output:
            raise LimitError(f"the output is over the limit of {self.limits.output:,} characters")


def _peak_memory() -> float:
    if sys.platform == "win32":
        return 0.0
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return float(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit)
