"""τ-Argus's metadata for a table: what each column of the .tab file is."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import error_at, quote, read_text

_FILE_DEFAULTS = {"SEPARATOR": ";", "SAFE": "S", "UNSAFE": "U", "PROTECT": "P"}
_SPELLINGS = {"RECODABLE": "RECODEABLE", "COSTVAR": "COST"}
_FLAGS = {"RECODEABLE", "HIERARCHICAL", "NUMERIC", "FREQUENCY", "MAXSCORE", "STATUS"}
_NUMERIC_ROLES = {"SHADOW", "COST", "LOWERPL", "UPPERPL"}
_WITH_TEXT = {"TOTCODE", "HIERCODELIST", "HIERLEADSTRING", "CODELIST", *_FILE_DEFAULTS}
_WITH_NUMBERS = {"DECIMALS", "HIERLEVELS", "DISTANCE"}
_ROLES = ("RECODEABLE", "FREQUENCY", "MAXSCORE", "STATUS", *sorted(_NUMERIC_ROLES), "NUMERIC")
_TOKEN = re.compile(r'"(?P<text>[^"]*)"|(?P<comment>//.*)|<(?P<key>[^<>\s]*)>|(?P<word>[^\s"]+)|"')
_MAX_DECIMALS = 15


@dataclass(frozen=True)
class Variable:
    """One column. `keywords` holds each keyword, in capitals, with its arguments."""

    name: str
    missing: tuple[str, ...]  # codes for "unknown", which hang directly under the total
    line: int
    keywords: dict[str, list[str]] = field(default_factory=dict)

    @property
    def role(self) -> str | None:
        """RECODEABLE for a dimension, NUMERIC for a response, or another of the keywords."""
        return next((role for role in _ROLES if role in self.keywords), None)

    def argument(self, keyword: str) -> str | None:
        return self.keywords[keyword][0] if keyword in self.keywords else None


@dataclass(frozen=True)
class Metadata:
    path: Path
    settings: dict[str, str]  # the separator and the status codes
    variables: list[Variable]

    def having(self, role: str) -> list[Variable]:
        return [variable for variable in self.variables if variable.role == role]

    def name_of(self, role: str) -> str | None:
        return next((variable.name for variable in self.having(role)), None)


def read_rda(path: Path, encoding: str | None = None) -> Metadata:
    metadata = Metadata(path, dict(_FILE_DEFAULTS), [])
    for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
        try:
            _read_line(line, number, metadata)
        except InputError as error:
            raise error_at(path, number, error) from None
    for role, what in (("RECODEABLE", "spanning variable"), ("NUMERIC", "response")):
        if not metadata.having(role):
            raise InputError(f"{path} describes no {what}: no variable is plainly <{role}>")
    for role in ("FREQUENCY", "STATUS", *sorted(_NUMERIC_ROLES)):
        for second in metadata.having(role)[1:]:
            raise error_at(path, second.line, f"a second variable is <{role}>")
    return metadata


def _read_line(line: str, number: int, metadata: Metadata) -> None:
    words, keywords = _split(line)
    if words:
        _open_variable(words, number, metadata.variables)
    for keyword, arguments in keywords:
        _check(keyword, arguments)
        if keyword in _FILE_DEFAULTS:
            metadata.settings[keyword] = arguments[0]
        elif metadata.variables:
            variable = metadata.variables[-1]
            if variable.keywords.setdefault(keyword, arguments) != arguments:
                raise InputError(f"{quote(variable.name)} has two different <{keyword}>")
        else:
            raise InputError(f"<{keyword}> comes before any variable")


def _split(line: str) -> tuple[list[str], list[tuple[str, list[str]]]]:
    """The words before a line's first keyword, and each keyword with the words after it."""
    words: list[str] = []
    keywords: list[tuple[str, list[str]]] = []
    for token in _TOKEN.finditer(line):
        if token.lastgroup is None:
            raise InputError("a quotation mark is never closed")
        if token.lastgroup == "key":
            keyword = token["key"].upper()
            keywords.append((_SPELLINGS.get(keyword, keyword), []))
        elif token.lastgroup != "comment":
            (keywords[-1][1] if keywords else words).append(token[token.lastgroup])
    return words, keywords


def _open_variable(words: list[str], number: int, variables: list[Variable]) -> None:
    name, *missing = (word.strip() for word in words)
    if not name or name.startswith("<"):
        raise InputError(f"{quote(name)} is neither a variable's name nor a keyword")
    if len(missing) > 2:
        raise InputError("a variable has a name and at most two codes for missing values")
    if any(variable.name.casefold() == name.casefold() for variable in variables):
        raise InputError(f"variable {quote(name)} is described twice")
    variables.append(Variable(name, tuple(filter(None, missing)), number))


def _check(keyword: str, arguments: list[str]) -> None:
    if keyword in _WITH_TEXT:
        if len(arguments) != 1 or not (arguments[0] or keyword == "TOTCODE"):
            raise InputError(f"<{keyword}> takes one argument")
    elif keyword in _WITH_NUMBERS:
        if not arguments or not all(re.fullmatch("[0-9]{1,6}", word) for word in arguments):
            raise InputError(f"<{keyword}> takes whole numbers")
        if keyword == "DECIMALS" and int(arguments[0]) > _MAX_DECIMALS:
            raise InputError(f"<DECIMALS> is at most {_MAX_DECIMALS}")
    elif keyword not in _FLAGS | _NUMERIC_ROLES:
        raise InputError(f"{quote(f'<{keyword}>')} is not a keyword of a table's metadata")
