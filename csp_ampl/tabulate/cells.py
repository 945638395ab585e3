"""One table's rows on their way in, and its cells on their way out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Floats, Ints, Mask
from csp_ampl.tabulate.hierarchy import TOTAL, Hierarchy
from csp_ampl.tabulate.lattice import Space
from csp_ampl.tabulate.previous import Release
from csp_ampl.tabulate.rules import Contributions, Rule, parse_rule
from csp_ampl.tabulate.sheet import Sheet
from csp_ampl.tabulate.spec import Spec
from csp_ampl.tabulate.tabulation import View

# Each column of a frame of cells, with its default and how linked tables combine it.
COLUMNS: dict[str, tuple[Any, str]] = {
    "value": (np.nan, "first"),
    "rounding": (0.0, "max"),  # how far the value may be from the true one
    "unit": (1.0, "min"),  # the last decimal place of the values
    "cost": (np.nan, "first"),
    "count": (np.nan, "min"),  # of contributors, where it is known
    "negative": (False, "min"),  # some contribution is known to be negative
    "positive": (False, "min"),
    "lower": (np.nan, "max"),  # bounds and levels that the user gave
    "upper": (np.nan, "min"),
    "lpl": (np.nan, "max"),
    "upl": (np.nan, "max"),
    "level": (np.nan, "max"),  # from the rules; NaN where none flags the cell
    "reach": (np.nan, "max"),  # a value that the rules say it must be able to rise to
    "sink": (np.nan, "min"),  # and one that it must be able to fall to
    "flags": (0, "max"),  # a bit for each rule that flags it; of use in one table's frame only
    "marked": (False, "max"),  # the user says: sensitive
    "frozen": (False, "max"),
    "waived": (False, "max"),
    "forced": (False, "max"),
    "own_cost": (np.nan, "max"),  # from the marks, in place of `cost`
    "revised": (False, "max"),  # its table has a previous release
    "was_hidden": (False, "max"),  # in that release
    "was_shown": (False, "max"),
    "empty": (False, "min"),
    "perhaps_empty": (False, "min"),  # a 0 that is published, and so is no cover
    "could_be_zero": (False, "min"),  # a count whose table hides zeros like other counts
    "alone": (False, "max"),  # it has one contributor
    "who": (None, "first"),  # that contributor, where they are known
}


def new_cells(keys: Ints, **known: Any) -> pd.DataFrame:
    """A frame of cells, indexed by their keys."""
    defaults = {name: default for name, (default, _) in COLUMNS.items()}
    return pd.DataFrame(defaults | known, index=keys)


@dataclass(frozen=True, eq=False)
class Marks:
    """What the user says of single cells, apart from the data."""

    sheet: Sheet | None = None
    previous: Callable[[View], Release] | None = None  # reads the table's previous release


@dataclass(frozen=True, eq=False)
class Part:
    """One of the tables to be protected together: its data and what the user says of it."""

    name: str
    sheet: Sheet
    spec: Spec
    shadow: str | None = None  # the column that the rules look at in place of the value
    decimals: int | None = None  # of the value, where they are declared
    keep_empty: bool = False  # listed empty cells stay, frozen, so that cells keep their numbers
    marks: Marks = field(default_factory=Marks)
    own_totals: Mapping[str, str] = field(default_factory=dict)  # where each dimension has its code

    @cached_property
    def rules(self) -> Sequence[Rule]:
        return [parse_rule(text) for text in self.spec.rules]

    @cached_property
    def of_counts(self) -> bool:
        """Whether a rule says that the values are counts."""
        return any(rule.of_counts for rule in self.rules)

    @cached_property
    def hides_zeros(self) -> bool:
        """Whether a 0 may be hidden, if the values are counts."""
        return any(rule.kind in ("zero", "group") for rule in self.rules)

    def refuse_negative_counts(self, value: Floats) -> None:
        """`value` is that of each row."""
        for text, rule in zip(self.spec.rules, self.rules, strict=True):
            if rule.of_counts:
                self.sheet.refuse(
                    value < 0, f"the value is negative, but rule {text} is for counts"
                )

    def totals(self, column: str) -> Sequence[str]:
        """The codes that mean a total in this dimension."""
        return [self.own_totals[column]] if self.own_totals else self.spec.total or [TOTAL]

    def cost(self, value: Floats, count: Floats | None, column: Floats | None) -> Floats:
        """What hiding each cell costs."""
        if column is not None:
            return column
        if self.spec.cost != "count":
            return np.abs(value) if self.spec.cost == "value" else np.ones(len(value))
        if count is None:
            raise InputError("--cost count needs each cell's contributors: give --count")
        return count


@dataclass(frozen=True, eq=False)
class Placed:
    """A part's rows in the joint space. The dicts go by axis, in the part's own order."""

    part: Part
    space: Space
    hierarchies: dict[int, Hierarchy] = field(default_factory=dict)
    nodes: dict[int, Ints] = field(default_factory=dict)  # of each row
    shown: dict[int, Mask] = field(default_factory=dict)  # the nodes that this table publishes

    @cached_property
    def keys(self) -> Ints:
        return self.space.keys(self.nodes)

    @cached_property
    def parents(self) -> dict[int, Ints]:
        return {axis: self.hierarchies[axis].parents_among(on) for axis, on in self.shown.items()}

    @cached_property
    def is_subtotal(self) -> dict[int, Mask]:
        """The rows whose code is over another row's."""
        return {axis: self.hierarchies[axis].above(at)[at] for axis, at in self.nodes.items()}

    @cached_property
    def is_total(self) -> Mask:
        """The rows that are a total on some axis."""
        return reduce(np.logical_or, self.is_subtotal.values())


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A part's cells, and what its rows show besides."""

    part: Part
    cells: pd.DataFrame
    measure: Callable[[sp.csr_array], Contributions]  # of each row's cells, taken together
    of_counts: bool  # the data shows that the values count people or things
    whole: bool  # the values are whole numbers, before any weighting
    notes: tuple[str, ...] = ()
    categories: Mapping[str, int] = field(default_factory=dict)  # the axis of each group rule
    crossed: Mapping[int, Mask] = field(default_factory=dict)  # its nodes, where groupings cross
