"""What each entry of a sheet is: a number, a sign that stands for one, or words."""

import re
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.formats.grids.canvas import RAISED, Canvas
from csp_ampl.tabulate import numbers
from csp_ampl.tabulate.sheet import as_code


class Kind(IntEnum):
    BLANK = 0
    TEXT = 1
    NUMBER = 2
    NIL = 3  # a dash
    WITHHELD = 4  # hidden already
    MISSING = 5  # not available, or not applicable


_SIGNS = {
    Kind.NIL: r"[-\u2010-\u2015\u2212]{1,3}|nil",
    Kind.WITHHELD: r"[xcsdwk\u00d7#~^!\u2020\u2021]|xx+|\*+|n\.?p\.?|supp(ressed|\.)?|hidden|low"
    r"|conf(idential|\.)?|(<=?|\u2264|under|(less|fewer) than) ?[\d.,]+ ?%?",
    Kind.MISSING: r"\.( ?\.){0,2}|[\u2026:zu/\u00b7]|n[./]?[ad]\.?|nan|null"
    r"|not (available|applicable)|#(div/0!|n/a|value!|ref!|num!)",
}
_SIGN = {kind: re.compile(rf"[(\[]?(?:{words})[)\]]?", re.I) for kind, words in _SIGNS.items()}

_RAISED = rf"{RAISED}[^{RAISED}]*{RAISED}|[\u00b2\u00b3\u00b9\u2070-\u209f\u1d2c-\u1d6a]+"
_FOOTNOTE = rf"{_RAISED}|[*\u2020\u2021\u00a7]+|\([a-z]\)|\[(?:[a-z]{{1,2}}|\d\d?|notes? [^]]*)]"
_LABEL_MARKS = re.compile(
    rf"(?<=\S)(?:[ ,]*(?:{_FOOTNOTE}))+$|(?<=\w)(?: ?\.){{3,}} *$|^\.+(?=[^\W\d])"
)
_DIGITS = r"[-+\u2212\u2013]?(?:\d(?:[\d.,'\u2019]|\s(?=\d{3}))*|[.,]\d+)(?:[eE][-+]?\d+)?"
_FIGURE = re.compile(
    rf"(?:(?:{_FOOTNOTE})\s*)?(?P<number>{_DIGITS}|\({_DIGITS}\))\s*(?P<percent>%)?"
    rf"(?:\s*\((?P<share>{_DIGITS})\s*%?\))?(?:\s*(?:{_FOOTNOTE}|[#^]|[a-eprEPRu](?!\w)))*"
)
_GROUPED = re.compile(r"\D*[1-9]\d{0,2}([.,])\d{3}\D*")  # or else it has three decimals


@dataclass(frozen=True, eq=False)
class Figures:
    kind: Ints
    value: Floats  # NaN where there is no number
    share: Floats  # the percentage in an entry such as `12 (3.4%)`
    percent: Mask  # written or formatted as a percentage
    annotated: Mask  # more than a bare number
    decimal: str | None  # the mark, where any entry has one


def label_of(entry: str | float) -> str:
    """An entry as a label: on one line, and with no footnote mark or leading dots."""
    text = as_code(entry)
    text = _LABEL_MARKS.sub("", text).replace(RAISED, "") if isinstance(entry, str) else text
    return " ".join(text.split())


def read_figures(canvas: Canvas) -> Figures:
    """The kinds of the entries, and the numbers that can be read with no decimal mark."""
    shape = canvas.entries.shape
    kind, percent, annotated = np.zeros(shape, int), canvas.percent.copy(), np.zeros(shape, bool)
    value, share = np.full((2, *shape), np.nan)
    for row, column in np.argwhere(canvas.entries != "").tolist():
        at = row, column
        if isinstance(entry := canvas.entries[at], float):
            kind[at], value[at] = Kind.NUMBER, entry
        elif found := _FIGURE.fullmatch(entry.strip()):
            kind[at], percent[at] = Kind.NUMBER, bool(found["percent"])
            annotated[at] = found[0] != found["number"]
            value[at] = float(found["number"]) if found["number"].isdecimal() else np.nan
        elif text := label_of(entry):
            signs = (one for one, sign in _SIGN.items() if sign.fullmatch(text))
            kind[at] = next(signs, Kind.TEXT)
    return Figures(kind, value, share, percent, annotated, None)


def with_numbers(
    figures: Figures, canvas: Canvas, body: Mask, decimal: str | None, *, counts: bool
) -> Figures:
    """With every number in the `body`. Among `counts`, a mark before three digits groups them."""
    places, texts = [], []
    for row, column in np.argwhere(body & (figures.kind == Kind.NUMBER)).tolist():
        entry = canvas.entries[row, column]
        if isinstance(entry, str) and (found := _FIGURE.fullmatch(entry.strip())):
            for layer, text in enumerate(found.group("number", "share")):
                if text:
                    places.append((layer, row, column))
                    texts.append(text)
    marked = [text for text in texts if "." in text or "," in text]
    if decimal is None and counts and marked and all(map(_GROUPED.fullmatch, marked)):
        decimal = "." if any("," in text for text in marked) else ","
    plain = "." if canvas.page.separator == "," else ""
    layers = np.array([figures.value, figures.share])
    if texts:
        parsed = numbers.parse(texts, decimal, lambda at: canvas.place(*places[at][1:]), plain)
        layers[tuple(np.transpose(places))] = parsed
    for row, column in np.argwhere(body & np.isinf(layers[0]))[:1].tolist():
        raise InputError(f"{canvas.place(row, column)}: the number is too large")
    return replace(figures, value=layers[0], share=layers[1], decimal=decimal)
