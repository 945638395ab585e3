"""From a sheet to a Grid: one matrix of figures, with a name for each row and column."""

from dataclasses import dataclass, replace

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Ints, Mask
from csp_ampl.formats.grids.canvas import Canvas, letters, read_canvas
from csp_ampl.formats.grids.figures import Figures, Kind, label_of, read_figures, with_numbers
from csp_ampl.formats.grids.labels import column_lines, row_lines, spread_labels
from csp_ampl.formats.grids.outline import Outline, find_outline
from csp_ampl.tabulate.grids.grid import Grid, Line, places_in
from csp_ampl.tabulate.spec import DataSource, Spec


@dataclass(frozen=True, eq=False)
class Reading:
    """A grid, and where on its canvas each of its figures stands."""

    canvas: Canvas
    outline: Outline
    figures: Figures
    grid: Grid
    row_of: Ints  # rows × columns of the grid
    column_of: Ints
    bracketed: Mask  # the columns that are the percentages in entries such as `12 (3.4%)`

    @property
    def summary(self) -> str:
        def span(word: str, names: list[object]) -> str:
            return f"{word}s {names[0]}-{names[-1]}" if len(names) > 1 else f"{word} {names[0]}"

        canvas, outline = self.canvas, self.outline
        headers = [span("row", canvas.rows[one.header].tolist()) for one in outline.blocks]
        labels, columns = (
            span("column", [*map(letters, canvas.columns[chosen])])
            for chosen in (outline.labels, outline.columns)
        )
        return (
            f"Read as a grid: the header is in {' and '.join(headers[:3])}"
            f"{' and so on' * (len(headers) > 3)}, labels in {labels}, and figures in "
            f"{span('row', canvas.rows[outline.rows].tolist())}, {columns}."
        )


def read_layout(source: DataSource, spec: Spec, *, counts: bool) -> Reading:
    return read_on(_without_left_out(read_canvas(source, spec), spec), spec, counts=counts)


def read_on(canvas: Canvas, spec: Spec, *, counts: bool, outline: Outline | None = None) -> Reading:
    figures = read_figures(canvas)
    outline = outline or find_outline(canvas, figures, spec)
    body = np.zeros(canvas.entries.shape, bool)
    body[np.ix_(outline.rows, outline.columns)] = True
    _refuse_words(canvas, figures, outline, body)
    figures = with_numbers(figures, canvas, body, spec.decimal, counts=counts)
    rows, columns, row_of, column_of = _joined(canvas, figures, outline)
    at = row_of, column_of
    # A number in brackets after most of a column's figures is a share. After a few, it is a note.
    shares = 2 * np.isfinite(figures.share[at]).sum(axis=0) > np.isfinite(figures.value[at]).sum(0)
    shares |= (figures.share[at] % 1 > 0).any(axis=0)
    twice = np.repeat(np.arange(len(columns)), 1 + shares)
    bracketed = np.diff(twice, prepend=-1) == 0
    at = row_of[:, twice], column_of[:, twice]
    columns = [
        replace(columns[one], path=(*columns[one].path[:-1], f"{columns[one].label} (%)"))
        if is_share
        else columns[one]
        for one, is_share in zip(twice.tolist(), bracketed, strict=True)
    ]
    kind = figures.kind[at]
    values = np.where(bracketed, figures.share[at], figures.value[at])
    grid = Grid(
        canvas.page.source,
        (rows, columns),
        np.where(kind <= Kind.NIL, np.nan_to_num(values), np.nan),
        blank=(kind == Kind.BLANK) | (kind == Kind.NUMBER) & np.isnan(values),
        withheld=kind == Kind.WITHHELD,
        percent=figures.percent[at] | bracketed,
        fractions=canvas.percent[at],
    )
    return Reading(canvas, outline, figures, grid, *at, bracketed)


def _without_left_out(canvas: Canvas, spec: Spec) -> Canvas:
    """Lines that are named by place go first, since they may be what hides the outline."""
    named = []
    for text in spec.leave_out:
        rows, columns = (
            np.array([line in places_in(text) for line in map(name, range(size))])
            for name, size in zip(
                (canvas.row_name, canvas.column_name), canvas.entries.shape, strict=True
            )
        )
        if not places_in(text):
            named.append(text)
        canvas = canvas.without(rows, columns)
    if not named:
        return canvas
    outline = find_outline(canvas, read_figures(canvas), spec)
    headed = sorted([*outline.labels, *outline.columns, *outline.remarks])
    lines = (
        [*zip(outline.rows, row_lines(canvas, outline), strict=True)],
        [
            pair
            for block in outline.blocks
            for pair in zip(headed, column_lines(canvas, block, headed), strict=True)
        ],
    )
    gone = [np.zeros(size, bool) for size in canvas.entries.shape]
    for text in named:
        found = [[at for at, line in side if line.answers_to(text, outer=True)] for side in lines]
        if not any(found):
            raise InputError(
                f"--leave-out {text!r} names no row or column of {canvas.page.source}: give its "
                "label, or its place, as in 'row 12' or 'columns C-E'"
            )
        gone[0][found[0]] = gone[1][found[1]] = True
    return canvas.without(*gone)


