"""Tables as AMPL data, in the layout of the report's files."""

import sys
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from csp_ampl.core import limits
from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints, Mask, Table, show
from csp_ampl.core.text import line_at, quote
from csp_ampl.core.validation import Fault, first_fault
from csp_ampl.formats import numeric
from csp_ampl.formats.dat_syntax import Parameter, parse

_COUNTS = {
    "ncells": (limits.MAX_CELLS, "cells"),
    "npcells": (limits.MAX_CELLS, "sensitive cells"),
    "nconstraints": (limits.MAX_RELATIONS, "relations"),
    "nnz": (limits.MAX_NONZEROS, "terms in the relations"),
}
_INDEXED_BY = {
    **dict.fromkeys(("a", "lb", "ub", "c", "is_p", "is_frozen", "is_hidden"), "ncells"),
    **dict.fromkeys(("p", "plpl", "pupl", "pspl"), "npcells"),
    **dict.fromkeys(("b", "begconst"), "nconstraints"),
    **dict.fromkeys(("coef", "xcoef"), "nnz"),
}
_OPTIONAL = ("is_frozen", "is_hidden", "pspl")  # ours, not the report's; 0 where not given
_PARAMETER_OF = {
    "value": "a",
    "cost": "c",
    "lower": "lb",
    "upper": "ub",
    "frozen": "is_frozen",
    "lpl": "plpl",
    "upl": "pupl",
    "spl": "pspl",
    "rhs": "b",
    "relations": "b",
}
_CONFIDENTIAL = "# Confidential: true values and sensitive cells. Not for publication."
_MAX_UNWRITTEN = 100_000  # by how much a count may exceed the file's length, thanks to `default`


class _Data:
    """A file's parameters, checked against its counts and laid out as arrays."""

    def __init__(self, path: Path) -> None:
        self._source, parameters = parse(path)
        self._given: dict[str, Parameter] = {}
        for parameter in parameters:
            self._check_name(parameter)
            self._given[parameter.name] = parameter
        self.counts = {name: self._count(name) for name in _COUNTS}

    def _check_name(self, parameter: Parameter) -> None:
        name, known = parameter.name, [*_COUNTS, *_INDEXED_BY]
        if name not in known:
            close = get_close_matches(name.lower()[:20], known, n=1)
            hint = f"is it `{close[0]}`?" if close else "a master's own data goes in another file"
            raise parameter.error(f"a table has no parameter {quote(name)}: {hint}")
        if name in self._given:
            line = line_at(self._source.text, self._given[name].offset)
            raise parameter.error(f"the parameter `{name}` was already given on line {line}")

    def _get(self, name: str) -> Parameter:
        if name not in self._given:
            raise InputError(f"{self._source.path}: the parameter `{name}` is missing")
        return self._given[name]

    def _count(self, name: str) -> int:
        parameter = self._get(name)
        numbers = parameter.entries.tolist() or [parameter.default]
        if parameter.width != 2 or len(numbers) != 1 or numbers[0] is None or np.isnan(numbers[0]):
            raise parameter.error(f"`{name}` takes one number, as in `param {name} := 4;`")
        try:
            count = numeric.parse_count(numbers[0], *_COUNTS[name])
        except InputError as error:
            raise parameter.error(error) from None
        if count > len(self._source.text) + _MAX_UNWRITTEN:
            raise parameter.error(f"`{name}` is {count:,}, far more than the file describes")
        return count

    def array(self, name: str) -> Floats:
        """A parameter's values in the order of their subscripts."""
        count = _INDEXED_BY[name]
        size = self.counts[count] + (name == "begconst")
        if name not in self._given and (name in _OPTIONAL or not size):
            return np.zeros(size)
        parameter = self._get(name)
        keys, values = parameter.rows()
        because = f"`{count}` is {self.counts[count]}"
        for wrong, complaint in (
            (numeric.not_among(keys, 1, size), f"is out of range: {because}"),
            (numeric.repeated(keys), "is given twice"),
        ):
            if wrong.any():
                key = f"{keys[wrong][0]:.15g}".replace("nan", ".")
                raise parameter.error(f"{name}[{key}] {complaint}", int(wrong.argmax()))
        array = np.full(size, np.nan)
        array[keys.astype(np.int64) - 1] = values
        if parameter.default is not None or name in _OPTIONAL:
            array[np.isnan(array)] = parameter.default or 0.0
        self.refuse(name, np.isnan(array), f"has no value, though {because}")
        return array

    def whole(self, name: str, first: int, last: int) -> Ints:
        """A parameter that holds whole numbers from `first` to `last`."""
        array = self.array(name)
        if (wrong := numeric.not_among(array, first, last)).any():
            complaint = f"is {array[wrong][0]:.15g}, not a whole number from {first} to {last}"
            self.refuse(name, wrong, complaint)
        return array.astype(np.int64)

    def refuse(self, name: str, wrong: Mask, complaint: str) -> None:
        """Raise an error for the first wrong entry, if there is one."""
        if wrong.any():
            position = int(wrong.argmax())
            raise self.error(name, position, f"{name}[{position + 1}] {complaint}")

    def error(self, name: str, position: int, message: str) -> InputError:
        """An error on the line that gives this entry, or else on its statement's."""
        rows = np.flatnonzero(self._given[name].rows()[0] == position + 1)
        return self._given[name].error(message, int(rows[0]) if len(rows) else None)


