"""Find the parts of a published table: its header, its labels, its figures and its headings."""

import re
from dataclasses import dataclass

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.formats.grids.canvas import Canvas
from csp_ampl.formats.grids.figures import Figures, Kind, label_of
from csp_ampl.tabulate.sheet import as_code
from csp_ampl.tabulate.spec import Spec

_YEARS = 1800, 2100
_PERIOD = re.compile(r"year|quarter|month|week", re.I)
_NOTES = re.compile(r"(foot)?notes?", re.I)
_CODE = re.compile(r"\b(code|id|urn|ukprn|laestab|fips)$", re.I)
_CODE_DIGITS = 3  # shorter numbers under such a label may well be counts


@dataclass(frozen=True)
class Block:
    """Rows of figures under one header."""

    header: list[int]
    rows: list[int]


@dataclass(frozen=True, eq=False)
class Outline:
    """Indices into a canvas."""

    labels: list[int]  # the columns that name the rows
    columns: list[int]  # those of figures
    remarks: list[int]  # those of words, among or after the figures
    blocks: list[Block]

    @property
    def rows(self) -> list[int]:
        return [row for block in self.blocks for row in block.rows]


def find_outline(canvas: Canvas, figures: Figures, spec: Spec) -> Outline:
    """As the options say, and otherwise as the entries suggest."""
    kind, source = figures.kind, canvas.page.source
    wide = kind[(kind > 0).sum(axis=1) > 1]
    used = np.flatnonzero((wide > 0).any(axis=0))
    if len(used) < 2:
        raise InputError(f"{source}: no row has both a label and a figure")
    after = used[spec.label_columns or 1 :]
    numeric = (kind[:, after] == Kind.NUMBER).any(axis=1)
    if not numeric.any():
        raise InputError(f"{source} has no figures to the right of its labels")
    dense = _figure_columns(kind[numeric], after, least=(kind[:, after] > 1).sum(axis=0).max() / 2)
    header = _stated_header(canvas, figures, dense, spec) or _header(canvas, figures, dense)
    below = np.flatnonzero(numeric[header[-1] + 1 :]) + header[-1] + 1
    if not len(below):
        raise InputError(
            f"{source} has no figures under the labels in {canvas.row_name(header[-1])}"
        )
    used = np.flatnonzero((kind[[*header, *below]] > 0).any(axis=0))
    used = used[(kind[np.ix_(below, used)] > 0).any(axis=0)]
    keys = [column for column in used.tolist() if _is_key(canvas, figures, header, below, column)]
    count = spec.label_columns or _label_count(figures, used, below, keys, header, spec)
    rest = used[count:]
    keys = [one for one in keys if not _CODE.search(_name(canvas, header, one))]  # they come first
    columns = np.setdiff1d(_figure_columns(kind[below], rest), [] if spec.label_columns else keys)
    if not len(columns):
        raise InputError(f"{source} has no column of figures: give --label-columns")
    labels = used[:count].tolist()
    blocks = _blocks(canvas, figures, header, labels, columns)
    return Outline(labels, columns.tolist(), np.setdiff1d(rest, columns).tolist(), blocks)


def _figure_columns(kind: Ints, among: Ints, least: float = 0) -> Ints:
    """Those with more figures than words, and, where that leaves any, with `least` of them."""
    numbers, words = ((kind[:, among] == one).sum(axis=0) for one in (Kind.NUMBER, Kind.TEXT))
    signs = (kind[:, among] > Kind.NUMBER).sum(axis=0)
    chosen = (2 * numbers >= words) & (numbers > 0) | (signs > 0) & (words == 0)
    full = chosen & (numbers + signs >= least)
    found: Ints = among[full if full.any() else chosen if chosen.any() or not least else ...]
    return found


def _are_years(values: Floats) -> bool:
    return bool(len(values) and ((values >= _YEARS[0]) & (values <= _YEARS[1])).all())


def _count_up(values: Floats) -> bool:
    """As years do, or the numbers of columns."""
    steps = np.diff(np.unique(values))
    return len(steps) > 0 and bool((steps == 1).all())


def _name(canvas: Canvas, header: list[int], column: int) -> str:
    return " ".join(label_of(entry) for entry in canvas.entries[header, column]).strip()


def _is_key(canvas: Canvas, figures: Figures, header: list[int], rows: Ints, column: int) -> bool:
    """Whether a column's numbers are years or codes, by its label or by their run."""
    values = figures.value[rows, column][figures.kind[rows, column] == Kind.NUMBER]
    name = _name(canvas, header, column)
    if _are_years(values) and _count_up(values):
        return len(values) > 3 or bool(_PERIOD.search(name))
    if _PERIOD.fullmatch(name):
        return _count_up(values)
    if _NOTES.fullmatch(name):
        return 2 * len(values) < len(rows)
    digits = {len(as_code(entry)) for entry in canvas.entries[rows, column]} - {0}
    is_code = _count_up(values) or (len(digits) == 1 and min(digits) >= _CODE_DIGITS)
    return is_code and bool(_CODE.search(name))


def _label_count(
    figures: Figures, used: Ints, rows: Ints, keys: list[int], header: list[int], spec: Spec
) -> int:
    """The first column, those of words or codes next to it, and as many as the dimensions need."""
    numeric = np.setdiff1d(_figure_columns(figures.kind[rows], used[1:]), keys)
    count = int(np.searchsorted(used, numeric[0])) if len(numeric) else 1
    if spec.keep_layout or len(spec.dims) < sum(map(len, spec.levels)):
        return count  # a column of counts that passed for labels would be published unchecked
    inside = np.arange(header[-1] + 1, rows[-1])
    sectioned = (figures.kind[inside, used[0]] > 0) & ~np.isin(inside, rows)
    needed = sum(map(len, spec.levels)) - len(header) - bool(sectioned.any())
    return max(count, min(needed, len(used) - 1))


