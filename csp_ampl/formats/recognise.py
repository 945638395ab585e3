"""Tell a table's format: by the file's extension, or by its content where that says nothing."""

import re
from pathlib import Path
from typing import Literal, TypeAlias

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import read_text
from csp_ampl.language.syntax.tokens import data_token

FileKind: TypeAlias = Literal["dat", "jj", "tab", "script", "labelled", "unknown"]

_BY_EXTENSION: dict[str, FileKind] = {
    ".dat": "dat",
    ".jj": "jj",
    ".tab": "tab",
    **dict.fromkeys((".run", ".mod"), "script"),
    **dict.fromkeys((".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".toml"), "labelled"),
}
_JJ_START = re.compile(r"\s*0(\.0)?[^\S\n]*\n\s*[\d.e+]+[^\S\n]*\n\s*\S+([^\S\n]+\S+){3}")
_SCRIPT_LINE = re.compile(  # with only one `;`, unlike a line of a sheet
    r"^[ \t]*(?:(?:var|minimize|maximize|option|model|problem)[ \t]+\w[^\n;]*|solve|reset)"
    r";[ \t]*(?:#.*)?$",
    re.MULTILINE,
)


def kind_of(path: Path) -> FileKind:
    """A pipe is not looked into, since it can be read only once."""
    if known := _BY_EXTENSION.get(path.suffix.lower()):
        return known
    if path.is_fifo() or path.is_char_device():
        return "unknown"
    text = read_text(path)
    if _JJ_START.match(text):
        return "jj"
    if _SCRIPT_LINE.search(text):
        return "script"
    return "dat" if _begins_with_param(text) else "unknown"


def is_for_read(path: Path) -> bool:
    """Whether the file is a table of numbered cells, or a script, to which `read` has an answer."""
    try:
        return kind_of(path) in ("dat", "jj", "script")
    except InputError:  # the reader of labelled data says why, or reads it in another encoding
        return False


def _begins_with_param(text: str) -> bool:
    """A sheet's first heading may be `param` too, but no sheet gives `ncells`."""
    token = data_token(text, 0)
    while token.text in ("data", ";"):
        token = data_token(text, token.end)
    return token.text == "param" and "ncells" in text
