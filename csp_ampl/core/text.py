"""The one place that opens and decodes users' text files."""

import codecs
import os
from os import PathLike

from csp_ampl.core import limits
from csp_ampl.core.errors import InputError

_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CHUNK_BYTES = 2**20
_SNIFFED_BYTES = 4096  # enough to tell UTF-16 by
_LONGEST_QUOTE = 40


def read_text(path: str | PathLike[str], encoding: str | None = None) -> str:
    """A file's text, with `\\n` ending its lines and no byte-order mark.

    A byte-order mark settles the encoding. Failing that and `encoding`, the first that fits is
    taken of UTF-16, UTF-8, Windows-1252 and Latin-1.
    """
    data = read_bytes(path)
    text = _decode(data, encoding, path)
    text = text.lstrip("\ufeff").rstrip("\x1a")  # old DOS tools end a file with Ctrl-Z
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise error_at(path, line_at(text, text.index("\0")), "a zero byte: this is not text")
    return text


def read_bytes(path: str | PathLike[str]) -> bytes:
    """A file's bytes, if it is within the limit on size."""
    chunks = []
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe does not know its size, so count while reading too.
            while size <= limits.MAX_FILE_BYTES and (chunk := file.read(_CHUNK_BYTES)):
                chunks.append(chunk)
                size = max(size, _CHUNK_BYTES * (len(chunks) - 1) + len(chunk))
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {reason(error)}") from None
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes")
    return b"".join(chunks)


def error_at(path: str | PathLike[str], line: int, message: object) -> InputError:
    """An error that names its file and line."""
    return InputError(f"{path}, line {line}: {message}")


def line_at(text: str, offset: int) -> int:
    """The number, from 1, of the line that holds this character."""
    return text.count("\n", 0, offset) + 1


def quote(word: str) -> str:
    """A piece of a user's file, fit for a message: short, and with no control characters."""
    return repr(word if len(word) <= _LONGEST_QUOTE else word[: _LONGEST_QUOTE - 3] + "...")


def reason(error: Exception) -> str:
    """Why the operating system refused, without the path that it likes to repeat."""
    return str(getattr(error, "strerror", None) or error).lower()


def _decode(data: bytes, encoding: str | None, path: str | PathLike[str]) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    if known is None:
        for guess in ("utf-8", "cp1252"):
            try:
                return data.decode(guess)
            except UnicodeDecodeError:
                continue
    try:
        return data.decode(known or "latin-1")
    except LookupError:
        raise InputError(f"cannot read {path}: there is no text encoding {known!r}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise error_at(path, line, f"this is not valid {known} text") from None


def _unmarked_utf16(data: bytes) -> str | None:
    """Text in UTF-16 that is largely ASCII has a zero in every other byte."""
    even, odd = (data[start:_SNIFFED_BYTES:2].count(0) for start in (0, 1))
    if max(even, odd) <= min(len(data), _SNIFFED_BYTES) // 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
