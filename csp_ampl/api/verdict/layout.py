"""Recognise a table in the report's layout among a script's parameters."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints, Table
from csp_ampl.core.validation import validate
from csp_ampl.formats import numeric

Values = Mapping[tuple[int | float | str, ...], Any]  # by subscript, `()` for a scalar

# The counts are left out, as the sizes of these say the same.
REQUIRED = ("a", "lb", "ub", "c", "p", "plpl", "pupl", "begconst", "coef", "xcoef")
PARAMETERS = (*REQUIRED, "b", "is_p", "pspl", "is_frozen", "is_hidden")


class Entities(Protocol):
    """What either engine can tell of a script's sets, parameters and variables."""

    def kinds(self) -> dict[str, str]: ...

    def values(self, name: str, suffix: str | None = None) -> Values: ...

    def is_integer(self, name: str) -> bool: ...


def values_of(entities: Entities, name: str) -> Values:
    """None at all, where they cannot be worked out yet."""
    try:
        return entities.values(name)
    except InputError:
        return {}


def is_table(parameters: Mapping[str, Values]) -> bool:
    return all(parameters.get(name) for name in REQUIRED)


def build_table(parameters: Mapping[str, Values]) -> Table:
    """Raises `InputError` if the parameters have the layout's names, but are no sound table."""
    first = 0 if (0,) in parameters["a"] else 1
    cells = range(first, first + len(parameters["a"]))
    listed, terms = (range(1, len(parameters[name]) + 1) for name in ("p", "coef"))
    rows = range(1, len(parameters["begconst"]))

    def array(name: str, index: range, default: float | None = None) -> Floats:
        given = parameters.get(name, {})
        numbers = [given.get((key,), default) for key in index]
        for key, number in zip(index, numbers, strict=True):
            if not isinstance(number, int | float):
                raise InputError(f"{name}[{key}] has no numeric value")
        return np.array(numbers, dtype=float)

    def positions(name: str, index: range, among: range) -> Ints:
        numbers = array(name, index)
        if (wrong := numeric.not_among(numbers, among[0], among[-1])).any():
            raise InputError(f"{name}[{index[wrong.argmax()]}] is not {among[0]} to {among[-1]}")
        return numbers.astype(np.int64) - among[0]

    named = positions("p", listed, cells)
    sensitive = np.isin(np.arange(len(cells)), named)
    if parameters.get("is_p") and (sensitive != (array("is_p", cells, 0) == 1)).any():
        raise InputError("`p` and `is_p` name different sensitive cells")
    if numeric.repeated(named).any():
        raise InputError("`p` names a cell twice")
    starts = positions("begconst", range(1, len(rows) + 2), range(1, len(terms) + 2))
    if starts[0] or starts[-1] != len(terms) or (np.diff(starts) < 0).any():
        raise InputError(f"`begconst` does not rise from 1 to {len(terms) + 1}")
    levels = np.zeros((3, len(cells)))
    levels[:, named] = array("plpl", listed), array("pupl", listed), array("pspl", listed, 0)
    table = Table(
        value=array("a", cells),
        cost=array("c", cells),
        lower=numeric.read_bounds(array("lb", cells)),
        upper=numeric.read_bounds(array("ub", cells)),
        sensitive=sensitive,
        frozen=array("is_frozen", cells, 0) == 1,
        forced=(array("is_hidden", cells, 0) == 1) & ~sensitive,
        lpl=levels[0],
        upl=levels[1],
        spl=levels[2],
        relations=numeric.relation_matrix(
            array("coef", terms), positions("xcoef", terms, cells), starts, len(cells)
        ),
        rhs=array("b", rows, 0),
        first=first,
    )
    validate(table)
    return table
