"""Name each row and column of figures, from merged, repeated and indented labels."""

import numpy as np
from numpy.typing import NDArray

from csp_ampl.formats.grids.canvas import Canvas
from csp_ampl.formats.grids.figures import label_of
from csp_ampl.formats.grids.outline import Block, Outline
from csp_ampl.tabulate.grids.grid import Line, reads_as_total

_SPACES_A_COLUMN = 100  # a label further right is deeper than any indent
_NESTED_HEADINGS = 2


def spread_labels(canvas: Canvas) -> NDArray[np.object_]:
    """The entries, with that of a merge in each of its cells."""
    entries = canvas.entries.copy()
    for down, across, _ in canvas.merges:
        entries[down.start : down.stop, across.start : across.stop] = entries[down[0], across[0]]
    return entries


def column_lines(canvas: Canvas, block: Block, columns: list[int]) -> list[Line]:
    """A label in an upper row runs on to the next one, unless merges show how far it goes."""
    entries = spread_labels(canvas)
    gaps = (np.diff(columns, prepend=columns[0]) > 1).cumsum().tolist()
    paths: list[list[str]] = [[] for _ in columns]
    for level, row in enumerate(block.header):
        spans = [one for one in canvas.merges if row in one.rows and one.columns[0] in columns]
        is_merged = any(len(one.columns) > 1 for one in spans)
        continued = {
            at for one in spans if one.rows[0] in block.header[:level] for at in one.columns
        }
        for at, column in enumerate(columns):
            label = "" if column in continued else label_of(entries[row, column])
            has_own = any(map(label_of, entries[block.header[level + 1 :], column]))
            is_inside = at and gaps[at] == gaps[at - 1] and paths[at] == paths[at - 1][:level]
            if not label and has_own and is_inside and not is_merged and column not in continued:
                label = paths[at - 1][level]
            paths[at].append(label)
    return [
        Line(tuple(path), canvas.column_name(column), 0, gap)
        for path, column, gap in zip(paths, columns, gaps, strict=True)
    ]


def row_lines(canvas: Canvas, outline: Outline) -> list[Line]:
    """A row's path is the headings over it, then its labels. An outer label runs on downward."""
    entries = spread_labels(canvas)
    for down, across, _ in canvas.merges:
        entries[down.start : down.stop, across.start + 1 : across.stop] = ""
    rows, headers = set(outline.rows), {row for block in outline.blocks for row in block.header}
    first = outline.blocks[0].header
    titled = len(outline.blocks) > 1  # then each block's heading may stand over its header
    start = max(first[0] - _NESTED_HEADINGS, 0) if titled else first[-1] + 1
    found: list[tuple[list[str], list[str], int, int, int]] = []
    section: list[str] = []
    fresh: list[str] = []
    above, run, depth, indented = [""] * len(outline.labels), 0, 0, False
    for row in range(start, outline.rows[-1] + 1):
        own = [label_of(entry) for entry in entries[row, outline.labels]]
        last = max((at for at, label in enumerate(own) if label), default=0)
        indent = _SPACES_A_COLUMN * last + _indent(canvas, row, outline.labels[last])
        if row not in rows:
            run += 1
            words = [label_of(entry) for entry in canvas.entries[row]]
            if row not in headers and any(words):
                fresh.append(" ".join(filter(None, words)))
                depth = indent
            continue
        if fresh:
            fresh = fresh[-1 if titled else -_NESTED_HEADINGS :]
            section, fresh, indented = section[: -len(fresh)] + fresh, [], indent > depth
            above = [""] * len(own)
        elif indented and indent <= depth and not reads_as_total(own[last]):
            section, indented = [], False
        for at in range(last):
            if not own[at] and own[:at] == above[:at]:
                own[at] = above[at]
        above = own
        found.append((section, own, row, indent, run))
    levels = max(len(section) for section, *_ in found)
    return [
        Line((*[""] * (levels - len(section)), *section, *own), canvas.row_name(row), indent, run)
        for section, own, row, indent, run in found
    ]


def _indent(canvas: Canvas, row: int, column: int) -> int:
    text = str(canvas.entries[row, column]).expandtabs(4)
    return int(canvas.indents[row, column]) + len(text) - len(text.lstrip().lstrip("."))
