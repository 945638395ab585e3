"""Read a table that was published in its own layout, whichever tool or hand hid its cells."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints, Mask, show
from csp_ampl.formats.grids.canvas import read_canvas
from csp_ampl.formats.grids.figures import Kind, read_figures
from csp_ampl.formats.grids.reading import Reading, read_on
from csp_ampl.tabulate import numbers
from csp_ampl.tabulate.grids.grid import Line
from csp_ampl.tabulate.grids.model import Model
from csp_ampl.tabulate.previous import Release
from csp_ampl.tabulate.sheet import unguard
from csp_ampl.tabulate.spec import DataSource, Spec
from csp_ampl.tabulate.tabulation import View

_FLOAT = 1e-12  # relative: what a number may lose on its way through a file


def read_release(source: DataSource, like: Reading, spec: Spec) -> tuple[Reading, Ints, Ints]:
    """A published sheet, and which of its rows and columns each of ours is: -1 for none."""
    spec = replace(spec, header_rows=None, label_columns=len(like.outline.labels), keep_layout=True)
    try:
        canvas = read_canvas(source, spec if like.canvas.page.title else replace(spec, sheet=None))
    except InputError:
        canvas = read_canvas(source, replace(spec, sheet=None))
    kind = read_figures(canvas).kind
    # A symbol may be any text. It is the one that we do not have, and that stands among figures.
    ours = {unguard(entry).strip() for entry in like.canvas.entries.flat if isinstance(entry, str)}
    among = (kind == Kind.TEXT) & (np.arange(kind.shape[1]) >= like.outline.columns[0])
    among[: np.argmax((kind[:, like.outline.columns[0] :] > 0).any(axis=1)) + 1] = False
    foreign = Counter(entry for entry in canvas.entries[among] if entry.strip() not in ours)
    for symbol, _ in foreign.most_common(1):
        canvas.entries[among & (canvas.entries == symbol)] = "x"
    for row, column in np.argwhere(kind == Kind.TEXT).tolist():
        entry = unguard(canvas.entries[row, column])
        count, bracket, _ = entry.partition("(")
        is_count = bracket and count.strip()[-1:].isdigit() and column in like.outline.columns
        canvas.entries[row, column] = count if is_count and like.bracketed.any() else entry
    if canvas.entries.shape == like.canvas.entries.shape and all(
        (kind[at] > 0).tolist() == (like.figures.kind[at] > 0).tolist()
        for at in (np.s_[:, like.outline.labels[0]], like.outline.blocks[0].header[-1])
    ):
        canvas = replace(canvas, merges=like.canvas.merges, indents=like.canvas.indents)
        found = read_on(canvas, spec, counts=True, outline=like.outline)
    else:
        found = read_on(canvas, spec, counts=True)
    rows, columns = map(_matched, like.grid.sides, found.grid.sides)
    return found, rows, columns


def read_back(path: Path, like: Reading, spec: Spec) -> Mask:
    """The figures of the grid that the file hides. The others must be the grid's own."""
    found, rows, columns = read_release(path, like, spec)
    grid, at = like.grid, np.ix_(rows, columns)
    for side, matched in zip(grid.sides, (rows, np.where(like.bracketed, 0, columns)), strict=True):
        if (matched < 0).any():
            line = side[int(matched.argmin())]
            raise InputError(
                f"{path} has nothing like {line.label!r} ({line.place} of {grid.source}): the "
                "options must describe the table that was published"
            )
    printed: Floats = np.where(found.grid.blank[at] | (columns < 0), np.nan, found.grid.values[at])
    scaled = found.grid.percent[at] & like.canvas.percent[like.row_of, like.column_of]
    scaled &= ~found.canvas.percent[found.row_of, found.column_of][at]
    printed[scaled] /= 100
    for row, column in np.argwhere(
        ~np.isclose(printed, grid.values, _FLOAT, 0) & np.isfinite(printed + grid.values)
    )[:1]:
        place = found.canvas.place(found.row_of[at][row, column], found.column_of[at][row, column])
        raise InputError(
            f"{place}: {numbers.plain(printed[row, column])} is published, but the data gives "
            f"{numbers.plain(grid.values[row, column])}: the options must describe the table that "
            "was published"
        )
    hidden: Mask = np.isnan(printed) & ~(found.grid.blank[at] & (grid.values == 0))
    return hidden


def read_previous(
    source: DataSource, like: Reading, model: Model, spec: Spec, keys: Ints, view: View
) -> Release:
    """The last release of a grid whose counts have these `keys`. Its lines may differ."""
    found, rows, columns = read_release(source, like, spec)
    grid, theirs = found.grid, np.full(found.grid.values.shape, -1)
    rows, columns = rows[model.counts[0]], columns[model.counts[1]]
    theirs[np.ix_(rows[rows >= 0], columns[columns >= 0])] = keys[np.ix_(rows >= 0, columns >= 0)]
    counts = np.ones(theirs.shape, bool)
    for axis, matched in enumerate(map(_matched, like.grid.sides, grid.sides)):
        derived = matched[[one.line for one in model.derived[axis]]]
        np.swapaxes(counts, 0, axis)[derived[derived >= 0]] = False
    hidden = grid.withheld & counts
    names = [
        show((grid.sides[0][row].label, grid.sides[1][column].label))
        for row, column in np.argwhere(hidden)
    ]
    shown = ~grid.blank & ~np.isnan(grid.values)
    return Release(
        grid.source, theirs[counts], hidden[counts], grid.blank[counts], shown[counts], names
    )


def _matched(ours: Sequence[Line], theirs: Sequence[Line]) -> Ints:
    """By all their labels, and by their order where lines have the same."""

    def numbered(lines: Sequence[Line]) -> list[tuple[tuple[str, ...], int]]:
        seen: Counter[tuple[str, ...]] = Counter()
        keys = []
        for line in lines:
            keys.append((line.labels, seen[line.labels]))
            seen[line.labels] += 1
        return keys

    index = {key: at for at, key in enumerate(numbered(theirs))}
    return np.array([index.get(key, -1) for key in numbered(ours)])
