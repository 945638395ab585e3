"""τ-Argus's metadata: what each column of a .tab file, or of microdata, is."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import error_at, quote, read_bytes, read_text
from csp_ampl.tabulate.hierarchy import TOTAL
from csp_ampl.tabulate.spec import Spec

_FILE_DEFAULTS = {"SEPARATOR": ";", "SAFE": "S", "UNSAFE": "U", "PROTECT": "P"}
_SPELLINGS = {"RECODABLE": "RECODEABLE", "COSTVAR": "COST"}
_FLAGS = {"RECODEABLE", "HIERARCHICAL", "NUMERIC", "FREQUENCY", "MAXSCORE", "STATUS"}
_NUMERIC_ROLES = {"SHADOW", "COST", "LOWERPL", "UPPERPL"}
_WITH_TEXT = {"TOTCODE", "HIERCODELIST", "HIERLEADSTRING", "CODELIST", *_FILE_DEFAULTS}
_WITH_NUMBERS = {"DECIMALS", "HIERLEVELS", "DISTANCE"}
_RECORD_ROLES = ("WEIGHT", "HOLDING", "REQUEST")
# For recoding and for the cell key method, neither of which bears on suppression.
_IDLE_IN_RECORDS = {
    *("TRUNCABLE", "RECORDKEY", "PFILE", "PFILE_FREQ", "PFILE_CONT", "PFILE_SEP", "CKM"),
    *("INCLUDEZEROS", "PARITY", "SEPARATION", "SCALING", "MUC"),
}
_SINGLE_ROLES = ("FREQUENCY", "STATUS", *sorted(_NUMERIC_ROLES), "WEIGHT", "HOLDING")
_ROLES = ("RECODEABLE", "MAXSCORE", *_SINGLE_ROLES, "REQUEST", "NUMERIC")
_R_DATA = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"RDX")  # how R's own .rda files begin
_TOKEN = re.compile(r'"(?P<text>[^"]*)"|(?P<comment>//.*)|<(?P<key>[^<>\s]*)>|(?P<word>[^\s"]+)|"')
_MAX_DECIMALS = 15


@dataclass(frozen=True)
class Variable:
    """One column. `keywords` holds each keyword, in capitals, with its arguments."""

    name: str
    missing: tuple[str, ...]  # codes for "unknown", which hang directly under the total
    line: int
    keywords: dict[str, list[str]] = field(default_factory=dict)
    start: int = 0  # in a record of fixed format, from 0
    width: int = 0  # in microdata

    @property
    def total(self) -> str:
        return (self.argument("TOTCODE") or "").strip() or TOTAL

    @property
    def hierarchical(self) -> bool:
        return bool(self.keywords.keys() & {"HIERARCHICAL", "HIERCODELIST", "HIERLEVELS"})

    @property
    def role(self) -> str | None:
        """RECODEABLE for a dimension, NUMERIC for a response, or another of the keywords."""
        return next((role for role in _ROLES if role in self.keywords), None)

    def argument(self, keyword: str) -> str | None:
        return self.keywords[keyword][0] if keyword in self.keywords else None


@dataclass(frozen=True)
class Metadata:
    path: Path
    settings: dict[str, str]  # the separator, which fixed format lacks, and the status codes
    variables: list[Variable]
    microdata: bool = False

    def variable(self, name: str) -> Variable:
        for variable in self.variables:
            if variable.name.casefold() == name.casefold():
                return variable
        names = ", ".join(quote(variable.name) for variable in self.variables)
        raise InputError(f"{self.path} has no variable {name}: it has {names}")

    def having(self, role: str) -> list[Variable]:
        return [variable for variable in self.variables if variable.role == role]

    def name_of(self, role: str) -> str | None:
        return next((variable.name for variable in self.having(role)), None)


def named_rda(spec: Spec) -> Path | None:
    if isinstance(spec.rda, pd.DataFrame):
        raise InputError("rda must be a file's name, not a DataFrame")
    return None if spec.rda is None else Path(spec.rda)


def read_rda(path: Path, encoding: str | None = None, *, microdata: bool = False) -> Metadata:
    if read_bytes(path).startswith(_R_DATA):
        raise InputError(f"{path} is a data file of R, not τ-Argus's metadata")
    metadata = Metadata(path, {} if microdata else dict(_FILE_DEFAULTS), [], microdata)
    for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
        try:
            _read_line(line, number, metadata)
        except InputError as error:
            raise error_at(path, number, error) from None
    _tell_apart(metadata)
    if not metadata.having("RECODEABLE"):
        raise InputError(f"{path} describes no spanning variable: none is <RECODEABLE>")
    if not (microdata or metadata.having("NUMERIC") or metadata.having("FREQUENCY")):
        raise InputError(
            f"{path} describes no response: no variable is plainly <NUMERIC>, or <FREQUENCY>"
        )
    for role in _SINGLE_ROLES:
        for second in metadata.having(role)[1:]:
            raise error_at(path, second.line, f"a second variable is <{role}>")
    return metadata


def _tell_apart(metadata: Metadata) -> None:
    """τ-Argus repeats a variable's name for the column in which it is the cost or the shadow."""
    variables, seen = metadata.variables, set()
    for one in sorted(variables, key=lambda one: one.role in ("COST", "SHADOW")):
        if one.name.casefold() not in seen:
            seen.add(one.name.casefold())
        elif one.role in ("COST", "SHADOW"):
            variables[variables.index(one)] = replace(one, name=f"{one.name} <{one.role}>")
        else:
            complaint = f"variable {quote(one.name)} is described twice"
            raise error_at(metadata.path, one.line, complaint)


