"""A statistical table as the solver sees it: cells, linear relations and protection levels."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from csp_ampl.core.errors import InputError
from csp_ampl.core.patterns import hidden_positions

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer]
Mask: TypeAlias = NDArray[np.bool_]
CellName: TypeAlias = int | tuple[str, ...]

NO_CELLS: Ints = np.zeros(0, dtype=np.int64)

LEVEL_TOLERANCE = 1e-7
"""A level is met when the attacker's reach is at least `level * (1 - LEVEL_TOLERANCE)`."""


@dataclass(frozen=True, eq=False)
class Dimension:
    """One classification: its codes, depth first with the total first, and each one's parent."""

    name: str
    codes: tuple[str, ...]
    parent: Ints  # index into `codes`, -1 for the total


@dataclass(frozen=True, eq=False)
class Labels:
    """Where each cell lies: `coordinates[cell, d]` indexes the codes of dimension `d`."""

    dimensions: tuple[Dimension, ...]
    coordinates: Ints
    value_name: str
    sources: tuple[str, ...] = ()  # the inputs, as messages name them
    rules: tuple[str, ...] = ()  # as the user wrote them
    flagged_by: Mapping[int, str] = field(default_factory=dict)  # by a sensitive cell's position
    unpublished: range = range(0)  # the positions of cells that no table shows, so none can list


@dataclass(frozen=True, eq=False)
class Sum:
    """Sensitive parts of one total that are sensitive together too. It is not a cell."""

    cells: Ints  # the positions of two or more parts, which differ in one dimension only
    lpl: float
    upl: float


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Cell values with `relations @ value == rhs`, and what must be protected.

    Every array but `rhs` has one entry a cell. Code addresses a cell by its *position*, from 0.
    Users address it by its *name*: its number in their file, or its labels.
    """

    value: Floats
    cost: Floats
    lower: Floats  # bounds that any outsider knows; may be infinite
    upper: Floats
    sensitive: Mask
    frozen: Mask  # must be published
    forced: Mask  # not sensitive, but already hidden, and stays so
    lpl: Floats  # lower, upper and sliding protection levels; 0 on cells that are not sensitive
    upl: Floats
    spl: Floats
    relations: sp.csr_array
    rhs: Floats
    first: int = 0  # the number of the first cell: 1 in .dat, 0 in JJ
    labels: Labels | None = None
    singletons: tuple[Ints, ...] = ()  # for each sole contributor, the positions of their cells
    sums: tuple[Sum, ...] = ()

    def __len__(self) -> int:
        return len(self.value)

    def __repr__(self) -> str:
        return (
            f"<Table: {len(self)} cells, {self.sensitive.sum()} sensitive, "
            f"{self.relations.shape[0]} relations>"
        )

    @cached_property
    def room_down(self) -> Floats:
        """How far each cell could lie under its value, were it hidden."""
        return np.where(self.frozen, 0.0, self.value - self.lower)

    @cached_property
    def room_up(self) -> Floats:
        """How far each cell could lie over its value, were it hidden."""
        return np.where(self.frozen, 0.0, self.upper - self.value)

    @cached_property
    def movable(self) -> Mask:
        """The cells that have room to move."""
        return (self.room_down > 0) | (self.room_up > 0)

    @cached_property
    def fixed(self) -> Mask:
        """The cells that every pattern hides."""
        return self.sensitive | self.forced

    def name(self, position: int) -> CellName:
        """What the user calls the cell at this position."""
        if self.labels is None:
            return int(position) + self.first
        place = zip(self.labels.dimensions, self.labels.coordinates[position], strict=True)
        return tuple(dimension.codes[code] for dimension, code in place)

    def names(self, cells: Mask) -> list[CellName]:
        """The names of the marked cells, in table order."""
        if self.labels is None:
            return list((np.flatnonzero(cells) + self.first).tolist())
        places = zip(self.labels.dimensions, self.labels.coordinates[cells].T, strict=True)
        codes = (np.array(dimension.codes, dtype=object)[at].tolist() for dimension, at in places)
        return list(zip(*codes, strict=True))

    def mask(self, names: Iterable[int | Sequence[str]]) -> Mask:
        """Mark the named cells, or those that a mapping or Series of 0s and 1s gives a 1."""
        marked = np.zeros(len(self), dtype=bool)
        marked[hidden_positions(names, self)] = True
        return marked

    def position(self, name: int | Sequence[str]) -> int:
        """Where the named cell is."""
        if self.labels is not None:
            labels = tuple(name) if isinstance(name, list | tuple) else (name,)
            if all(isinstance(code, str) for code in labels) and labels in self._positions:
                return self._positions[labels]
            order = ", ".join(dimension.name for dimension in self.labels.dimensions)
            raise InputError(f"the table has no cell {name!r}: name a cell by its ({order})")
        last = self.first + len(self) - 1
        if isinstance(name, Integral) and not isinstance(name, bool):
            name = int(name)
            if self.first <= name <= last:
                return name - self.first
        raise InputError(f"the table has no cell {name!r}: its cells are {self.first} to {last}")

    @cached_property
    def _positions(self) -> dict[object, int]:
        return {name: at for at, name in enumerate(self.names(np.ones(len(self), dtype=bool)))}


def reduced_costs(table: Table, cell: int, direction: int, duals: Floats) -> Floats:
    """`direction * e_cell - Aᵀλ`, for every cell."""
    reduced: Floats = -(duals @ table.relations)
    reduced[cell] += direction
    return reduced


def indicator(sets: Sequence[Sequence[int] | Ints], size: int) -> sp.csr_array:
    """A 0/1 row for each set."""
    starts = np.cumsum([0, *map(len, sets)])
    members = np.concatenate([NO_CELLS, *(np.asarray(own, dtype=np.int64) for own in sets)])
    return sp.csr_array((np.ones(starts[-1]), members, starts), (len(sets), size))


def spans(firsts: Ints, ends: Ints) -> Ints:
    """The ranges from each first to its end, one after another."""
    lengths = ends - firsts
    return np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)


def show(name: CellName) -> str:
    """A cell's name as messages print it."""
    return str(name) if isinstance(name, int) else f"({', '.join(name)})"


@dataclass(frozen=True, eq=False)
class Deviation:
    """A change to some cells that keeps every relation true: another table that might be real."""

    cells: Ints
    shift: Floats
