"""The marks that stand in a published table where there is no number."""

import unicodedata
import warnings
from contextlib import suppress

from csp_ampl.core.errors import InputError
from csp_ampl.tabulate.numbers import parse

HIDDEN = "x"
EMPTY = "-"


def check_symbol(symbol: str) -> None:
    """Refuse a mark for hidden cells that a reader would take for something else."""
    if not isinstance(symbol, str):
        raise InputError(f"the symbol must be a text, such as 'x' or '[c]', not {symbol!r}")
    core = symbol.strip().strip("()[]")
    if all(c.isspace() or c == "\u2212" or unicodedata.category(c) == "Pd" for c in core):
        raise InputError(f"the symbol {symbol!r} reads as an empty cell: try x, c, * or ..")
    if _is_number(core.removesuffix("%")):
        raise InputError(f"the symbol {symbol!r} reads as a number: try x, c, * or ..")
    if not symbol.isprintable() or symbol != symbol.strip():
        raise InputError(f"the symbol {symbol!r} has a character that does not show")
    if any(map(str.isdecimal, symbol)):
        warnings.warn(
            f"the symbol {symbol!r} stands in secondary cells too, which may be of any size",
            stacklevel=2,
        )


def _is_number(text: str) -> bool:
    for decimal in ".," if text else "":
        with suppress(InputError):
            parse([text], decimal, str)
            return True
    return False