def _read_line(line: str, number: int, metadata: Metadata) -> None:
    words, keywords = _split(line)
    if words:
        metadata.variables.append(_variable(words, number, metadata))
    for keyword, arguments in keywords:
        _check(keyword, arguments, metadata.microdata)
        if keyword == "SEPARATOR" and metadata.microdata and metadata.variables:
            raise InputError("<SEPARATOR> must come before the variables")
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


def _variable(words: list[str], number: int, metadata: Metadata) -> Variable:
    name, *rest = (word.strip() for word in words)
    if not name or name.startswith("<"):
        raise InputError(f"{quote(name)} is neither a variable's name nor a keyword")
    count = metadata.microdata * (1 if "SEPARATOR" in metadata.settings else 2)
    sizes, missing = rest[:count], rest[count:]
    if len(sizes) < count or not all(re.fullmatch("0*[1-9][0-9]{0,5}", one) for one in sizes):
        raise InputError(
            f"in microdata, {quote(name)} needs its {'first position and its ' * (count - 1)}"
            "width. If this describes a table, the table's name must end in .tab"
        )
    if len(missing) > 2:
        raise InputError("a variable has a name and at most two codes for missing values")
    start, width = [1, 0, *map(int, sizes)][-2:] if count != 1 else (1, int(sizes[0]))
    return Variable(name, tuple(filter(None, missing)), number, {}, start - 1, width)


def _check(keyword: str, arguments: list[str], microdata: bool) -> None:
    if microdata and keyword == "SPSS":
        raise InputError("SPSS files are not read: save the data as CSV or Parquet")
    if microdata and keyword in (*_RECORD_ROLES, *_IDLE_IN_RECORDS):
        return
    if microdata and keyword in ("FREQUENCY", "MAXSCORE", "STATUS", *_NUMERIC_ROLES):
        raise InputError(f"<{keyword}> describes a table, whose name must end in .tab")
    if keyword in _WITH_TEXT:
        if len(arguments) != 1 or not (arguments[0] or keyword == "TOTCODE"):
            raise InputError(f"<{keyword}> takes one argument")
    elif keyword in _WITH_NUMBERS:
        if not arguments or not all(re.fullmatch("[0-9]{1,6}", word) for word in arguments):
            raise InputError(f"<{keyword}> takes whole numbers")
        if keyword == "DECIMALS" and int(arguments[0]) > _MAX_DECIMALS:
            raise InputError(f"<DECIMALS> is at most {_MAX_DECIMALS}")
    elif keyword not in _FLAGS | _NUMERIC_ROLES:
        kind = "the metadata of microdata" if microdata else "a table's metadata"
        raise InputError(f"{quote(f'<{keyword}>')} is not a keyword of {kind}")
