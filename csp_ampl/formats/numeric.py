"""What the .dat and JJ formats share: numbers as text, and relations as rows of terms."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
import scipy.sparse as sp

from csp_ampl.core import limits
from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.core.text import quote

INFINITE_BOUND = 1e30
"""Neither format has a word for infinity that all its readers take: this and more stands for it."""

_EXACT_WHOLE = 1e15  # every whole number under this is a float, and is spelt without an exponent
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.ASCII | re.I)


def parse_number(word: str) -> float:
    """A number as AMPL, R or C writes it. Unlike `float`, this takes 1d3 but not nan or 1_0."""
    if not _NUMBER.fullmatch(word):
        raise InputError(f"expected a number, found {quote(word)}")
    return float(word.lower().replace("d", "e"))


def parse_plain(lines: Sequence[str]) -> Floats | None:
    """Every word as a number, quickly. None if any needs the closer look of `parse_number`."""
    if "".join(lines).encode().translate(None, b"0123456789+-.eE \t"):
        return None
    try:
        return np.fromiter(map(float, chain.from_iterable(map(str.split, lines))), float)
    except ValueError:
        return None


def parse_count(number: float, limit: int, things: str) -> int:
    """How many things a file claims to hold, if that is possible and allowed."""
    limits.check_size(number, limit, things)
    if number < 0 or number != np.floor(number):
        raise InputError(f"the number of {things} must be a whole number, not {number:.15g}")
    return int(number)


def not_among(numbers: Floats, first: int, last: int) -> Mask:
    """Which numbers are not whole, or not from `first` to `last`."""
    whole: Mask = numbers == np.floor(numbers)
    return ~(whole & (numbers >= first) & (numbers <= last))


def repeated(numbers: Floats | Ints) -> Mask:
    """Which numbers have come before."""
    again = np.ones(len(numbers), dtype=bool)
    again[np.unique(numbers, return_index=True)[1]] = False
    return again


def read_bounds(bounds: Floats) -> Floats:
    """Bounds from a file, with infinity for what stands for it."""
    return np.where(np.abs(bounds) >= INFINITE_BOUND, np.copysign(np.inf, bounds), bounds)


def relation_matrix(weights: Floats, cells: Ints, starts: Ints, columns: int) -> sp.csr_array:
    """The relations from their terms. A cell named twice in one has its coefficients added."""
    terms = (weights.copy(), cells.astype(np.int32), starts.astype(np.int32))
    matrix = sp.csr_array(terms, shape=(len(starts) - 1, columns))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def spell(numbers: Floats | Ints | Mask, largest: float = math.inf) -> Iterable[str]:
    """The shortest text that reads back as each number, with `largest` in place of infinity."""
    floats = np.clip(numbers.astype(float), -largest, largest)
    if np.all(np.abs(floats) < _EXACT_WHOLE) and np.all(floats == np.floor(floats)):
        return map(str, floats.astype(np.int64).tolist())
    return (repr(number + 0.0).removesuffix(".0") for number in floats.tolist())
