"""What an audit found, as plain data."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol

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


class Deferred(Protocol):
    """Intervals whose ends are worked out only when asked for."""

    def so_far(self, exposed: int | None) -> tuple[Interval, ...]:
        """With so many of the exposed ones worked out, or all. Other ends may be NaN."""

    def work_out(self) -> tuple[Interval, ...]: ...


class _Intervals:
    """A field that may be given `Deferred` intervals, and that always reads as a full tuple."""

    def __init__(self, *, required: bool) -> None:
        self._required = required

    def __set_name__(self, _owner: type, name: str) -> None:
        self._name = name

    def __get__(self, audit: "Audit | None", _owner: type) -> tuple[Interval, ...]:
        if audit is None:  # `dataclass` is asking for the default
            if self._required:
                raise AttributeError(self._name)
            return ()
        if hasattr(held := vars(audit)[self._name], "work_out"):
            vars(audit)[self._name] = held.work_out()
        return _so_far(audit, self._name)

    def __set__(self, audit: "Audit", intervals: tuple[Interval, ...] | Deferred) -> None:
        vars(audit)[self._name] = intervals


def _so_far(audit: "Audit", name: str, exposed: int | None = 0) -> tuple[Interval, ...]:
    held = vars(audit)[name]
    intervals: tuple[Interval, ...] = held.so_far(exposed) if hasattr(held, "so_far") else held
    return intervals


def completed(audit: "Audit") -> "Audit":
    """With every interval worked out."""
    return replace(audit)  # which reads each field


def so_far(audit: "Audit", exposed: int) -> "Audit":
    """With the intervals of the first so many exposed cells, and sums. Other ends may be NaN."""
    cells, sums = (_so_far(audit, name, exposed) for name in ("intervals", "sums"))
    return replace(audit, intervals=cells, sums=sums)


def of_exposed(audit: "Audit") -> "Audit":
    """The same verdict, without the safe cells and sums."""
    cells, sums = (
        tuple(each for each in _so_far(audit, name, None) if not each.safe)
        for name in ("intervals", "sums")
    )
    return replace(audit, intervals=cells, sums=sums)


@dataclass(frozen=True, repr=False)
class Audit:
    """The verdict on one pattern. It is safe if it exposes nothing and hides no frozen cell."""

    intervals: _Intervals = _Intervals(required=True)  # one a sensitive cell, in table order
    hidden_frozen: list[CellName]  # type: ignore[misc]  # the field before it has no default
    breaches: tuple[SingletonLevel, ...] = ()  # which singleton exposes which cell
    lowered: tuple[SingletonLevel, ...] = ()  # where less than the level is required
    sums: _Intervals = _Intervals(required=False)  # one a sum, named like ("coal + gas", "North")

    @property
    def safe(self) -> bool:
        return not (self.exposed or self.exposed_sums or self.hidden_frozen)

    @cached_property
    def exposed(self) -> list[CellName]:
        """The sensitive cells that are published, or that an attacker can narrow too far."""
        return [interval.cell for interval in _so_far(self, "intervals") if not interval.safe]

    @cached_property
    def exposed_sums(self) -> list[CellName]:
        """The sensitive sums of cells that an attacker can narrow too far."""
        return [interval.cell for interval in _so_far(self, "sums") if not interval.safe]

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
            f"{len(_so_far(self, 'intervals'))} sensitive cells exposed{sums}{frozen}>"
        )
