"""A TOML file that describes one table, or several linked ones, in the options of `protect`."""

import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import read_text


def read_description(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """The file's options, with its paths taken from its own folder."""
    try:
        options = tomllib.loads(
            unicodedata.normalize("NFC", read_text(path, encoding)).replace("\xa0", " ")
        )
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    tables = options.get("tables")
    for level in (options, *(tables if isinstance(tables, list) else [])):
        if isinstance(level, dict):
            _anchor(level, ("data", "marks", "previous", "rda"), path.parent)
            if isinstance(hierarchies := level.get("hierarchies"), dict):
                _anchor(hierarchies, tuple(hierarchies), path.parent)
    return options


def _anchor(options: dict[str, Any], keys: tuple[str, ...], folder: Path) -> None:
    for key in keys:
        if isinstance(options.get(key), str):
            options[key] = folder / options[key].strip().replace("\\", "/")
