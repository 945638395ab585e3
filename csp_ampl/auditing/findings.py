"""What an audit found, as plain data."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from csp_ampl.core.table import CellName, show

if TYPE_CHECKING:
    import pandas as pd


class Interval(NamedTuple):
    """One sensitive cell: what an outsider can narrow it to, beside what must stay possible."""

    cell: CellName
    value: float
    attacker_lower: float  # may be infinite
    attacker_upper: float
    required_lower: float
    required_upper: float
    required_width: float  # the sliding level
    safe: bool  # against the singletons too


class SingletonLevel(NamedTuple):
    """A level that is met against outsiders, but not in full against one sole contributor."""

    cell: CellName
    singleton: tuple[CellName, ...]  # the contributor's own cells
    kind: str  # "lower", "upper" or "sliding"
    level: float
    required: float  # the level, or what hiding every cell would give if that is less
    reach: float

    def describe(self) -> str:
        own = ", ".join(map(show, self.singleton[:3])) + (", ..." if self.singleton[3:] else "")
        text = (
            f"cell {show(self.cell)} has {self.kind} protection {self.reach:.10g} of "
            f"{self.level:.10g} against the sole contributor to {own}"
        )
        if self.required < self.level:
            text += f"; hiding every cell would give {self.required:.10g}"
        return text


@dataclass(frozen=True, repr=False)
class Audit:
    """The verdict on one pattern. It is safe if it exposes nothing and hides no frozen cell."""

    intervals: tuple[Interval, ...]  # one a sensitive cell, in table order
    hidden_frozen: list[CellName]
    breaches: tuple[SingletonLevel, ...] = ()  # which singleton exposes which cell
    lowered: tuple[SingletonLevel, ...] = ()  # where less than the level is required
    sums: tuple[Interval, ...] = ()  # one a sensitive sum, named like ("coal + gas", "North")

    @property
    def safe(self) -> bool:
        return not (self.exposed or self.exposed_sums or self.hidden_frozen)

    @cached_property
    def exposed(self) -> list[CellName]:
        """The sensitive cells that are published, or that an attacker can narrow too far."""
        return [interval.cell for interval in self.intervals if not interval.safe]

    @cached_property
    def exposed_sums(self) -> list[CellName]:
        """The sensitive sums of cells that an attacker can narrow too far."""
        return [interval.cell for interval in self.sums if not interval.safe]

    @cached_property
    def cells(self) -> "pd.DataFrame":
        """One row a sensitive cell, with the fields of `Interval` as columns."""
        import pandas as pd

        return pd.DataFrame(self.intervals, columns=Interval._fields)

    def __repr__(self) -> str:
        frozen = f", {len(self.hidden_frozen)} frozen cells hidden" if self.hidden_frozen else ""
        sums = f", {len(self.exposed_sums)} sums exposed" if self.exposed_sums else ""
        return (
            f"<Audit: {'safe' if self.safe else 'not safe'}, {len(self.exposed)} of "
            f"{len(self.intervals)} sensitive cells exposed{sums}{frozen}>"
        )