def _covered(canvas: Canvas, figures: Figures, columns: Ints) -> Mask:
    """Which of these columns each row gives an entry. A title merged across them gives none."""
    covered: Mask = figures.kind > 0
    for down, across, _ in canvas.merges:
        if across[0] >= columns[0] and covered[down[0], across[0]]:
            covered[down.start : down.stop, across.start : across.stop] = True
    return covered[:, columns]


def _stated_header(canvas: Canvas, figures: Figures, columns: Ints, spec: Spec) -> list[int]:
    """The rows that `--header-rows` gives, as a range of the sheet's or as their number."""
    if spec.header_rows is None:
        return []
    if found := re.fullmatch(r"\s*(\d{1,7})\s*-\s*(\d{1,7})\s*", str(spec.header_rows)):
        rows = np.flatnonzero((canvas.rows >= int(found[1])) & (canvas.rows <= int(found[2])))
    elif re.fullmatch(r"\s*\d{1,7}\s*", str(spec.header_rows)):
        rows = np.flatnonzero(_covered(canvas, figures, columns).any(axis=1))
        rows = rows[: int(spec.header_rows)]
    else:
        rows = np.zeros(0, int)
    if not len(rows):
        raise InputError(
            f"--header-rows {spec.header_rows} names no row: give how many there are, as in 2, or "
            "the first and the last, as in 5-7"
        )
    return list(map(int, rows))


def _header(canvas: Canvas, figures: Figures, columns: Ints) -> list[int]:
    """The first run of rows that names every column, and the rows of labels straight under it."""
    covered, kind = _covered(canvas, figures, columns), figures.kind
    rows = np.flatnonzero(covered.any(axis=1)).tolist()
    header: list[int] = []
    for row in rows:
        named = np.asarray(covered[header].any(axis=0))  # a later block may be wider
        is_whole = named.all() or (2 * named.sum() > len(named) and named[covered[row]].all())
        if is_whole and not _continues_header(canvas, figures, row, columns):
            break
        if header and row > header[-1] + 1 and covered[row].sum() >= covered[header].sum() / 2:
            header = [one for one in header if not kind[one, : columns[0]].any()][-1:]
        header.append(row)
    last = header[-1]
    for row in rows[: rows.index(last)]:
        values = figures.value[row, columns][kind[row, columns] == Kind.NUMBER]
        is_data = kind[row, : columns[0]].any() and len(values) > max(len(columns) / 2, 1)
        if is_data and row != header[0] and not (_are_years(values) or _count_up(values)):
            raise InputError(
                f"{canvas.page.source}: {canvas.row_name(row)} has figures, and no row above it "
                "names them all. Give every column a label, or --header-rows or --leave-out"
            )
    numbers = figures.value[last, columns][kind[last, columns] == Kind.NUMBER]
    if len(header) > 1 and len(numbers) == len(columns) and kind[last, : columns[0]].any():
        above = np.count_nonzero(kind[header[-2]])
        if not (_are_years(numbers) or (_count_up(numbers) and above < 2)) and 2 * above > len(
            columns
        ):
            raise InputError(
                f"{canvas.page.source}: {canvas.row_name(last)} has more entries than the labels "
                f"in {canvas.row_name(header[-2])}. Give every column a label, or --header-rows"
            )
    return header


def _continues_header(canvas: Canvas, figures: Figures, row: int, columns: Ints) -> bool:
    kind = figures.kind[row, columns]
    numbers = figures.value[row, columns][kind == Kind.NUMBER]
    words = np.count_nonzero(kind == Kind.TEXT)
    if not kind.any():
        return True  # all of it is merged with the row above
    if not figures.kind[row, : columns[0]].any() and (_count_up(numbers) or _are_years(numbers)):
        return True
    if _are_years(numbers) and _count_up(numbers) and len(numbers) > 2:
        return True
    is_heading = words == 1 == np.count_nonzero(kind) and len(columns) > 2
    return bool(words > len(numbers) and (not is_heading or figures.kind[row, : columns[0]].any()))


def _blocks(
    canvas: Canvas, figures: Figures, header: list[int], labels: list[int], columns: Ints
) -> list[Block]:
    """A row of words across the figures' columns, or of years with no label, starts a new block."""
    blocks, kind = [Block(header, [])], figures.kind[:, columns]
    for row in range(header[-1] + 1, len(kind)):
        numbers = figures.value[row, columns][kind[row] == Kind.NUMBER]
        words = np.count_nonzero(kind[row] == Kind.TEXT)
        own = [label_of(entry) for entry in canvas.entries[row, columns]]
        repeats = any(own) and any(
            own == [label_of(entry) for entry in canvas.entries[one, columns]]
            and (words or _are_years(numbers) or not figures.kind[row, labels].any())
            for one in header
        )
        years = _are_years(numbers) and _count_up(numbers) and not kind[row - 1].any()
        signs = np.count_nonzero(kind[row] > Kind.NIL)
        is_words = words > max(len(numbers), 1) and not signs
        is_letters = words >= signs > 0 == len(numbers) and not kind[row - 1].any()  # as S, M, L
        if repeats or years or is_words or is_letters:
            if blocks[-1].rows:
                blocks.append(Block([], []))
            blocks[-1].header.append(row)
        elif (kind[row] > Kind.TEXT).any():
            blocks[-1].rows.append(row)
    if not blocks[0].rows:
        raise InputError(f"{canvas.page.source} has no rows of figures: give --header-rows")
    return [block for block in blocks if block.rows]
