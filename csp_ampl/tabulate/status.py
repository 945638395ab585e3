"""The words with which users mark cells."""

import numpy as np

from csp_ampl.core.table import Mask
from csp_ampl.tabulate.sheet import Sheet

_WORDS = {
    "safe": ("", "s", "safe", "published", "false", "no", "0"),
    "marked": ("u", "unsafe", "sensitive", "primary", "true", "yes", "1"),
    "frozen": ("z", "frozen"),
    "waived": ("waived", "waiver", "waive"),
    "forced": ("m", "x", "w", "secondary", "hidden", "suppressed"),
    "empty": ("e", "empty"),
}
_MEANING = {word: meaning for meaning, words in _WORDS.items() for word in words}


def read_status(sheet: Sheet, column: str | None) -> dict[str, Mask]:
    """The rows that are `marked` sensitive, `frozen`, `waived`, `forced` to hide, and `empty`."""
    meanings = np.full(len(sheet), "safe")
    if column:
        index, words = sheet.codes(column)
        meanings = np.array([_MEANING.get(word.casefold(), "?") for word in words])[index]
        sheet.refuse(
            meanings == "?",
            lambda row: (
                f"{words[index[row]]!r} in column {column} is not a status: write safe, "
                "sensitive, frozen (must be published), waived (even if sensitive), hidden or empty"
            ),
        )
    return {meaning: meanings == meaning for meaning in _WORDS if meaning != "safe"}
