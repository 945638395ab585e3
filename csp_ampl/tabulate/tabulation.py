"""A labelled Table, with what is needed to publish it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol

from csp_ampl.core.table import Floats, Ints, Mask, Table
from csp_ampl.tabulate.hierarchy import Hierarchy
from csp_ampl.tabulate.lattice import Space

CONFIDENTIAL = "Confidential: this result tells which cells are sensitive. Do not publish it."

EACH_TABLE = "{table}"
"""In a file's name, stands for the name of each linked table."""


class DerivedFigures(Protocol):
    """Percentages and rates, which are published among the cells that they come from."""

    @property
    def labels(self) -> list[tuple[str, ...]]:
        """Each figure's code in each dimension."""

    @property
    def ranks(self) -> list[dict[str, float]]:
        """For each dimension, the codes that only they have, ranked among its hierarchy's."""

    def values(self, hidden: Mask) -> Floats:
        """NaN for a figure that comes from a hidden cell."""

    def told(self, shown: Mask, hidden: Mask) -> Ints:
        """The hidden cells that any of the `shown` figures come from."""


@dataclass(frozen=True, eq=False)
class View:
    """One table as its readers see it. Linked tables have a view each, and a joint one."""

    name: str
    space: Space
    hierarchies: dict[int, Hierarchy]  # by axis of `space`, in the order of the table's columns
    levels: list[tuple[str, ...]]  # each dimension's columns in the data
    keys: Ints  # of its non-empty cells
    derived: DerivedFigures | None = None

    @cached_property
    def headings(self) -> list[str]:
        return [levels[-1] for levels in self.levels]

    def file(self, template: Path) -> Path:
        return Path(str(template).replace(EACH_TABLE, self.name))


class Layout(Protocol):
    """The user's own sheet, in which the table can be published."""

    def check(self, path: Path) -> None:
        """Refuse a file that it cannot be written as."""

    def write(self, draft: Path, suffix: str, hidden: Mask, symbol: str) -> None:
        """Write it afresh, with `symbol` in the hidden cells and in what is derived from them."""

    def read(self, path: Path) -> Mask:
        """The cells that a file with this layout hides."""


@dataclass(frozen=True, eq=False)
class Tabulation:
    table: Table
    keys: Ints  # of the table's cells, sorted
    value_name: str
    joint: View  # every non-empty cell, once
    views: tuple[View, ...]
    notes: tuple[str, ...]  # what the user should know of how the data was read
    inputs: tuple[Path, ...] = ()  # the files read, which no output may replace
    layout: Layout | None = None  # where it is to be kept
