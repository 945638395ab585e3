"""What delimited text files have in common, whichever program wrote them."""

from pathlib import Path

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import read_text

SEPARATORS = "\t;|,"  # the likeliest to be data comes last


def read_labelled_text(path: Path, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """A file's text, and a note if its labels rest on a guess at the code page."""
    if encoding is not None or not path.is_file():
        return read_text(path, encoding), ()
    try:
        return read_text(path, "utf-8"), ()
    except InputError:
        text = read_text(path)
    note = (
        f"{path} is not UTF-8, so its encoding was guessed. If labels are garbled, give --encoding."
    )
    return text, () if text.isascii() else (note,)
