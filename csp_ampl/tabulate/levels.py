"""Each cell's status and protection levels, from the rules and the user's marks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Mask
from csp_ampl.tabulate.lattice import Space
from csp_ampl.tabulate.rules import Rule, percent


def flagged(cells: pd.DataFrame) -> "pd.Series[bool]":
    """The cells that a mark or a rule makes sensitive on both sides. The group rule does not."""
    return cells["level"].notna() | cells["marked"]


def void(cells: pd.DataFrame) -> Mask:
    """The cells that a reader takes to be empty. One with no contributors is so even if hidden."""
    nil = cells["perhaps_empty"] & ~flagged(cells) & (~cells["forced"] | (cells["count"] == 0))
    return (cells["empty"] | nil).to_numpy(bool)


def add_status(cells: pd.DataFrame, void: Mask, space: Space) -> pd.DataFrame:
    """The cells with `sensitive` added, and with the `void` ones frozen unless they are hidden."""
    sensitive = flagged(cells) | cells["reach"].notna() | cells["sink"].notna()
    if (clash := sensitive & cells["frozen"]).any():
        raise InputError(
            f"cell {space.show(cells.index[clash][0])} is sensitive, but is also marked as one to "
            "be published. To publish it regardless, mark it `waived`"
        )
    return cells.assign(
        sensitive=sensitive,
        frozen=cells["frozen"] | (void & ~cells["forced"]),
        forced=cells["forced"] & ~sensitive,
    )


def add_levels(cells: pd.DataFrame, rules: Sequence[Rule]) -> pd.DataFrame:
    """The cells, which have their status and bounds, with every level filled in."""
    value = cells["value"].to_numpy(float)
    manual = np.abs(value) * percent(rules, "manual") / 100

    def asked(given: "pd.Series[float]") -> Floats:
        derived = np.fmax(cells["level"], np.where(cells["marked"] & given.isna(), manual, np.nan))
        derived = np.maximum(derived, level_of_zero(value, cells, rules))
        return np.nan_to_num(np.fmax(derived, given))

    lpl, upl = fit_levels(cells, asked(cells["lpl"]), asked(cells["upl"]))
    both_sides = flagged(cells) | (cells["sensitive"] & (cells[["lpl", "upl"]] > 0).any(axis=1))
    fall = value - np.maximum(cells["sink"], cells["least"])
    return cells.assign(
        lpl=np.fmax(np.where(both_sides, lpl, 0.0), fall),
        upl=np.fmax(np.where(both_sides, upl, 0.0), cells["reach"] - value),
    )


def fit_levels(cells: pd.DataFrame, down: Floats, up: Floats) -> tuple[Floats, Floats]:
    """The lower and upper levels of cells or sums, given what the rules and the user ask.

    A level stops at the evident bound. It is at least one unit of the last decimal, so that
    rounding cannot give the value away, and that unit stops at the user's bound too. Bounds that
    leave only what rounds to the value disclose it: then the unit stands, and no pattern is safe.
    """
    value, unit, least, most, lower, upper = (
        cells[name].to_numpy(float) for name in ("value", "unit", "least", "most", "lower", "upper")
    )
    below, above = value - lower, upper - value
    cramped = np.maximum(below, above) < unit / 2
    return (
        np.maximum(np.minimum(down, value - least), np.minimum(unit, below)),
        np.maximum(np.minimum(up, most - value), np.where(cramped, unit, np.minimum(unit, above))),
    )


def level_of_zero(value: Floats, cells: pd.DataFrame, rules: Sequence[Rule]) -> Floats:
    """A percentage of 0 is no protection, so a `value` of 0 borrows the smallest other cell's.

    It does not where the zero rule gives its level.
    """
    size = cells["value"].abs()
    if not (size > 0).any() or any(rule.kind == "zero" for rule in rules):
        return np.zeros(len(value))
    return np.where(value == 0, size[size > 0].min() * percent(rules, "freq") / 100, 0.0)
