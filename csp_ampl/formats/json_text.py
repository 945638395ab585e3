"""Strict JSON, in and out: no NaN and no Infinity."""

import json
import math
from collections.abc import Mapping
from os import PathLike
from typing import NoReturn

import numpy as np

from csp_ampl.core.errors import InputError
from csp_ampl.core.text import error_at


def plain(value: object) -> object:
    """The value in JSON's own types. A number that is not finite becomes None."""
    if isinstance(value, (list, tuple)):  # first, as nearly all of a large result is cells' labels
        return [item if type(item) is str else plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def format_json(document: Mapping[str, object]) -> str:
    """A document of plain values as text, one key a line."""
    items = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    return "{\n" + ",\n".join(items) + "\n}\n"


def parse_json(text: str, path: str | PathLike[str]) -> object:
    try:
        return json.loads(text, parse_constant=_refuse)
    except json.JSONDecodeError as error:
        raise error_at(path, error.lineno, f"this is not valid JSON: {error.msg}") from None
    except ValueError as error:
        raise InputError(f"{path}: this is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: the JSON is nested too deeply") from None


def _refuse(constant: str) -> NoReturn:
    raise ValueError(f"it holds {constant}")
