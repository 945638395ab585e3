"""The columns read from a file or DataFrame, and the place that each row came from."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from csp_ampl.core.errors import InputError
from csp_ampl.core.limits import MAX_MAGNITUDE
from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.tabulate.numbers import parse

FRAME = "the DataFrame"

# A spreadsheet may also start a new field after a semicolon or a tab, whatever the file meant.
_FIELD = r"(^|[;\t\r\n])"
_FORMULA = "[\\s\"']*[=+@\uff1d\uff0b\uff20\uff0d-]"


@dataclass(frozen=True, eq=False)
class Sheet:
    """Raw columns by the names the user gave. An entry is a text, a number or a missing value."""

    source: str
    columns: Mapping[str, NDArray[Any]]
    rows: Ints  # as the user would count them
    row_word: str = "line"
    decimal: str | None = None  # the decimal mark, where the user gave it
    plain_marks: str = ""  # marks that this kind of file never uses between thousands
    notes: tuple[str, ...] = ()  # what had to be guessed in reading it
    unread: tuple[str, ...] = ()  # the names of its other columns
    counts: tuple[str, ...] = ()  # the columns of counts, in which 1,200 is twelve hundred

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        return f"{self.source}, {self.row_word} {self.rows[row]}"

    def refuse(self, rows: Mask, problem: str | Callable[[int], str]) -> None:
        """Raise for the first of `rows`, if there is one."""
        if rows.any():
            row = int(rows.argmax())
            raise InputError(
                f"{self.place(row)}: {problem if isinstance(problem, str) else problem(row)}"
            )

    def codes(self, column: str) -> tuple[Ints, list[str]]:
        """Each row's index into the column's distinct codes, and those codes. Blank is ''."""
        index, entries = pd.factorize(self.columns[column])  # -1 for a missing value
        cleaned = np.array([*map(as_code, entries), ""], dtype=object)
        rank, distinct = pd.factorize(cleaned if (index < 0).any() else cleaned[:-1])
        return rank[index], list(distinct)

    def numbers(
        self, columns: Iterable[str | None], *, infinite: bool = False
    ) -> dict[str, Floats]:
        """The columns as numbers, NaN where blank. They share one decimal mark."""
        names = list(dict.fromkeys(name for name in columns if name))
        entries = np.concatenate([_plain_entries(self.columns[name]) for name in names])
        if entries.dtype == object:
            entries = self._parsed(entries, names)
        found = dict(zip(names, entries.reshape(len(names), len(self)), strict=True))
        for name, values in found.items():
            absurd = (np.abs(values) > MAX_MAGNITUDE) & ~(infinite & np.isinf(values))
            self.refuse(absurd, f"the number in column {name} is infinite or too large")
        return found

    def _parsed(self, entries: NDArray[Any], names: list[str]) -> Floats:
        """Each text is parsed once, however many rows have it."""
        every = entries.tolist()
        texts = _distinct_texts(every)

        def place(at: int) -> str:
            column, row = divmod(every.index(texts[at]), len(self))
            return f"{self.place(row)}, column {names[column]}"

        counted = entries.reshape(len(names), len(self))[np.isin(names, self.counts)]
        counts = "".join(_distinct_texts(counted.ravel().tolist()))
        values = parse(texts, self.decimal, place, self.plain_marks, counts)
        meaning = dict(zip(texts, values.tolist(), strict=True))
        return np.fromiter(map(meaning.get, every, every), float, len(every))


def _distinct_texts(entries: list[Any]) -> list[str]:
    return [entry for entry in dict.fromkeys(entries) if type(entry) is not float]


def _plain_entries(column: NDArray[Any]) -> NDArray[Any]:
    """The column with nothing but floats and texts in it."""
    if column.dtype.kind in "iuf":
        return column.astype(float)
    if pd.api.types.infer_dtype(column, skipna=False) == "string":
        return column.astype(object)
    return np.array([_float_or_text(entry) for entry in column], dtype=object)


def _float_or_text(entry: Any) -> float | str:
    if isinstance(entry, str | bool | np.bool_):
        return str(entry)
    try:
        return float(entry)
    except (TypeError, ValueError, OverflowError):
        return as_code(entry)


def as_code(entry: Any) -> str:
    """An entry as a code: text with no stray spaces. A number keeps no needless `.0`."""
    if isinstance(entry, str):
        return unicodedata.normalize("NFC", entry.strip())
    if entry is None or entry is pd.NA or entry != entry:
        return ""
    if isinstance(entry, float | np.floating) and float(entry).is_integer():
        return str(int(entry))
    return str(entry).removesuffix(" 00:00:00")


def guard(label: str) -> str:
    """A label as a CSV file must hold it: with an apostrophe wherever a formula could begin."""
    return (
        label if re.fullmatch(r"-\d+", label) else re.sub(f"{_FIELD}(?={_FORMULA})", r"\1'", label)
    )


def unguard(label: str) -> str:
    return re.sub(f"{_FIELD}'(?={_FORMULA})", r"\1", label)
