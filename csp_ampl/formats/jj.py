"""The JJ format, as τ-Argus and sdcTable write it.

0                                  always zero
3                                  the number of cells
0 60 60 s 0 90 0 0 0               index, value, cost, status, bounds, three levels
...
1                                  the number of relations
0 3 : 0 (-1) 1 (1) 2 (1)           right-hand side, number of terms, cell (coefficient) ...
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from csp_ampl.core import limits
from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Mask, Table
from csp_ampl.core.text import error_at, quote, read_text
from csp_ampl.core.validation import first_fault
from csp_ampl.formats import numeric

_FIELDS = ("index", "value", "cost", "status", "lower", "upper", "lpl", "upl", "spl")
_CELL = np.dtype([(name, "U2" if name == "status" else float) for name in _FIELDS])
_SENSITIVE, _FROZEN, _FORCED, _FREE = ["u"], ["z"], ["m", "x", "w"], ["s"]
_STATUSES = _FREE + _SENSITIVE + _FROZEN + _FORCED
_TAU_ARGUS_TOLERANCE = 1e-7  # a total that is further off gets a warning


class _Lines:
    """A file's lines, indexed without the blank ones, for errors that count them all."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path).replace(":", " ").replace("(", " ").replace(")", " ")
        self._all = text.split("\n")
        self.rows = list(filter(str.strip, self._all))

    def error(self, row: int, message: object) -> InputError:
        numbers = [number for number, line in enumerate(self._all, 1) if line.strip()] or [1]
        return error_at(self.path, numbers[min(row, len(numbers) - 1)], message)

    @contextmanager
    def at(self, row: int) -> Iterator[list[str]]:
        """Yield a row's words, and add its line to any error about them."""
        try:
            yield self.rows[row].split()
        except InputError as error:
            raise self.error(row, error) from None

    def section(self, row: int, limit: int, things: str) -> range:
        """The rows that the count on this row announces."""
        if row >= len(self.rows):
            raise self.error(row, f"the file ends before the number of {things}")
        with self.at(row) as words:
            if len(words) != 1:
                raise InputError(
                    f"expected the number of {things} alone, found {quote(' '.join(words))}"
                    + (": are there more cells than the file says?" if row > 1 else "")
                )
            count = numeric.parse_count(numeric.parse_number(words[0]), limit, things)
            if count > (left := len(self.rows) - row - 1):
                raise InputError(f"{count} {things} are announced, but only {left} lines follow")
        return range(row + 1, row + 1 + count)


def read_jj(path: Path) -> Table:
    """Read and check a JJ file."""
    lines = _Lines(path)
    if not lines.rows or lines.rows[0].strip() not in ("0", "0.0"):
        raise lines.error(0, "a JJ file begins with a line that holds only 0")
    cell_rows = lines.section(1, limits.MAX_CELLS, "cells")
    cells = _cells(lines, cell_rows)
    relation_rows = lines.section(cell_rows.stop, limits.MAX_RELATIONS, "relations")
    relations, rhs = _relations(lines, relation_rows, len(cells))
    _check_end(lines, relation_rows)

    order = np.argsort(cells["index"], kind="stable")
    table = _table(cells[order], relations, rhs)
    if fault := first_fault(table):
        if fault.field in ("relations", "rhs"):
            raise lines.error(relation_rows[fault.position], fault.message)
        raise lines.error(cell_rows[order[fault.position]], fault.message)
    return table


def _cells(lines: _Lines, rows: range) -> NDArray[np.void]:
    if not rows:
        raise lines.error(1, "the table has no cells")
    try:
        cells = np.loadtxt(lines.rows[rows.start : rows.stop], _CELL, comments=None, ndmin=1)
        usual = np.isin(cells["status"], _STATUSES).all() and not any(
            np.isnan(cells[name]).any() for name in _FIELDS if name != "status"
        )
    except ValueError:
        usual = False
    if not usual:  # line by line, which is slow but forgives more and can say what is wrong
        cells = np.array([_cell(lines, row, len(rows)) for row in rows], _CELL)
    index = cells["index"]
    for wrong, complaint in (
        (numeric.not_among(index, 0, len(rows) - 1), f"is not from 0 to {len(rows) - 1}"),
        (numeric.repeated(index), "is given twice"),
    ):
        if wrong.any():
            raise lines.error(rows[wrong.argmax()], f"cell {index[wrong][0]:.15g} {complaint}")
    return cells


def _cell(lines: _Lines, row: int, count: int) -> tuple[float | str, ...]:
    with lines.at(row) as words:
        if len(words) == 1:
            raise InputError(f"{count} cells are announced, but they end after {row - 2}")
        if len(words) != len(_FIELDS):
            lacks_status = len(words) == len(_FIELDS) - 1 and not words[3].isalpha()
            raise InputError(
                "a cell has 9 fields (index value cost status lb ub lpl upl spl), "
                f"not {len(words)}"
                + (": the status is missing, as in files from old sdcTable" if lacks_status else "")
            )
        status = words[3].strip("\"'").lower()
        if status not in _STATUSES:
            raise InputError(f"the status {quote(words[3])} is not one of {', '.join(_STATUSES)}")
        return *map(numeric.parse_number, words[:3]), status, *map(numeric.parse_number, words[4:])


