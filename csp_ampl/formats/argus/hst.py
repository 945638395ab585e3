"""τ-Argus's a-priori file: on each line a cell's codes, an action, and the action's numbers."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import error_at, quote
from csp_ampl.formats.argus.fields import split_fields
from csp_ampl.formats.delimited import SEPARATORS, read_labelled_text
from csp_ampl.tabulate.hierarchy import TOTAL
from csp_ampl.tabulate.marks import STATUS
from csp_ampl.tabulate.sheet import Sheet
from csp_ampl.tabulate.spec import Spec

_STATUSES = {"S": "waived", "U": "sensitive", "P": "frozen", "M": "hidden", "ML": "hidden"}
_FIGURES = {"C": ("cost",), "W": ("cost",), "PL": ("lpl", "upl")}
_ACTIONS = (*_STATUSES, *_FIGURES)


def read_hst(path: Path, spec: Spec, columns: Sequence[str]) -> Sheet:
    """The file as marks: a row a cell, in which a later action overrides an earlier one.

    The sheet has the dimensions' `columns` and `status`, and also `cost`, `lpl` and `upl` if some
    line gives them. An entry that no line gives is blank.
    """
    text, notes = read_labelled_text(path, spec.encoding)
    lines = {
        number: line
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(f'{SEPARATORS} "')
    }
    if not lines:
        raise InputError(f"{path} is empty")
    separator = _separator(next(iter(lines.values())), len(columns))
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    first_lines: dict[tuple[str, ...], int] = {}
    for number, line in lines.items():
        fields = _fields(line, separator, len(columns))
        try:
            entries = _action([field.strip() for field in fields[len(columns) :]], columns)
        except InputError as error:
            raise error_at(path, number, error) from None
        cell = tuple(code or TOTAL for code in fields[: len(columns)])
        rows.setdefault(cell, dict(zip(columns, cell, strict=True))).update(entries)
        first_lines.setdefault(cell, number)
    names = dict.fromkeys([*columns, STATUS, *(name for row in rows.values() for name in row)])
    table = {name: np.array([row.get(name, "") for row in rows.values()], object) for name in names}
    numbers = np.array(list(first_lines.values()))
    return Sheet(str(path), table, numbers, decimal=spec.decimal, plain_marks=".,", notes=notes)


def _fields(line: str, separator: str, dimensions: int) -> list[str]:
    """Blanks before a code are its padding, unless the action has them too."""
    if separator == " ":
        return split_fields(" ".join(line.split()), separator)
    fields, pieces = split_fields(line, separator), line.split(separator)
    if any(piece[:1].isspace() for piece in pieces[dimensions : dimensions + 1]):
        return fields
    return [
        field if '"' in raw else raw.rstrip() for field, raw in zip(fields, pieces, strict=True)
    ]


def _separator(line: str, dimensions: int) -> str:
    """The one that puts an action after the codes, or else the likeliest."""
    used = [one for one in SEPARATORS if one in line]
    for separator in (*used, " "):
        action = _fields(line, separator, dimensions)[dimensions : dimensions + 1]
        if action and action[0].strip().upper() in _ACTIONS:
            return separator
    return used[0] if used else " "


def _action(fields: list[str], columns: Sequence[str]) -> dict[str, str]:
    """The entries that an action and its numbers stand for."""
    action, *numbers = fields or [""]
    if action.upper() == "AB":
        raise InputError("bounds (AB) are not read from an a-priori file, as in τ-Argus")
    if action.upper() not in _ACTIONS:
        found = f"{quote(action)} is no action" if action else "there is no action"
        raise InputError(
            f"{found}: a line has a code for {', then '.join(columns)}, and then one of "
            f"{', '.join(_ACTIONS)}"
        )
    names = _FIGURES.get(action.upper(), ())
    if len(numbers := list(filter(None, numbers))) != len(names):
        wanted = ("no number", "one number", "two numbers")[len(names)]
        raise InputError(f"action {action} takes {wanted}, and has {len(numbers)}")
    return dict(zip(names, numbers, strict=True)) or {STATUS: _STATUSES[action.upper()]}
