"""The formats of `printf` and `sprintf`: C's, with AMPL's `%q`, `%Q` and `%.g`."""

import math
import re
from collections.abc import Iterator, Sequence

from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.limits import ScriptMeter
from csp_ampl.language.syntax.values import (
    Atom,
    data_text,
    number_text,
    numeric,
    quoted,
    text_of,
    whole,
)

_PIECE = re.compile(
    r"\\(?P<escape>x[0-9a-fA-F]{1,2}|[0-7]{1,3}|.)"
    r"|%(?P<flags>[-+ #0]*+)(?P<width>\*|[0-9]{0,9})(?:\.(?P<precision>\*|-?[0-9]{1,9}|))?"
    r"l?(?P<letter>.?)",
    re.DOTALL,
)
_ESCAPES = dict(zip("abfnrtv\\'\"", "\a\b\f\n\r\t\v\\'\"", strict=True))
_TEXTS = {"s": text_of, "q": data_text, "Q": quoted}


def format_text(arguments: Sequence[Atom], meter: ScriptMeter) -> str:
    """The first argument is the format. As in AMPL, it is used again while arguments remain."""
    if not arguments:
        raise ScriptError("printf needs a format")
    template, waiting = text_of(arguments[0]), list(arguments[:0:-1])
    length = 0

    def take() -> Iterator[Atom]:
        while waiting:
            yield waiting.pop()
        raise ScriptError("this format needs more arguments than it is given")

    def fill(piece: re.Match[str]) -> str:
        nonlocal length
        text = _escape(piece["escape"]) if piece["escape"] else _convert(piece, take(), meter)
        length += len(text)
        meter.check_string(length)
        return text

    rounds: list[str] = []
    while True:
        before, length = len(waiting), len(template)
        rounds.append(_PIECE.sub(fill, template))
        if len(waiting) in (0, before):
            return "".join(rounds)


def _escape(code: str) -> str:
    if code[0] in "01234567":
        return chr(int(code, 8))
    return chr(int(code[1:], 16)) if len(code) > 1 else _ESCAPES.get(code, "\\" + code)


def _convert(piece: re.Match[str], arguments: Iterator[Atom], meter: ScriptMeter) -> str:
    letter, flags = piece["letter"], piece["flags"]
    if letter == "%":
        return "%"
    if not letter or letter not in "diuoxXcsqQfFeEgG":
        raise ScriptError(f"{quoted(piece[0])} is not a conversion: write %% for a percent sign")
    width = whole(next(arguments)) if piece["width"] == "*" else int(piece["width"] or 0)
    digits = piece["precision"]
    precision = None
    if digits is not None:
        precision = whole(next(arguments)) if digits == "*" else int(digits or 0)
    meter.check_string(abs(width) + abs(precision or 0))
    if width < 0:
        flags, width = flags + "-", -width
    value = next(arguments)
    if letter in _TEXTS:
        text = _TEXTS[letter](value)[:precision]
    elif letter == "c":
        text = value[:1] if isinstance(value, str) else chr(whole(value) % 256)
    elif not math.isfinite(number := numeric(value)) or (letter in "gG" and precision == 0):
        text = number_text(number)
    elif precision is not None and precision < 0:
        text = number_text(number, places=precision)
    else:
        style = f"%{flags}{width or ''}{'' if precision is None else f'.{precision}'}{letter}"
        return style % (round(number) if letter in "diuoxX" else number + 0.0)
    return text.ljust(width) if "-" in flags else text.rjust(width)
