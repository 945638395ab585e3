"""Strings of options as AMPL's drivers take them, such as `mipdisplay 2 primal mipgap=0`."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from csp_ampl.core.errors import InputError
from csp_ampl.solvers.option_names import is_drivers_name, is_flag

# `=` is optional before a number, `on` or `off`, and a flag has no value.
_SETTING = re.compile(
    r"""([^\s=,]+)(?:(?:\s*=\s*|\s+(?=[-+.\d]|(?:on|off)\b))("[^"]*"|'[^']*'|[^\s,]*))?"""
)
_NUMERIC = re.compile(r"[-+.\d]+(e[-+]?\d+)?", re.I)


class Setting(NamedTuple):
    name: str
    value: str  # empty for a flag
    written: str


def settings_in(text: str) -> Iterator[Setting]:
    for found in _SETTING.finditer(text):
        value = found[2] or ""
        quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
        yield Setting(found[1], value[1:-1] if quoted else value, found[0])


def parse_options(texts: Iterable[str]) -> dict[str, str]:
    """A user's strings as one dict. Only a driver's flags may lack a value."""
    options: dict[str, str] = {}
    values: dict[str, str] = {}
    for name, value in (pair for text in texts for pair in _pairs(text)):
        if not name or not (value or is_flag(name)):
            raise InputError(f"a solver option is written NAME=VALUE, not {name or value!r}")
        if (earlier := values.setdefault(name.casefold(), value)) != value:
            raise InputError(
                f"the solver option {name} is given twice, as {earlier} and as {value}: keep one"
            )
        options[name] = value
    return options


def _pairs(text: str) -> list[tuple[str, str]]:
    """A value that is no number, such as a file's name, may go on over spaces and commas."""
    if not _SETTING.match(text.strip()):
        return [("", text)]
    pairs: list[tuple[str, str]] = []
    done = 0
    for name, value, written in settings_in(text):
        end = text.index(written, done) + len(written)
        last = pairs[-1][1] if pairs else ""
        begins = "=" in written or _NUMERIC.fullmatch(value) or is_drivers_name(name)
        if last and not _NUMERIC.fullmatch(last) and not begins:
            pairs[-1] = pairs[-1][0], last + text[done:end]
        else:
            pairs.append((name, value))
        done = end
    return pairs
