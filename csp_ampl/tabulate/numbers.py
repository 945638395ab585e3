"""Numbers as people write them: with decimal commas, grouped thousands or accountants' signs."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats

SIGNIFICANT_DIGITS = 14
"""Of a table's largest value. A sum of floats is noise beyond them."""

_OTHER = {".": ",", ",": "."}
_BLANKS = {"": "nan", "-": "nan"}
_BRACKETED = re.compile(r"^\((.+)\)$", re.MULTILINE)
_TRAILING_MINUS = re.compile(r"^(\d.*)-$", re.MULTILINE)


def _grammar(mark: str) -> re.Pattern[str]:
    """Matches as many lines as are blank or a number with this decimal mark."""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{_OTHER[mark]} ']\d{{3}})+)"
    number = rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?"
    common = rf"\d++[{mark}]?+\d*+"  # covered below too, but much quicker to match
    line = rf"(?:{common}|{number}|[+-]?inf(?:inity)?|-|)\n"
    return re.compile(rf"(?:{line})*+", re.ASCII)


_GRAMMARS = {mark: _grammar(mark) for mark in _OTHER}


def _fitting(lines: str, mark: str) -> int:
    """How many lines come before the first that is no number with this decimal mark."""
    fit = _GRAMMARS[mark].match(lines + "\n")
    return fit[0].count("\n") if fit else 0


def parse(
    texts: Sequence[str],
    decimal: str | None,
    place: Callable[[int], str],
    plain_marks: str = "",
    counts: str = "",
) -> Floats:
    """The numbers in `texts`, NaN for a blank or a dash. `place` says where a text came from.

    With no `decimal` mark given, it is the one under which every text is a number. If both are, as
    for 1.234, it must be one of the `plain_marks`, or else be found in `counts`: those of the texts
    that are counts, in which it marks thousands.
    """
    if not texts:
        return np.zeros(0)
    lines = _tidy(texts)
    fitting = {mark: _fitting(lines, mark) for mark in decimal or ".,"}
    if (at := max(fitting.values())) < len(texts):
        raise InputError(f"{place(at)}: {_why_not_a_number(texts[at], decimal)}")
    marks = [mark for mark in fitting if fitting[mark] == len(texts)]
    doubt = re.search("[.,]", lines) if len(marks) == 2 else None
    if doubt and doubt[0] in plain_marks and _OTHER[doubt[0]] not in lines:
        marks = [doubt[0]]
    elif doubt and doubt[0] in counts and _OTHER[doubt[0]] not in lines:
        marks = [_OTHER[doubt[0]]]
    elif doubt:
        at = lines.count("\n", 0, doubt.start())
        raise InputError(
            f"{place(at)}: the {doubt[0]!r} in {texts[at].strip()!r} may mark decimals or "
            "thousands: say which with --decimal . or --decimal ,"
        )
    lines = lines.translate(str.maketrans(marks[0], ".", _OTHER[marks[0]] + " '"))
    words = lines.split("\n")
    return np.fromiter(map(float, map(_BLANKS.get, words, words)), float, len(words))


def _tidy(texts: Sequence[str]) -> str:
    """The texts as lines, so that one pass of a regular expression reads them all."""
    lines = "\n".join(map(str.strip, texts)).lower()
    if lines.count("\n") >= len(texts):
        return _tidy([text.strip().replace("\n", "?") for text in texts])
    if not lines.isascii():
        lines = re.sub("[\u00b2\u00b3\u00b9\u2070-\u209f]", "?", lines)  # footnotes, not digits
        lines = unicodedata.normalize("NFKC", lines)
        lines = lines.translate(str.maketrans("\u2212\u2013\u2014\u2019", "---'"))
    if "(" in lines:
        lines = _BRACKETED.sub(r"-\1", lines)
    if "-\n" in lines or lines.endswith("-"):
        lines = _TRAILING_MINUS.sub(r"-\1", lines)
    return lines


def _why_not_a_number(text: str, decimal: str | None) -> str:
    if not any(_fitting(_tidy([text]), mark) for mark in _GRAMMARS):
        return f"{text.strip()[:40]!r} is not a number"
    if decimal:
        return f"{text.strip()!r} is not a number with the decimal mark {decimal!r}"
    return f"{text.strip()!r} has another decimal mark than the numbers before it"


def decimals(values: Floats) -> int:
    """How many decimals the values were written with, as far as floats can tell."""
    values = np.abs(values[np.isfinite(values)])
    most = meaningful_decimals(values)
    for count in range(most):
        if np.all(np.abs(np.round(values, count) - values) <= 1e-15 * values):
            return count
    return most


def meaningful_decimals(values: Floats) -> int:
    """The decimals that sums of this size can be trusted to."""
    largest = float(np.abs(values).max(initial=0.0))
    digits = int(np.floor(np.log10(largest))) + 1 if largest else 1
    return min(max(SIGNIFICANT_DIGITS - digits, 0), 100)


def denoise(sums: Floats, places: int) -> Floats:
    """Sums of numbers with this many decimals have no more, if floats can hold them all."""
    return np.round(sums, places) if places < meaningful_decimals(sums) else sums


def plain(number: float) -> str:
    """The shortest spelling of a number, with no exponent and no negative zero."""
    text = f"{number + 0.0:.15g}"
    return np.format_float_positional(float(text), trim="-") if "e" in text else text
