"""Numbers, strings and subscripts, and how AMPL spells them."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from csp_ampl.language.syntax.errors import ScriptError
from csp_ampl.language.syntax.tokens import as_number

Atom = float | str
# A set's member or an entity's subscript: an atom, a tuple of two or more, or () for a scalar.
Key = Any
Bindings = dict[str, Any]  # the values of the dummy indices, by slot

_PLAIN_WORD = re.compile(r"[\w.+-]+")
_MOST_PLACES = 400  # a double has no digits further than this from its point


def components(key: Key) -> tuple[Atom, ...]:
    return key if type(key) is tuple else (key,)


def key_of(atoms: Sequence[Atom]) -> Key:
    return atoms[0] if len(atoms) == 1 else tuple(atoms)


def numeric(value: Atom) -> float:
    if isinstance(value, str):
        raise not_a_number(value)
    return value


def not_a_number(text: str) -> ScriptError:
    return ScriptError(f"expected a number, found the string {quoted(text[:40])}")


def whole(value: Atom) -> int:
    """A count or a position."""
    if not math.isfinite(number := numeric(value)):
        raise ScriptError(f"expected a whole number, found {number_text(number)}")
    return round(number)


def number_text(value: float, precision: int = 0, places: int | None = None) -> str:
    """With `places` decimals, or `precision` digits, or else all that are needed."""
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if places is not None:
        places = max(-_MOST_PLACES, min(places, _MOST_PLACES))
        return f"{value:.{places}f}" if places >= 0 else f"{round(Decimal(value), places):.0f}"
    if value == 0:
        return "0"
    rounded = f"{value:.{precision - 1}e}" if 0 < precision < 17 else repr(float(value))
    number = Decimal(rounded).normalize()
    digits, exponent = len(number.as_tuple().digits), number.adjusted()
    if -5 < exponent < digits + 5:  # AMPL writes 32938700 in full, but 1e+06
        return f"{number:f}"
    return f"{number.scaleb(-exponent):f}e{exponent:+03d}"


def text_of(value: Atom) -> str:
    return value if isinstance(value, str) else number_text(value)


def quoted(value: Atom) -> str:
    """As it is written in a model."""
    if not isinstance(value, str):
        return number_text(value)
    if "'" in value and '"' not in value:
        return f'"{value}"'
    return "'" + value.replace("'", "''") + "'"


def data_text(value: Atom) -> str:
    """As it is written in data, where a plain word needs no quotes."""
    plain = isinstance(value, str) and _PLAIN_WORD.fullmatch(value) and as_number(value) is None
    return str(value) if plain else quoted(value)


def member_text(key: Key) -> str:
    inside = ",".join(map(data_text, components(key)))
    return f"({inside})" if type(key) is tuple else inside


def subscripted(name: str, key: Key) -> str:
    """Such as `Ship['north',3]`."""
    return name if key == () else f"{name}[{','.join(map(quoted, components(key)))}]"


def sort_key(value: Atom) -> tuple[bool, Atom]:
    """Numbers come before strings."""
    return isinstance(value, str), value


def plural(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"
