"""Look in titles, notes and labels for numbers that would give a hidden cell away."""

import re
import warnings
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Mask, indicator
from csp_ampl.formats.grids.canvas import RAISED
from csp_ampl.formats.grids.reading import Reading
from csp_ampl.tabulate.grids.arithmetic import groups_of
from csp_ampl.tabulate.grids.model import Model
from csp_ampl.tabulate.sheet import as_code

_NUMBER = re.compile(
    r"(?<![\w.,:/-])(?:\d{1,3}(?:[,.' \u00a0\u202f]\d{3})+|\d+)(?![\w%]|[.,:/-]\d| ?%)"
)
_FRACTION = re.compile(r"^([\d,]+)/([\d,]+)(?![\d,/])")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b"
_NO_COUNT_BEFORE = re.compile(
    r"(?:\b(?:table|figure|fig|notes?|page|section|annex|appendix|chapter|quarter|week|year|grade"
    rf"|aged?|stage|under|over|than|per|below|to|{_MONTH})\.?|[<>\u2264\u2265])\s*$|^\W*$(?<!=)",
    re.I,
)
_NO_COUNT_AFTER = re.compile(
    rf"\s*(?:{_MONTH}|years?\b|months?\b|to \d|or (fewer|less|more))", re.I
)
_COUNT_BEFORE = re.compile(
    r"(?:\bn\s*=|\b(?:total|base|in all|(?:in|ex)clud\w+|of (?:which|whom)"
    r"|there (?:were|are))\b\D{0,30})\s*$",
    re.I,
)
_TELLING = 100  # a smaller number may well be the same as a cell by chance
_YEARS = range(1800, 2101)


def check_remarks(
    reading: Reading,
    model: Model,
    hidden: Mask,
    waved: Sequence[str],
    gone: Collection[tuple[int, int]],
) -> None:
    """Refuse a number that is a hidden count or a sum with one. Warn if it may be chance."""
    secrets = _secrets(model, hidden)
    allowed = {re.sub(r"\D", "", text) for text in waved}
    for row, column, number, is_count in _numbers(reading):
        if number in secrets and str(number) not in allowed and (row, column) not in gone:
            canvas = reading.canvas
            found = f"{canvas.place(row, column)}: the {number:,} in this text is {secrets[number]}"
            if is_count or (number >= _TELLING and number not in _YEARS):
                raise InputError(
                    f"{found}. Reword it, or give --leave-out '{canvas.row_name(row)}'. If that is "
                    f"by chance, give --coincidence {number}"
                )
            warnings.warn(f"{found}. Check that this is by chance", stacklevel=2)


def _secrets(model: Model, hidden: Mask) -> dict[float, str]:
    """The hidden counts, and the sums with one in them that the grid does not show."""
    values = model.sides[0].values
    hidden = hidden & ~np.isnan(values)
    sets = []
    for side, equations in zip(model.sides, model.equations, strict=True):
        count = len(side.lines)
        parts = {part for one in equations if len(one.totals) == 1 for part in one.parts}
        groups = [*groups_of(side), list(range(count))]
        groups += [list(one.totals) for one in equations if len(one.totals) > 1]
        own = [[line for line in group if line not in parts] for group in groups]
        sets.append([*([line] for line in range(count)), *(one for one in own if len(one) > 1)])
    down, across = (indicator(own, size) for own, size in zip(sets, values.shape, strict=True))
    sums, secret = (down @ (across @ one.T).T for one in (np.nan_to_num(values), hidden * 1.0))
    found = dict.fromkeys(sums[secret > 0].tolist(), "a sum of hidden and other cells")
    return found | dict.fromkeys(values[hidden].tolist(), "the value of a hidden cell")


def _numbers(reading: Reading) -> Iterator[tuple[int, int, int, bool]]:
    """Each whole number outside the figures, and whether words before it call it a count."""
    outline, entries = reading.outline, reading.canvas.entries
    words, labels = entries != "", np.zeros(entries.shape, bool)
    words[reading.row_of, reading.column_of] = False
    labels[np.ix_(outline.rows, outline.labels)] = True
    labels[[row for block in outline.blocks for row in block.header]] = True
    for row, column in np.argwhere(words).tolist():
        text = " ".join(as_code(entries[row, column]).split(RAISED)[::2])
        if row >= outline.rows[0] and not labels[row, column]:
            text = _FRACTION.sub(r"\1 of \2", text)
        lead = "" if labels[row, column] else " ".join(map(as_code, entries[row, :column]))
        for found in _NUMBER.finditer(text):
            before, number = (
                f"{lead} {text[: found.start()]}",
                int(re.sub(r"\D", "", found[0])[:18]),
            )
            is_count = bool(_COUNT_BEFORE.search(before)) and number not in _YEARS
            if labels[row, column]:
                is_wanted = (is_count and "=" in before) or (
                    text[: found.start()].endswith("(") and number >= _TELLING
                )
            else:
                is_wanted = not _NO_COUNT_AFTER.match(text, found.end())
                is_wanted &= (
                    number >= _TELLING and not before.strip()
                ) or not _NO_COUNT_BEFORE.search(before)
            if is_wanted:
                yield row, column, number, is_count
