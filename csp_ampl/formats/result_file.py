"""Results as JSON. Every later release must go on loading format version 1."""

import reprlib
import sys
from collections.abc import Callable, Mapping
from dataclasses import asdict
from os import PathLike
from typing import Any, TypeAlias, TypeGuard, TypeVar

from csp_ampl.auditing import Shortfall
from csp_ampl.core.errors import InputError
from csp_ampl.core.progress import Step
from csp_ampl.core.table import CellName
from csp_ampl.core.text import read_text
from csp_ampl.formats import atomic
from csp_ampl.formats.json_text import format_json, parse_json, plain

FORMAT_VERSION = 1
_STATUSES = ("optimal", "feasible", "infeasible", "no_pattern")

T = TypeVar("T")


Fields: TypeAlias = Mapping[str, Any]
"""The fields of a `Result`, by name."""

_AS_THEY_ARE = (
    "status cost secondary_cost bound gap sensitive suppressed iterations seconds engine solver "
    "method"
)


def dump(fields: Fields) -> dict[str, Any]:
    """The result as a dictionary of JSON's own types."""
    document = {
        "format_version": FORMAT_VERSION,
        **{key: fields[key] for key in _AS_THEY_ARE.split()},
        "history": [asdict(step) for step in fields["steps"]],
        "notes": fields["notes"],
        "shortfalls": [asdict(shortfall) for shortfall in fields["shortfalls"]],
    }
    return {key: plain(value) for key, value in document.items()}


def save(fields: Fields, path: str | PathLike[str]) -> None:
    atomic.write_text(path, format_json(dump(fields)))


def load(path: str | PathLike[str]) -> Fields:
    """A saved result, without its table. Unknown keys are passed over."""
    document = parse_json(read_text(path), path)
    try:
        return _fields(Record(document))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class Record:
    """A JSON object whose values are checked as they are taken out."""

    def __init__(self, document: object) -> None:
        if not isinstance(document, dict):
            raise _unexpected("an object in braces", document)
        self._items = document

    def __contains__(self, key: str) -> bool:
        return key in self._items

    def get(self, key: str, convert: Callable[[object], T]) -> T:
        if key not in self._items:
            raise InputError(f"the key `{key}` is missing")
        try:
            return convert(self._items[key])
        except InputError as error:
            raise InputError(f"in `{key}`: {error}") from None

    def check_version(self) -> None:
        version = self.get("format_version", _whole)
        if version != FORMAT_VERSION:
            raise InputError(
                f"this is format version {version}, but this release of csp-ampl reads only "
                f"version {FORMAT_VERSION}"
            )


def cell_names(value: object) -> list[CellName]:
    """A list of cells, each a number or a list of labels."""
    return _list_of(_cell_name)(value)


def _fields(record: Record) -> Fields:
    record.check_version()
    fields: Fields = {
        "status": record.get("status", _status),
        "cost": record.get("cost", _number_or_null),
        "secondary_cost": record.get("secondary_cost", _number_or_null),
        "bound": record.get("bound", _number_or_null),
        "gap": record.get("gap", _number_or_null),
        "sensitive": record.get("sensitive", cell_names),
        "suppressed": record.get("suppressed", cell_names),
        "iterations": record.get("iterations", _whole),
        "seconds": record.get("seconds", _number),
        "engine": record.get("engine", _text),
        "solver": record.get("solver", _text),
        "method": record.get("method", _text),
        "steps": tuple(record.get("history", _list_of(_step))),
        "notes": _optional(record, "notes", _text),
        "shortfalls": _optional(record, "shortfalls", _shortfall),
    }
    if (status := fields["status"]) in ("optimal", "feasible"):
        if fields["cost"] is None:
            raise InputError(f"the status is {status}, but there is no `cost`")
        if not set(fields["sensitive"]) <= set(fields["suppressed"]):
            raise InputError(f"the status is {status}, but a sensitive cell is not suppressed")
    return fields


def _step(value: object) -> Step:
    record = Record(value)
    return Step(
        iteration=record.get("iteration", _whole),
        seconds=record.get("seconds", _number),
        bound=record.get("bound", _number_or_null),
        cost=record.get("cost", _number_or_null),
        gap=record.get("gap", _number_or_null),
        cuts=record.get("cuts", _whole),
    )


def _shortfall(value: object) -> Shortfall:
    record = Record(value)
    return Shortfall(
        cell=record.get("cell", _cell_name),
        kind=record.get("kind", _text),
        level=record.get("level", _number),
        reach=record.get("reach", _number),
        frozen=tuple(record.get("frozen", cell_names)),
        bounded=tuple(record.get("bounded", cell_names)),
    )


def _optional(record: Record, key: str, convert: Callable[[object], T]) -> tuple[T, ...]:
    return tuple(record.get(key, _list_of(convert))) if key in record else ()


def _list_of(convert: Callable[[object], T]) -> Callable[[object], list[T]]:
    def items(value: object) -> list[T]:
        if not isinstance(value, list):
            raise _unexpected("a list", value)
        return [convert(item) for item in value]

    return items


def _cell_name(value: object) -> CellName:
    if _is_whole(value):
        return _whole(value)
    if isinstance(value, list) and value and all(isinstance(label, str) for label in value):
        return tuple(value)
    raise _unexpected("a cell's number or a list of its labels", value)


def _status(value: object) -> Any:
    if value not in _STATUSES:
        raise _unexpected(f"one of {', '.join(_STATUSES)}", value)
    return value


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise _unexpected("text", value)
    return value


def _is_whole(value: object) -> TypeGuard[float]:
    """3.0 counts too, since some tools write every number so."""
    return type(value) is int or (type(value) is float and value.is_integer())


def _whole(value: object) -> int:
    if not _is_whole(value):
        raise _unexpected("a whole number", value)
    return int(value)


def _number(value: object) -> float:
    if not (type(value) is int or type(value) is float) or abs(value) > sys.float_info.max:
        raise _unexpected("a number", value)
    return float(value)


def _number_or_null(value: object) -> float | None:
    return None if value is None else _number(value)


def _unexpected(expected: str, value: object) -> InputError:
    return InputError(f"expected {expected}, found {reprlib.repr(value)}")
