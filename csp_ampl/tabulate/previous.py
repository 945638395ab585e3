"""A revised release keeps hidden what the previous one hid, or each would fill the other's gaps."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import Ints, Mask
from csp_ampl.tabulate.lattice import Space, search


@dataclass(frozen=True, eq=False)
class Release:
    """A published table, by its entries."""

    source: str
    keys: Ints  # in today's table; -1 where a code is no longer in it
    hidden: Mask  # a symbol
    blank: Mask  # hidden, or else empty
    shown: Mask  # a number
    names: list[str]  # of the hidden entries


def keep_hidden(release: Release, cells: pd.DataFrame, space: Space) -> pd.DataFrame:
    """The cells with the release's hidden ones forced, and with what it showed of the others."""
    keys = cells.index.to_numpy()
    at, found = search(keys, release.keys)
    found &= ~cells["empty"].to_numpy(bool)[at]
    if not found.any():
        raise InputError(f"{release.source} has none of this table's cells")
    if gone := np.flatnonzero(~found[release.hidden]).tolist():
        warnings.warn(
            f"{release.source} hid {release.names[gone[0]]}"
            + f" and {len(gone) - 1:,} more" * (len(gone) > 1)
            + ", which this table lacks or shows as empty. The change in the totals may give away "
            "what was there, and what it covered. No pattern can prevent that",
            stacklevel=2,
        )
    hidden, shown = np.zeros((2, len(cells)), dtype=bool)
    blank = release.blank & (cells["value"].to_numpy()[at] != 0)
    hidden[at[found & (release.hidden | blank)]] = True
    shown[at[found & release.shown]] = True
    if (clash := hidden & cells["frozen"].to_numpy(bool)).any():
        raise InputError(
            f"{release.source} hid {space.show_some(keys[clash])}, marked here as frozen: remove "
            "the mark, or make it `waived` to publish the cell regardless"
        )
    return cells.assign(
        forced=cells["forced"] | hidden, revised=True, was_hidden=hidden, was_shown=shown
    )


def on_previous(cells: pd.DataFrame, space: Space) -> Iterator[str]:
    """What is kept, and what the two releases give away together whatever this one hides."""
    if not cells["revised"].any():
        return
    kept = int((cells["was_hidden"] & ~cells["waived"]).sum())
    yield (
        f"Cells kept hidden from the previous release: {kept:,}. A cell that only this release "
        "hides is no secret to a reader of both, except as far as it has been revised."
    )
    newly = cells["sensitive"] & cells["revised"] & ~cells["was_hidden"]
    for chosen, words in (
        (
            newly & cells["was_shown"],
            "The previous release showed {}, sensitive in this one. A reader of both has the old "
            "value and the change in its totals, and no pattern can undo that.",
        ),
        (
            newly & ~cells["was_shown"],
            "The previous release had nothing in {}, sensitive in this one. A reader of both may "
            "work it out from the change in its totals, which the audit does not check.",
        ),
    ):
        if chosen.any():
            yield words.format(space.show_some(cells.index[chosen].to_numpy()))