def _refuse_words(canvas: Canvas, figures: Figures, outline: Outline, body: Mask) -> None:
    """Words among the figures, numbers among the words, and a second table beside the first."""
    for row, column in np.argwhere(body & (figures.kind == Kind.TEXT))[:1].tolist():
        raise InputError(
            f"{canvas.place(row, column)}: {label_of(canvas.entries[row, column])[:40]!r} is not a "
            f"number. Mend it, or give --leave-out '{canvas.row_name(row)}', --leave-out "
            f"'{canvas.column_name(column)}', --header-rows or --label-columns"
        )
    names = [[*map(label_of, canvas.entries[outline.rows, one])] for one in outline.labels]
    for column in outline.remarks:
        own = [*map(label_of, canvas.entries[outline.rows, column])]
        apart = not figures.kind[outline.rows, column - 1].any() and column < outline.columns[-1]
        if apart and own not in names and 2 * len(set(own)) > len(own):
            last = letters(canvas.columns[-1])
            raise InputError(
                f"{canvas.page.source}: {canvas.column_name(column)} seems to start a second "
                f"table. Protect one at a time, as with --leave-out "
                f"'columns {letters(canvas.columns[column])}-{last}'"
            )


def _joined(
    canvas: Canvas, figures: Figures, outline: Outline
) -> tuple[list[Line], list[Line], Ints, Ints]:
    """Blocks with the same header continue downward, and those with the same rows sideways."""
    rows, blocks = row_lines(canvas, outline), outline.blocks
    filled = [
        [one for one in outline.columns if figures.kind[block.rows, one].any()] for block in blocks
    ]
    headers = [column_lines(canvas, block, outline.columns) for block in blocks]
    for lines, own in zip(headers, filled, strict=True):
        for line, column in zip(lines, outline.columns, strict=True):
            if column in own and not line.label:
                raise InputError(
                    f"{canvas.page.source}: {line.place} has figures and no label. Give every "
                    f"column a label, or give --header-rows or --leave-out '{line.place}'"
                )
    if len({tuple(line.label for line in lines) for lines in headers}) == 1:
        if len({tuple(line.labels for line in lines) for lines in headers}) > 1:
            rows = _under_spanners(canvas, outline, rows)
        row_of, column_of = np.meshgrid(outline.rows, outline.columns, indexing="ij")
        return rows, headers[0], row_of, column_of
    by_row = dict(zip(outline.rows, rows, strict=True))
    first = [by_row[row].label for row in blocks[0].rows]
    depth = max(len(block.header) for block in blocks)
    columns, places = [], []
    for number, (block, lines, own) in enumerate(zip(blocks, headers, filled, strict=True)):
        if [by_row[row].label for row in block.rows] != first:
            raise InputError(
                f"{canvas.page.source}: the table under {canvas.row_name(block.header[0])} has "
                "other rows and other columns than the first, so what they share cannot be told. "
                f"Protect one at a time, as with --leave-out 'rows "
                f"{canvas.rows[block.header[0]]}-{canvas.rows[-1]}'"
            )
        for line, column in zip(lines, outline.columns, strict=True):
            if column in own:
                path = (f"table {number + 1}", *[""] * (depth - len(line.path)), *line.path)
                columns.append(replace(line, path=path, run=line.run + number * len(lines)))
                places.append([block.rows, [column] * len(first)])
    row_of, column_of = np.transpose(places, (1, 2, 0))
    return rows[: len(first)], columns, row_of, column_of


def _under_spanners(canvas: Canvas, outline: Outline, rows: list[Line]) -> list[Line]:
    """Where only the top of the header differs from block to block, it is a heading of the rows."""
    entries = spread_labels(canvas)
    tops = [
        label_of(entries[block.header[0], outline.columns[0]])
        for block in outline.blocks
        for _ in block.rows
    ]
    return [replace(line, path=(top, *line.path)) for top, line in zip(tops, rows, strict=True)]
