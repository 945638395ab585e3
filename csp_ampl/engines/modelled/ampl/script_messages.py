"""What comes back from the child process in which AMPL runs a script."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from csp_ampl.core.errors import InputError

BySubscript = dict[tuple[int | float | str, ...], Any]


class ScriptEvent(NamedTuple):
    """Output of the script, or a note about it."""

    text: str
    is_note: bool = False


@dataclass(frozen=True)
class AmplValues:
    """A copy of the entities' values, which outlives AMPL."""

    kind_of: dict[str, str]
    fetched: dict[str, BySubscript]
    integer: set[str]

    def kinds(self) -> dict[str, str]:
        return dict(self.kind_of)

    def values(self, name: str, suffix: str | None = None) -> BySubscript:
        if suffix not in (None, {"variable": "val", "constraint": "dual"}.get(self.kind_of[name])):
            raise InputError(f"{name}.{suffix} is not kept from a run on AMPL: only values are")
        if name not in self.fetched:
            raise InputError(f"AMPL gave no values for {name}")
        return self.fetched[name]

    def is_integer(self, name: str) -> bool:
        return name in self.integer
