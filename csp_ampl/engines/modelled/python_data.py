"""A master's data as Python and pandas objects, written out as data statements.

The declaration of each name says whether it is a set, and which of its subscripts are cells.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Set
from difflib import get_close_matches
from itertools import takewhile
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Table
from csp_ampl.engines.modelled.data import first_cell, quoted
from csp_ampl.engines.modelled.text import ModelFile
from csp_ampl.language.syntax.tokens import ScriptText

_CELL_SETS = ("CELLS", "LABELS")
_VALUE_FOLLOWS = (":", ":=", "=", "default")


def data_texts(given: Any, model: ModelFile, table: Table) -> Iterator[ScriptText]:
    """From a dict by name, a DataFrame with a column for each name, or a named Series."""
    if isinstance(given, pd.Series) and given.name is not None:
        given = {given.name: given}
    if not isinstance(given, Mapping | pd.DataFrame):
        raise InputError(
            "master_data takes files, a dict by name, a DataFrame or a named Series, "
            f"not {'an unnamed Series' if isinstance(given, pd.Series) else type(given).__name__}"
        )
    for name, value in given.items():
        place = f"master_data[{name!r}]"
        try:
            yield ScriptText(place, _Declared(name, model, table).statements(value))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None


class _Declared:
    """One set or parameter of the master."""

    def __init__(self, name: Hashable, model: ModelFile, table: Table) -> None:
        declared = {known: statement.words for known, statement in model.declared.items()}
        fit = [known for known, words in declared.items() if words[0] in ("set", "param")]
        if name not in fit:
            hint = "".join(f": is it {x}?" for x in get_close_matches(str(name), fit, n=1))
            raise InputError(f"the master declares no set or parameter of this name{hint}")
        self._name, self._table = str(name), table
        self._sets = {known: words for known, words in declared.items() if words[0] == "set"}
        indexing, rest = _split(declared[self._name])
        self._indexed = bool(indexing)
        self._subscripts, self._members = self._bases(indexing), self._bases(rest)

    def statements(self, value: Any) -> str:
        name = self._name
        if name not in self._sets:
            if not self._indexed:
                return f"param {name} := {self._one(value)};"
            entries = [(key, entry) for key, entry in self._entries(value) if not _absent(entry)]
            rows = (f"[{self._subscript(key)}] {self._one(entry)}" for key, entry in entries)
            return "\n".join([f"param {name} :=", *rows]) + ";"
        if not self._indexed:
            return f"set {name} := {self._listed(value)};"
        return "\n".join(
            f"set {name}[{self._subscript(key)}] := {self._listed(members)};"
            for key, members in self._entries(value)
        )

    def _bases(self, words: list[str], depth: int = 0) -> list[str]:
        """The sets that these words range over, each traced back to those that it is within."""
        bases = []
        for word in takewhile(lambda word: word not in _VALUE_FOLLOWS, words):
            if word in _CELL_SETS or word == "..":
                bases.append(word)
            elif word in self._sets and depth < len(self._sets):  # sets may name each other
                bases += self._bases(_split(self._sets[word])[1], depth + 1) or [word]
        return bases

    def _entries(self, value: Any) -> Iterable[tuple[Any, Any]]:
        """A list counts from the first cell if it is over CELLS, and otherwise from 1."""
        if isinstance(value, pd.DataFrame):
            if list(value.columns) == [self._name]:
                return value[self._name].items()
            return (((row, top), x) for top, column in value.items() for row, x in column.items())
        if isinstance(value, Mapping | pd.Series):
            return value.items()
        if _scalar(value) or isinstance(value, Set):
            raise InputError("it has subscripts, so give a dict, a list, a Series or a DataFrame")
        first = first_cell(self._table) if self._subscripts == ["CELLS"] else 1
        return ((_Position(key), entry) for key, entry in enumerate(value, first))

    def _listed(self, members: Any) -> str:
        if isinstance(members, pd.DataFrame):
            members = list(members.itertuples(index=False, name=None))
        if _scalar(members) or isinstance(members, Mapping):
            raise InputError("it is a set, so give a list of its members")
        if any(isinstance(member, bool | np.bool_) for member in members):
            raise InputError("it is a set, so give its members, not True and False")
        spelt = [self._words(member, self._members) for member in members]
        if isinstance(members, Set):  # whose order differs from run to run
            spelt.sort(key=lambda words: [(len(word), word) for word in words])
        return " ".join(f"({', '.join(words)})" if words[1:] else "".join(words) for words in spelt)

    def _subscript(self, key: Any) -> str:
        if isinstance(key, _Position):
            return str(int(key))
        return ", ".join(self._words(key, self._subscripts))

    def _one(self, value: Any) -> str:
        words = self._words(value, self._members) if self._members or _scalar(value) else []
        if len(words) != 1:
            raise InputError(f"expected one number or string, found {type(value).__name__}")
        return words[0]

    def _words(self, key: Any, bases: list[str]) -> list[str]:
        """A labelled cell takes one code for each dimension, and becomes one word."""
        parts, labels = list(_flat(key)), self._table.labels
        widths = [len(labels.dimensions) if labels and b in _CELL_SETS else 1 for b in bases]
        if labels is None or sum(widths) != len(parts):
            return list(map(_spell, parts))
        words = []
        for base, width in zip(bases, widths, strict=True):
            own, parts = parts[:width], parts[width:]
            codes = tuple(map(str, own))
            if base == "CELLS":
                words.append(str(self._table.position(codes) + first_cell(self._table)))
            else:
                words.append(_spell(",".join(codes) if base == "LABELS" else own[0]))
        return words


class _Position(int):
    """A subscript that is a place in a list, and so never a label."""


def _split(words: list[str]) -> tuple[list[str], list[str]]:
    """A declaration's indexing, if it has one, and what follows."""
    rest = words[3:] if "".join(words[2:3]).startswith(("'", '"')) else words[2:]  # an alias
    depth = 0
    for length, word in enumerate(rest, 1):
        depth += (word == "{") - (word == "}")
        if not depth:
            return (rest[:length], rest[length:]) if length > 1 else ([], rest)
    return rest, []


def _scalar(value: object) -> bool:
    return isinstance(value, str | bytes) or not np.iterable(value)


def _absent(value: object) -> bool:
    return value is None or value is pd.NA or (isinstance(value, Real) and math.isnan(value))


def _flat(key: Any) -> Iterator[object]:
    if isinstance(key, tuple | list | np.ndarray) and not _scalar(key):
        for part in key:
            yield from _flat(part)
    else:
        yield key.item() if isinstance(key, np.generic | np.ndarray) else key


def _spell(atom: object) -> str:
    if isinstance(atom, str) and atom.isprintable() and "\\" not in atom:
        return quoted(atom)
    if isinstance(atom, Real) and not math.isnan(atom):
        return repr(float(atom)).removesuffix(".0").replace("inf", "Infinity")
    raise InputError(f"{atom!r:.40} is neither a number nor a string of printable characters")