def read_dat(path: Path) -> Table:
    """Read and check a .dat file."""
    data = _Data(path)
    cells = data.counts["ncells"]
    if not cells:
        raise InputError(f"{path}: the table has no cells")
    value, lower, upper, cost = map(data.array, ("a", "lb", "ub", "c"))
    sensitive, frozen, hidden = (
        data.whole(name, 0, 1) == 1 for name in ("is_p", "is_frozen", "is_hidden")
    )
    listed = _sensitive_cells(data, sensitive)
    levels = np.zeros((3, cells))
    levels[:, listed] = [data.array(name) for name in ("plpl", "pupl", "pspl")]
    starts = _starts(data)
    table = Table(
        value=value,
        cost=cost,
        lower=numeric.read_bounds(lower),
        upper=numeric.read_bounds(upper),
        sensitive=sensitive,
        frozen=frozen,
        forced=hidden & ~sensitive,
        lpl=levels[0],
        upl=levels[1],
        spl=levels[2],
        relations=numeric.relation_matrix(
            data.array("coef"), data.whole("xcoef", 1, cells) - 1, starts, cells
        ),
        rhs=data.array("b"),
        first=1,
    )
    if fault := first_fault(table):
        raise _located(fault, data, listed, starts)
    return table


def _sensitive_cells(data: _Data, flagged: Mask) -> Ints:
    """The positions in `p`, which must be those that `is_p` flags."""
    listed = data.whole("p", 1, len(flagged)) - 1
    data.refuse("p", numeric.repeated(listed), "names a cell that `p` has named before")
    if (wrong := ~flagged[listed]).any():
        cell = listed[wrong][0] + 1
        data.refuse("p", wrong, f"is cell {cell}, but is_p[{cell}] is 0")
    unlisted = flagged.copy()
    unlisted[listed] = False
    data.refuse("is_p", unlisted, "is 1, but `p` does not list this cell")
    return listed


def _starts(data: _Data) -> Ints:
    """Where each relation's terms begin, from 0, and then where the last one's end."""
    terms = data.counts["nnz"]
    starts = data.whole("begconst", 1, terms + 1) - 1
    if starts[0] != 0:
        raise data.error("begconst", 0, "begconst[1] must be 1")
    data.refuse("begconst", np.diff(starts, prepend=0) < 0, "is less than the one before it")
    if starts[-1] != terms:
        complaint = f"the last `begconst` must be {terms + 1}, as `nnz` is {terms}"
        raise data.error("begconst", len(starts) - 1, complaint)
    return starts


def _located(fault: Fault, data: _Data, listed: Ints, starts: Ints) -> InputError:
    name, position = _PARAMETER_OF[fault.field], fault.position
    if _INDEXED_BY[name] == "npcells":
        position = int(np.argmax(listed == position))
    elif fault.field == "relations" and starts[position] < starts[position + 1]:
        name, position = "coef", int(starts[position])
    return data.error(name, position, fault.message)


def format_dat(table: Table) -> str:
    """The table as data that AMPL and MathProg both load."""
    matrix, listed = table.relations, np.flatnonzero(table.sensitive)
    cells = {"a": table.value, "lb": table.lower, "ub": table.upper, "c": table.cost}
    flags = {"is_p": table.sensitive, "is_frozen": table.frozen, "is_hidden": table.forced}
    levels = {"plpl": table.lpl[listed], "pupl": table.upl[listed], "pspl": table.spl[listed]}
    lines = [
        *([] if table.labels is None else [_CONFIDENTIAL]),
        f"param ncells := {len(table)};",
        *_statement({**cells, **flags}),
        f"param npcells := {len(listed)};",
        *_statement({"p": listed + 1, **levels}),
        f"param nconstraints := {len(table.rhs)};",
        *_statement({"b": table.rhs}),
        *_statement({"begconst": matrix.indptr + 1}),
        f"param nnz := {matrix.nnz};",
        *_statement({"coef": matrix.data, "xcoef": matrix.indices + 1}),
        *(f"# {_printable(remark)}" for remark in _remarks(table)),
    ]
    return "\n".join([*lines, "end;", ""])


def _statement(columns: Mapping[str, Floats | Ints | Mask]) -> Iterator[str]:
    """One `param` statement, without the optional parameters that are 0 throughout."""
    needed = {name: x for name, x in columns.items() if name not in _OPTIONAL or x.any()}
    yield f"param {': ' * (len(needed) > 1)}{' '.join(needed)} :="
    # MathProg refuses `Infinity` in data. Its own infinity is the largest double.
    rows = zip(*(numeric.spell(x, sys.float_info.max) for x in needed.values()), strict=True)
    yield from (f"{key} {' '.join(row)}" for key, row in enumerate(rows, 1))
    yield ";"


def _remarks(table: Table) -> Iterator[str]:
    if table.singletons:
        yield "This file lacks the table's singletons, which the format cannot hold."
    if table.sums:
        yield "This file lacks the table's sensitive sums, which the format cannot hold."
    if table.labels is not None:
        yield f"Cells by {show(tuple(dimension.name for dimension in table.labels.dimensions))}:"
        yield from (f"{cell + 1} {show(table.name(cell))}" for cell in range(len(table)))


def _printable(text: str) -> str:
    """Text that stays on one line, so that it cannot leave its comment."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
