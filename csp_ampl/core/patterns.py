"""Read a pattern in any of the shapes that Python programs hold one in.

A list names the hidden cells. A mapping or a Series gives cells a 0 or a 1, and a cell that it
leaves out is published. What could be either is refused.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, Protocol

import numpy as np

from csp_ampl.core.errors import InputError

INTEGRALITY = 1e-4
"""How far a solver's 0 or 1 may be off. It is wider than the solvers' own tolerances."""


class NamedCells(Protocol):
    """What reading a pattern needs of a table."""

    @property
    def first(self) -> int: ...

    @property
    def labels(self) -> object: ...

    def __len__(self) -> int: ...

    def position(self, name: Any) -> int: ...


def hidden_positions(pattern: Any, table: NamedCells) -> list[int]:
    """The positions of the cells that the pattern hides."""
    if isinstance(pattern, str | bytes) or not isinstance(pattern, Iterable):
        raise InputError(
            "a pattern is a list of cells, or a mapping or Series of 0s and 1s, "
            f"not {type(pattern).__name__}"
        )
    if isinstance(pattern, Mapping):
        if all(value is None for value in pattern.values()):  # dict.fromkeys, as an ordered set
            return _by_name(list(pattern), table)
        return _by_value(pattern.items(), table)
    if hasattr(pattern, "iloc"):  # pandas, which is slow to import
        return _from_pandas(pattern, table)
    return _by_name(list(pattern), table)


def _from_pandas(series: Any, table: NamedCells) -> list[int]:
    if series.ndim == 2:
        if series.shape[1] != 1:
            names = ", ".join(map(str, series.columns[:10]))
            raise InputError(f"a pattern is one column of a DataFrame: choose one of {names}")
        series = series.iloc[:, 0]
    values, index = series.tolist(), series.index.tolist()
    whole = all(isinstance(value, Integral) and not isinstance(value, bool) for value in values)
    if all(isinstance(value, str | tuple | list) for value in values) or (
        whole and not set(values) <= {0, 1} and not {0, 1} <= _repeated(values)
    ):
        return _by_name(values, table)
    if whole and len(set(values)) == len(values) < len(table):
        return _either_way(values, index, table)
    if index == list(range(len(index))) and (table.first or table.labels is not None):
        raise InputError(
            "the Series is indexed from 0, which is not how this table names its cells: index it "
            "by cell, as set_index does"
        )
    return _by_value(zip(index, values, strict=True), table)


def _repeated(values: list[int]) -> set[int]:
    distinct, counts = np.unique(values, return_counts=True)
    return set(distinct[counts > 1].tolist())


def _either_way(values: list[int], index: list[Any], table: NamedCells) -> list[int]:
    """A Series of no more than a 0 and a 1 may hold the numbers of the first cells."""
    try:
        named = _by_name(values, table)
    except InputError:
        return _by_value(zip(index, values, strict=True), table)
    valued = named
    with suppress(InputError):
        valued = _by_value(zip(index, values, strict=True), table)
    if set(named) != set(valued):
        raise InputError(
            f"the Series {values} may hold cell numbers, or a 0 or 1 for the cells in its index: "
            "give its tolist() for the first, or its to_dict() for the second"
        )
    return named


def _by_name(names: list[Any], table: NamedCells) -> list[int]:
    if names and all(isinstance(name, bool | np.bool_) for name in names):
        if len(names) != len(table):
            raise InputError(f"the pattern has {len(names)} booleans for {len(table)} cells")
        return np.flatnonzero(names).tolist()
    one_a_cell = len(names) > 2 or (len(names) == len(table) and len(set(map(str, names))) == 1)
    if len(names) > 1 and one_a_cell and all(_bit(name) is not None for name in names):
        raise InputError(
            "a list of 0s and 1s may be cell numbers, or a value for each cell: give the hidden "
            "cells, a mapping from each cell to its 0 or 1, or booleans in the table's order"
        )
    return [table.position(name) for name in names]


def _by_value(items: Iterable[tuple[Any, Any]], table: NamedCells) -> list[int]:
    bits: dict[int, bool] = {}
    for key, value in items:
        position = table.position(key if table.labels is not None else _number(key))
        if (bit := _bit(value)) is None:
            raise InputError(
                f"the pattern gives cell {key!r} the value {value!r}, which is neither 0 nor 1"
            )
        if bits.setdefault(position, bit) != bit:
            raise InputError(f"the pattern gives cell {key!r} both 0 and 1")
    return [position for position, bit in bits.items() if bit]


def _bit(value: Any) -> bool | None:
    if isinstance(value, Real | np.bool_):
        for bit in (False, True):
            if abs(float(value) - bit) <= INTEGRALITY:
                return bit
    return None


def _number(key: Any) -> Any:
    """A cell's number as amplpy or JSON may spell it: 3, 3.0, (3,) or "3"."""
    if isinstance(key, tuple) and len(key) == 1:
        key = key[0]
    if isinstance(key, float) and key.is_integer():
        return int(key)
    return int(key) if isinstance(key, str) and key.isdecimal() and len(key) < 19 else key
