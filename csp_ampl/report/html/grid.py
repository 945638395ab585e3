"""Cut a table of any size and any number of dimensions into grids that a browser shows at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from csp_ampl.core.table import Dimension, Ints, Labels

MOST_COLUMNS = 60
MOST_ROWS = 100

# On paper, in widths of a digit. They follow the rules for print in page.css.
_PAGE_WIDTH = 98  # of upright A4 or Letter
_WIDEST_HEADING = 30
_PADDING = 1.5


@dataclass(frozen=True)
class Heading:
    text: str
    depth: int  # in its hierarchy
    total: bool  # it has parts


@dataclass(frozen=True, eq=False)
class Slice:
    title: str  # which slice, and which part of it; empty if it is the whole table
    corner: str
    rows: list[Heading]
    columns: list[Heading]
    cells: Ints  # positions, by row and column; -1 where the table has no cell


def grids(labels: Labels) -> Iterator[Slice]:
    """The two longest dimensions span each grid, and every other code gives a slice."""
    dimensions, place = labels.dimensions, labels.coordinates
    if len(dimensions) == 1:
        dimensions += (Dimension("", (labels.value_name or "Value",), np.array([-1])),)
        place = np.column_stack([place, np.zeros(len(place), dtype=int)])
    down, across, *others = _axes(dimensions)
    corner = " \\ ".join(filter(None, (dimensions[down].name, dimensions[across].name)))
    row_headings, column_headings = _headings(dimensions[down]), _headings(dimensions[across])
    for members in _groups(place[:, others]):
        fixed = [
            f"{dimensions[d].name} = {dimensions[d].codes[place[members[0], d]]}" for d in others
        ]
        rows, row = np.unique(place[members, down], return_inverse=True)
        columns, column = np.unique(place[members, across], return_inverse=True)
        for part in _groups(np.column_stack([row // MOST_ROWS, column // MOST_COLUMNS])):
            some_rows, at_row = np.unique(row[part], return_inverse=True)
            some_columns, at_column = np.unique(column[part], return_inverse=True)
            cells = np.full((len(some_rows), len(some_columns)), -1)
            cells[at_row, at_column] = members[part]
            left = [row_headings[code] for code in rows[some_rows]]
            top = [column_headings[code] for code in columns[some_columns]]
            spans = _span("rows", left, len(rows)) + _span("columns", top, len(columns))
            yield Slice(", ".join(fixed + spans), corner, left, top, cells)


def page_wide(grid: Slice, widths: Sequence[int]) -> list[Slice]:
    """The grid in parts that a printed page has room for, given the widths of its values."""
    side = max(len(row.text) + 2 * row.depth for row in grid.rows)
    room = _PAGE_WIDTH - min(max(side, _longest_word(grid.corner)), _WIDEST_HEADING) - _PADDING
    starts, used = [0], 0.0
    for at, (column, width) in enumerate(zip(grid.columns, widths, strict=True)):
        needed = max(width, min(_longest_word(column.text), _WIDEST_HEADING)) + _PADDING
        if used and used + needed > room:
            starts.append(at)
            used = 0.0
        used += needed
    return [
        replace(grid, columns=grid.columns[start:end], cells=grid.cells[:, start:end])
        for start, end in zip(starts, [*starts[1:], None], strict=True)
    ]


def _longest_word(text: str) -> int:
    return max(map(len, text.split()), default=0)


def _axes(dimensions: tuple[Dimension, ...]) -> list[int]:
    sizes = [len(dimension.codes) for dimension in dimensions]
    if len(sizes) == 2 and sizes[1] <= MOST_COLUMNS:
        return [0, 1]
    longest = sorted(range(len(sizes)), key=lambda d: -sizes[d])
    return longest[:2] + sorted(longest[2:])


def _groups(keys: Ints) -> list[Ints]:
    """The indices of equal rows, in the order of those rows."""
    if not keys.shape[1]:
        return [np.arange(len(keys))]
    _, group, sizes = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    return list(np.split(np.argsort(group.ravel(), kind="stable"), np.cumsum(sizes)[:-1]))


def _headings(dimension: Dimension) -> list[Heading]:
    parents = dimension.parent.tolist()
    totals = set(parents)
    headings: list[Heading] = []
    for at, (code, parent) in enumerate(zip(dimension.codes, parents, strict=True)):
        headings.append(
            Heading(code, headings[parent].depth + 1 if parent >= 0 else 0, at in totals)
        )
    return headings


def _span(what: str, shown: list[Heading], out_of: int) -> list[str]:
    return [f"{what} {shown[0].text} to {shown[-1].text}"] if len(shown) < out_of else []
