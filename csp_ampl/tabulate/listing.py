"""Read and check the rows of a sheet that lists aggregated cells."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from csp_ampl.core.table import Floats, Mask
from csp_ampl.tabulate import numbers
from csp_ampl.tabulate.cells import Part, Placed
from csp_ampl.tabulate.sheet import Sheet, as_code
from csp_ampl.tabulate.status import read_status


def read_listing(placed: Placed) -> tuple[pd.DataFrame, float]:
    """A row for each row of the sheet, indexed by key, and the unit of the values' last decimal.

    The columns are `value`, `count`, `shadow`, `cost`, the bounds and levels, `top0` and so on,
    the statuses, `structural` where its status makes a cell empty, and `blank` where only a blank
    value does. A number that is not given is NaN.
    """
    part, sheet, spec = placed.part, placed.part.sheet, placed.part.spec
    roles = {name: getattr(spec, name) for name in ("value", "count", "lower", "upper")}
    roles |= {"lpl": spec.lpl, "upl": spec.upl, "cost": spec.cost_column, "shadow": part.shadow}
    roles |= {f"top{rank}": column for rank, column in enumerate(spec.top)}
    found = sheet.numbers(roles.values(), infinite=True)
    given = {role: found.get(name, np.full(len(sheet), np.nan)) for role, name in roles.items()}
    for role, column in given.items():
        if role not in ("lower", "upper"):
            sheet.refuse(np.isinf(column), f"the number in column {roles[role]} is infinite")
        if role in ("count", "cost", "lpl", "upl"):
            sheet.refuse(column < 0, f"the number in column {roles[role]} is negative")
    part.refuse_negative_counts(given["value"])
    unit = 10.0 ** -(numbers.decimals(given["value"]) if part.decimals is None else part.decimals)
    status = read_status(sheet, spec.status)
    status["structural"] = status["empty"]
    stated = status["empty"] | (given["count"] == 0)
    status["empty"] = _empty(placed, given, status, stated)
    status["blank"] = status["empty"] & ~stated
    entries = sheet.columns[str(spec.value)][status["blank"]]
    status["blank"][status["blank"]] = [not as_code(entry) for entry in entries]  # not a dash
    for role in ("count", "cost", "shadow"):
        if roles[role]:
            missing = np.isnan(given[role]) & ~status["empty"] & ~stated & ~placed.is_total
            sheet.refuse(missing, f"no number in column {roles[role]}")
    if spec.top:
        _check_largest(part, given, ~status["empty"] & ~placed.is_total, unit)
    _refuse_repeats(placed)
    return pd.DataFrame(given | status, index=placed.keys), unit


def listing_notes(placed: Placed, rows: pd.DataFrame, hides_zeros: bool) -> Iterator[str]:
    """What the listing says of its empty cells that the user may not have meant."""
    sheet, limits = placed.part.sheet, rows[["lower", "upper", "lpl", "upl"]].fillna(0)
    empty = rows["structural" if hides_zeros else "empty"]
    blank = "an empty cell, which any reader knows to be 0"
    if hides_zeros:
        blank = "a count of 0. If it could not be anything else, mark it `empty`"
    for chosen, words in (
        (rows["blank"], f"a blank value is taken as {blank}"),
        (empty & rows["forced"], "an empty cell is shown as empty, though marked hidden"),
        (
            empty & (~limits.isin([0, np.inf, -np.inf])).any(axis=1),
            "the bounds and levels of an empty cell are not used",
        ),
    ):
        if chosen.any():
            cells = placed.space.show_some(placed.keys[chosen.to_numpy()])
            yield f"{sheet.place(int(chosen.argmax()))}: {words}: {cells}."


def _empty(placed: Placed, given: dict[str, Floats], status: dict[str, Mask], said: Mask) -> Mask:
    sheet, value, count = placed.part.sheet, given["value"], given["count"]
    sheet.refuse(said & (np.abs(value) > 0), "the cell has a value but no contributors")
    lost = np.isnan(value) & ~placed.is_total
    sheet.refuse(lost & (count > 0), "the cell has contributors but no value")
    sheet.refuse(
        lost & ~said & status["forced"],
        "the cell is marked hidden but has no value, and would be shown as empty: give its value",
    )
    # A listed 0 is published as 0, but τ-Argus lists empty cells in that way.
    zero = (value == 0) & ~status["empty"] & (not placed.part.keep_empty)
    empty: Mask = (said | lost) & ~zero
    sheet.refuse(empty & status["marked"], "the cell is marked sensitive, but is empty")
    return empty


def _check_largest(part: Part, given: dict[str, Floats], finest: Mask, unit: float) -> None:
    sheet, columns = part.sheet, part.spec.top
    top = np.abs(np.column_stack([given[f"top{rank}"] for rank in range(len(columns))]))
    whole = given["shadow" if part.shadow else "value"]
    slack = (len(columns) + 1) * max(unit, 10.0 ** -numbers.decimals(top.ravel())) / 2
    rest = np.abs(whole) - np.nansum(top, axis=1)
    names = ", ".join(columns)
    sheet.refuse(
        (np.diff(top, axis=1) > 0).sum(axis=1) > 0,
        f"the contributions in {names} increase: name the largest first",
    )
    sheet.refuse(
        finest & np.isnan(top).any(axis=1) & (rest > slack),
        f"a contribution is missing from {names}",
    )
    signed = any((given[name] < 0).any() for name in given if name.startswith(("top", "value")))
    if not (signed or part.spec.signed):
        sheet.refuse(rest < -slack, f"the contributions in {names} sum to more than the cell")


def _refuse_repeats(placed: Placed) -> None:
    sheet: Sheet = placed.part.sheet

    def problem(row: int) -> str:
        earlier = sheet.rows[(placed.keys == placed.keys[row]).argmax()]
        return (
            f"cell {placed.space.show(placed.keys[row])} is already on {sheet.row_word} {earlier}. "
            "Is a --dim missing? Write a code that stands at two levels as PARENT/CODE at the "
            "lower one. For a row a contributor, with no totals, use --layout microdata"
        )

    sheet.refuse(pd.Index(placed.keys).duplicated(), problem)
