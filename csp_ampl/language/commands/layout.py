"""The lists and tables of `display`, laid out as the AMPL book prints them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from csp_ampl.language.model.options import OptionTable
from csp_ampl.language.model.sets import SetValue
from csp_ampl.language.syntax.limits import ScriptMeter
from csp_ampl.language.syntax.values import (
    Atom,
    Key,
    components,
    data_text,
    member_text,
    number_text,
    sort_key,
)

Label = tuple[Atom, ...]
Cell = Atom | None  # None where there is no value


@dataclass(frozen=True)
class DisplayColumn:
    """An indexed entity or expression."""

    heading: str
    values: dict[Key, Cell]
    orders: Sequence[SetValue | None]  # for each component, the ordered set that sorts it


class DisplayLayout:
    """Each method gives the lines of one part of a display."""

    def __init__(self, options: OptionTable, meter: ScriptMeter) -> None:
        self._meter = meter
        self._number = options.number
        self._rounding = options.rounding("display")
        self._epsilon = options.number("display_eps")
        self._width = int(options.number("display_width"))
        self._gutter = int(min(max(options.number("gutter_width"), 1), 100))

    def scalar(self, heading: str, value: Atom) -> str:
        return f"{heading} = {self._text(value)}"

    def members(self, heading: str, members: SetValue) -> list[str]:
        self._check_size([components(member) for member in members])
        texts = [member_text(member) for member in members]
        if not texts:
            return [f"set {heading} := ; # empty"]
        if len(line := f"set {heading} := {' '.join(texts)};") <= self._width:
            return [line]
        widest = max(map(len, texts))
        *lines, last = self._in_columns([text.ljust(widest) for text in texts])
        return [f"set {heading} :=", *lines, f"{last};"]

    def indexed(self, columns: Sequence[DisplayColumn]) -> list[str]:
        """They all have the same number of subscripts."""
        heading, orders = columns[0].heading, columns[0].orders
        keys = list(dict.fromkeys(key for column in columns for key in column.values))
        if not keys:
            return [f"{column.heading}; #empty" for column in columns]
        for column in columns[1:]:
            orders = [a if a is b else None for a, b in zip(orders, column.orders, strict=True)]
        keys.sort(key=lambda key: _rank(components(key), orders))
        shown = {components(key): [c.values.get(key) for c in columns] for key in keys}
        self._check_size([(*label, *cells) for label, cells in shown.items()])
        if self._number("omit_zero_rows"):
            shown = {label: cells for label, cells in shown.items() if not self._all_zero(cells)}
        if len(columns) > 1:
            return self._side_by_side([column.heading for column in columns], shown)
        compact = len(shown) > self._number("display_1col")
        if compact and len(orders) > 1 and shown:
            values = {components(key): columns[0].values[key] for key in keys}
            return self._tables(heading, values, orders)
        cells = self._aligned([cells[0] for cells in shown.values()])
        if len(orders) > 1:
            rows = map("   ".join, zip(_labels(shown), cells, strict=True))
            return [f"{heading} :=", *map(str.rstrip, rows), ";"]
        names = [data_text(label[0]) for label in shown]
        widest, gap = max(map(len, names), default=0), " " if compact else "  "
        entries = [name.rjust(widest) + gap + cell for name, cell in zip(names, cells, strict=True)]
        lines = self._in_columns(entries) if compact and entries else map(str.rstrip, entries)
        return [f"{heading} [*] :=", *lines, ";"]

    def _check_size(self, rows: list[tuple[Cell, ...]]) -> None:
        """Every row is padded to the longest string, so one long string can fill the memory."""
        longest = max((len(c) for row in rows for c in row if isinstance(c, str)), default=1)
        self._meter.check_output(len(rows) * longest)

    def _text(self, cell: Cell) -> str:
        if cell is None or isinstance(cell, str):
            return "." if cell is None else data_text(cell)
        return number_text(0.0 if abs(cell) < self._epsilon else cell + 0.0, *self._rounding)

    def _all_zero(self, cells: Iterable[Cell]) -> bool:
        return all(
            cell is None or cell == 0 or (not isinstance(cell, str) and abs(cell) < self._epsilon)
            for cell in cells
        )

    def _aligned(self, cells: Sequence[Cell]) -> list[str]:
        """Texts of one width: numbers with their points in line, strings to the left."""
        texts = [self._text(cell) for cell in cells]
        numbers = {
            text: len(text.partition(".")[0].partition("e")[0])
            for text, cell in zip(texts, cells, strict=True)
            if isinstance(cell, float | int)
        }
        before = max(numbers.values(), default=0)
        texts = [" " * (before - numbers.get(text, before)) + text for text in texts]
        width = max(map(len, texts), default=0)
        dot = " " * ((width - 1) // 2) + "."
        return [(dot if text == "." else text).ljust(width) for text in texts]

    def _in_columns(self, entries: Sequence[str]) -> list[str]:
        """Entries of one width, running down each column in turn."""
        across = max((self._width + self._gutter) // (len(entries[0]) + self._gutter), 1)
        down = math.ceil(len(entries) / across)
        return [(" " * self._gutter).join(entries[row::down]).rstrip() for row in range(down)]

    def _side_by_side(self, headings: list[str], rows: dict[Label, list[Cell]]) -> list[str]:
        labels = _labels(rows)
        cells = [[row[k] for row in rows.values()] for k in range(len(headings))]
        fields = list(map(self._field, headings, cells))
        legend: list[str] = []
        if max(map(len, labels), default=1) + sum(len(f[0]) for f in fields) > self._width:
            for k, heading in enumerate(headings):
                short = self._field(f"${k + 1}", cells[k])
                if len(short[0]) < len(fields[k][0]):
                    legend.append(f"# ${k + 1} = {heading}")
                    fields[k] = short
        return [*legend, *self._grid(labels, fields), ";"]

    def _field(self, heading: str, cells: Sequence[Cell]) -> list[str]:
        """A table's column with the gutter before it: the heading, then the cells."""
        texts = self._aligned(cells)
        inner = len(texts[0]) if texts else 0
        width = max(inner + self._gutter, len(heading) + 1)
        indent = self._gutter + (width - inner - self._gutter) // 2
        above = min(max(self._gutter + (inner - len(heading)) // 2, 1), width - len(heading))
        lines = [" " * above + heading, *(" " * indent + text for text in texts)]
        return [line.ljust(width) for line in lines]

    def _grid(self, labels: list[str], fields: list[list[str]], most: float = 0) -> Iterator[str]:
        """A table that is too wide is cut into several, each with all the rows."""
        margin = len(labels[0]) if labels else 1
        parts: list[list[list[str]]] = []
        used = 0
        for field in fields:
            if not parts or used + len(field[0]) > self._width or len(parts[-1]) == most:
                parts.append([])
                used = margin
            parts[-1].append(field)
            used += len(field[0])
        for number, part in enumerate(parts):
            top, *rows = map("".join, zip([":".ljust(margin), *labels], *part, strict=True))
            yield from [""] * (number > 0)
            yield f"{top}    :="
            yield from map(str.rstrip, rows)

    def _tables(
        self, heading: str, values: dict[Label, Cell], orders: Sequence[SetValue | None]
    ) -> list[str]:
        """Two components run down and across. The others cut as few slices as can be."""
        places = range(len(orders))

        def template(label: Label, pair: tuple[int, int]) -> tuple[Cell, ...]:
            return tuple(None if place in pair else label[place] for place in places)

        pairs = list(combinations(places, 2))[::-1]
        down, across = pair = min(pairs, key=lambda p: len({template(v, p) for v in values}))
        slices: dict[tuple[Cell, ...], dict[Label, Cell]] = {}
        for label, value in values.items():
            slices.setdefault(template(label, pair), {})[label[down], label[across]] = value
        lines: list[str] = []
        for fixed, cells in slices.items():
            if self._number("omit_zero_rows") and self._all_zero(cells.values()):
                continue
            name = ",".join("*" if atom is None else data_text(atom) for atom in fixed)
            transposed, table = self._table(cells, orders[down], orders[across])
            lines += ["", ""] if lines else [heading]
            lines[-1] += f" [{name}]{' (tr)' * transposed}"
            lines += table
        return [*lines, ";"]

    def _table(
        self, cells: dict[Label, Cell], first: SetValue | None, second: SetValue | None
    ) -> tuple[bool, Iterator[str]]:
        rows = sorted({label[0] for label in cells}, key=lambda atom: _rank([atom], [first]))
        columns = sorted({label[1] for label in cells}, key=lambda atom: _rank([atom], [second]))
        if transposed := len(rows) - len(columns) < self._number("display_transpose"):
            rows, columns = columns, rows
            cells = {label[::-1]: value for label, value in cells.items()}
        nonzero = [label for label, value in cells.items() if not self._all_zero([value])]
        if self._number("omit_zero_rows"):
            rows = list(filter({label[0] for label in nonzero}.__contains__, rows))
        if self._number("omit_zero_cols"):
            columns = list(filter({label[1] for label in nonzero}.__contains__, columns))
        self._meter.check_members(len(rows) * len(columns))
        fields = [self._field(data_text(c), [cells.get((r, c)) for r in rows]) for c in columns]
        labels = _labels((row,) for row in rows)
        return transposed, self._grid(labels, fields, self._number("display_max_2d_cols"))


def _rank(label: Sequence[Atom], orders: Sequence[SetValue | None]) -> list[tuple[bool, Atom]]:
    return [
        sort_key(atom if order is None else order.positions[atom])
        for atom, order in zip(label, orders, strict=True)
    ]


def _labels(labels: Iterable[Label]) -> list[str]:
    """The subscripts of the rows, in columns of their own."""
    texts = [list(map(data_text, label)) for label in labels]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    return [" ".join(map(str.ljust, row, widths)) for row in texts]