def _relations(lines: _Lines, rows: range, cells: int) -> tuple[sp.csr_array, Floats]:
    numbers = _numbers(lines, rows)
    lengths = np.array([len(lines.rows[row].split()) for row in rows], np.int64)
    if (odd := lengths % 2 == 1).any():
        complaint = "a relation is its right-hand side, its number of terms, then `cell (weight)`"
        raise lines.error(rows[odd.argmax()], f"{complaint} pairs: a number is missing or spare")

    # Each row is a pair (right-hand side, number of terms), then pairs (cell, coefficient).
    pairs, terms = numbers.reshape(-1, 2), lengths // 2 - 1
    starts = np.concatenate([[0], np.cumsum(terms)])
    heads = starts[:-1] + np.arange(len(rows))
    rhs, announced = pairs[heads].T.copy()
    if (wrong := announced != terms).any():
        complaint = f"{announced[wrong][0]:.15g} terms are announced, but {terms[wrong][0]} follow"
        raise lines.error(rows[wrong.argmax()], complaint)
    with lines.at(rows.start - 1):
        limits.check_size(starts[-1], limits.MAX_NONZEROS, "terms in the relations")
    index, weights = np.delete(pairs, heads, axis=0).T
    if (wrong := numeric.not_among(index, 0, cells - 1)).any():
        row = rows[np.searchsorted(starts, wrong.argmax(), "right") - 1]
        raise lines.error(row, f"cell {index[wrong][0]:.15g} is not from 0 to {cells - 1}")
    return numeric.relation_matrix(weights, index.astype(np.int64), starts, cells), rhs


def _numbers(lines: _Lines, rows: range) -> Floats:
    """All the words of these rows as numbers."""
    if (plain := numeric.parse_plain(lines.rows[rows.start : rows.stop])) is not None:
        return plain
    numbers: list[float] = []
    for row in rows:
        with lines.at(row) as words:
            numbers += map(numeric.parse_number, words)
    return np.array(numbers)


def _check_end(lines: _Lines, relation_rows: range) -> None:
    for row in lines.rows[relation_rows.stop :][:1]:
        raise lines.error(
            relation_rows.stop,
            "a second table begins here (sdcTable appends to a file that exists): keep only one"
            if row.strip() == "0"
            else f"{len(relation_rows)} relations are announced, but the file goes on after them",
        )


def _table(cells: NDArray[np.void], relations: sp.csr_array, rhs: Floats) -> Table:
    value = cells["value"].copy()
    sensitive, frozen, forced = (
        np.isin(cells["status"], codes) for codes in (_SENSITIVE, _FROZEN, _FORCED)
    )
    # Both writers put levels on cells that are not sensitive, where they mean nothing.
    lpl, upl, spl = (np.where(sensitive, cells[level], 0.0) for level in ("lpl", "upl", "spl"))
    return Table(
        value=value,
        cost=cells["cost"].copy(),
        lower=numeric.read_bounds(cells["lower"]),
        upper=numeric.read_bounds(cells["upper"]),
        sensitive=sensitive,
        frozen=frozen,
        forced=forced,
        lpl=lpl,
        upl=upl,
        spl=spl,
        relations=relations,
        rhs=rhs,
    )


def format_jj(table: Table) -> str:
    """The table as JJ text: cells in order, no decimal point in a whole number, finite bounds."""
    matrix = table.relations
    columns = (
        map(str, range(len(table))),
        *map(numeric.spell, (table.value, table.cost)),
        np.select([table.sensitive, table.frozen, table.forced], ["u", "z", "m"], "s").tolist(),
        *(numeric.spell(bound, numeric.INFINITE_BOUND) for bound in (table.lower, table.upper)),
        *map(numeric.spell, (table.lpl, table.upl, table.spl)),
    )
    terms = list(map(" {} ({})".format, matrix.indices.tolist(), numeric.spell(matrix.data)))
    spans = zip(numeric.spell(table.rhs), pairwise(matrix.indptr.tolist()), strict=True)
    cells = map(" ".join, zip(*columns, strict=True))
    relations = (f"{rhs} {end - start} :{''.join(terms[start:end])}" for rhs, (start, end) in spans)
    return "\n".join(["0", str(len(table)), *cells, str(len(table.rhs)), *relations, ""])


def caveats(table: Table) -> list[str]:
    """What τ-Argus would refuse or ignore in this table, and cannot be changed without loss."""
    residual = table.relations @ table.value - table.rhs
    obstacles: dict[str, Mask] = {
        "costs that are not whole numbers": table.cost % 1 != 0,
        "costs beyond 32 bits": table.cost >= 2**31,
        "coefficients that are not whole numbers": table.relations.data % 1 != 0,
        "cells already hidden": table.forced,
        "sliding levels": table.spl > 0,
        "totals that are off by rounding": np.abs(residual) > _TAU_ARGUS_TOLERANCE,
    }
    found = [name for name, where in obstacles.items() if where.any()]
    return [f"Tau-Argus cannot handle what this table has: {'; '.join(found)}"] if found else []
