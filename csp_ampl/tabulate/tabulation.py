"""A labelled Table, with what is needed to publish it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Protocol

from csp_ampl.core.table import Ints, Mask, Table
from csp_ampl.tabulate.hierarchy import Hierarchy
from csp_ampl.tabulate.lattice import Space

CONFIDENTIAL = "Confidential: this result tells which cells are sensitive. Do not publish it."

EACH_TABLE = "{table}"
"""In a file's name, stands for the name of each linked table."""


@dataclass(frozen=True, eq=False)
class View:
    """One table as its readers see it. Linked tables have a view each, and a joint one."""

    name: str
    space: Space
    hierarchies: dict[int, Hierarchy]  # by axis of `space`, in the order of the table's columns
    levels: list[tuple[str, ...]]  # each dimension's columns in the data
    keys: Ints  # of its non-empty cells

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
