"""What any reader knows of a cell before they see a value: its sign, and that a count is not 0.

Default bounds are worked out here and nowhere else, whichever way the data came.
"""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np
import pandas as pd

from csp_ampl.core.table import Floats, Mask
from csp_ampl.tabulate.cells import Tabulated
from csp_ampl.tabulate.numbers import meaningful_decimals
from csp_ampl.tabulate.relations import Relations

SMALL_COUNT = 10
"""Whole amounts with a cell under this may well be numbers of people. Money seldom has one."""


class Response(Enum):
    """What kind of thing the values are."""

    COUNTS = auto()
    PRESUMED_COUNTS = auto()  # nothing says so, but they could be, and that is the safe reading
    AMOUNTS = auto()  # a cell has the sign of its contributions, where they agree
    SIGNED = auto()  # any cell could have either sign


def response_of(tables: Sequence[Tabulated]) -> Response:
    """Linked tables have one response, so what one of them shows holds for all."""
    if any(table.of_counts for table in tables):
        return Response.COUNTS
    if all(table.part.spec.signed for table in tables):
        return Response.SIGNED
    if not all(map(_could_be_counts, tables)):
        return Response.AMOUNTS
    counted = any(table.cells["count"].notna().any() for table in tables)
    small = any(table.cells["value"].between(0, SMALL_COUNT, "neither").any() for table in tables)
    return Response.PRESUMED_COUNTS if small or not counted else Response.AMOUNTS


def _could_be_counts(table: Tabulated) -> bool:
    part = table.part
    for_amounts = part.spec.top or any(rule.depth or rule.kind == "zero" for rule in part.rules)
    return table.whole and not for_amounts and not table.cells["negative"].any()


def add_bounds(cells: pd.DataFrame, response: Response, relations: Relations) -> pd.DataFrame:
    """The cells with the evident bounds, `least` and `most`. The user's can only narrow them."""
    value = cells["value"].to_numpy(float)
    least, most = np.full(len(cells), -np.inf), np.full(len(cells), np.inf)
    if response in (Response.COUNTS, Response.PRESUMED_COUNTS):
        least = _least_counts(value, cells["could_be_zero"].to_numpy(bool), relations)
    elif response is Response.AMOUNTS:
        negative, positive = cells["negative"].to_numpy(bool), cells["positive"].to_numpy(bool)
        # A cell of nothing but zeros takes the sign of most others, so that it has room one way.
        zero = ~negative & ~positive
        mostly_negative = (cells["value"] < 0).sum() > (cells["value"] > 0).sum()
        least[np.where(zero, not mostly_negative, ~negative)] = 0.0
        most[np.where(zero, mostly_negative, ~positive)] = 0.0
    hidden_void = relations.void & cells["forced"].to_numpy(bool)
    least[hidden_void] = most[hidden_void] = 0.0
    if (waived := cells["waived"].to_numpy(bool)).any():
        least = np.maximum(least, value - _room_over_waived(value - least, waived, relations))
        most = np.minimum(most, value + _room_over_waived(most - value, waived, relations))
    return cells.assign(
        least=least,
        most=most,
        lower=np.fmax(cells["lower"], least),
        upper=np.fmin(cells["upper"], most),
    )


def _room_over_waived(room: Floats, waived: Mask, relations: Relations) -> Floats:
    """How far a total over waived cells can move: as far as its other parts. Others get inf."""
    left = np.where(waived, 0.0, np.inf)
    while True:
        before = left.copy()
        over = relations.parts @ np.isfinite(before) > 0
        np.minimum.at(
            left, relations.total[over], (relations.parts @ np.minimum(before, room))[over]
        )
        if np.array_equal(left, before):
            return np.where(waived, np.inf, left)


def _least_counts(value: Floats, could_be_zero: Mask, relations: Relations) -> Floats:
    """A cell is at least 1 unless its table hides zeros.

    A total is at least what its parts give, and an only part is its total.
    """
    total, part = relations.only_parts
    room = np.maximum(value - ~could_be_zero, 0.0)
    while True:
        before = room.copy()
        np.minimum.at(room, relations.total, relations.parts @ before)
        np.minimum.at(room, part, before[total])
        if np.array_equal(room, before):
            least = np.round(value - room, meaningful_decimals(value))
            return np.where(room > 0, np.minimum(least, value), value)
