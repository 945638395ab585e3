"""The marks that stand in a published table where there is no number."""

import unicodedata

from csp_ampl.core.errors import InputError

HIDDEN = "x"
EMPTY = "-"

_TRY = "try x, c, * or .."


def check_symbol(symbol: str) -> None:
    """Refuse a mark for hidden cells that a reader would take for something else."""
    if not isinstance(symbol, str):
        raise InputError(f"the symbol must be a text, such as 'x' or '[c]', not {symbol!r}")
    core = symbol.strip().strip("()[]").casefold()
    dashes = all(c.isspace() or c == "\u2212" or unicodedata.category(c) == "Pd" for c in core)
    if dashes or core in ("nil", "none", "zero"):
        raise InputError(f"the symbol {symbol!r} reads as an empty cell: {_TRY}")
    if any(map(str.isnumeric, core)) or core.lstrip("+-") in ("inf", "infinity"):
        raise InputError(
            f"the symbol {symbol!r} reads as a number or a bound, but it stands in cells of any "
            f"size: {_TRY}"
        )
    if not symbol.isprintable() or symbol != symbol.strip():
        raise InputError(f"the symbol {symbol!r} has a character that does not show")
