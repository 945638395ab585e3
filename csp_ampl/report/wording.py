"""Numbers and statuses in the words that the terminal and the page share."""

import math
from collections.abc import Sequence

from csp_ampl.result import EngineNote

STATUS = {
    "optimal": "safe, and proven to be the cheapest",
    "feasible": "safe, but not proven to be the cheapest",
    "infeasible": "no safe pattern exists",
    "no_pattern": "stopped before a safe pattern was found",
}


def number(value: float | None, *, grouped: bool = False) -> str:
    """Up to 12 digits: every digit that a table has, and none of the solver's noise."""
    if value is None or math.isnan(value):
        return "-"
    digits = ".0f" if 1e12 <= abs(value) < 1e16 else ".12g"
    return format(value + 0.0, "," * grouped + digits)


def percent(share: float | None) -> str:
    if share is None or not math.isfinite(share):
        return "-"
    return "<0.01%" if 0 < share < 1e-4 else f"{share:.2%}"


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def engine_reason(notes: Sequence[str]) -> tuple[str, list[str]]:
    """Why the engine ran, in brackets to follow its name, and the other notes."""
    why = "".join(f" ({note.reason})" for note in notes if isinstance(note, EngineNote))
    return why, [note for note in notes if not isinstance(note, EngineNote)]
