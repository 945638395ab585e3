"""Waivers: cells that are published although a rule or a mark makes them sensitive."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from csp_ampl.core.table import Mask
from csp_ampl.tabulate.lattice import Space
from csp_ampl.tabulate.levels import flagged
from csp_ampl.tabulate.relations import Relations


def waive(cells: pd.DataFrame, relations: Relations) -> pd.DataFrame:
    """The cells with the waived ones frozen, and with nothing left that makes them sensitive."""
    if not cells["waived"].any():
        return cells
    waived = _with_equals(cells["waived"].to_numpy(bool), relations)
    return cells.assign(
        waived=waived,
        frozen=cells["frozen"] | waived,
        **{name: cells[name] & ~waived for name in ("marked", "forced")},
        **{name: cells[name].mask(waived) for name in ("level", "reach", "lpl", "upl")},
    )


def _with_equals(waived: Mask, relations: Relations) -> Mask:
    """A waiver also publishes a total of nothing but waived cells, and a total's only part."""
    total, part = relations.only_parts
    while True:
        wider = waived.copy()
        wider[part[waived[total]]] = True
        whole = (relations.parts @ waived > 0) & (relations.parts @ ~waived == 0)
        wider[relations.total[whole]] = True
        if np.array_equal(wider, waived):
            return waived
        waived = wider


def on_waivers(
    given: pd.DataFrame, cells: pd.DataFrame, relations: Relations, space: Space
) -> Iterator[str]:
    """`given` are the cells before the waivers, and `cells` the finished ones."""
    waived = cells["waived"].to_numpy(bool)
    over = np.zeros(len(cells), dtype=bool)
    over[relations.total[relations.parts @ waived > 0]] = True
    for chosen, words in (
        (flagged(given) & given["waived"], "Sensitive, but published under a waiver: {}."),
        (
            flagged(given) & ~given["waived"] & waived,
            "Sensitive, but equal to waived cells, and so published too: {}.",
        ),
        (given["forced"] & waived, "Hidden so far, but published under a waiver: {}."),
        (
            cells["sensitive"] & over,
            "A waiver does not extend to the totals over its cell, so these stay sensitive: {}.",
        ),
    ):
        if chosen.any():
            yield words.format(space.show_some(cells.index[chosen].to_numpy()))
