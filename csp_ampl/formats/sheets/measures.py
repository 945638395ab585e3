"""The pattern of each measure in a table that was published with several."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.errors import InputError
from csp_ampl.core.table import CellName, Ints, Labels
from csp_ampl.formats.sheets.columns import MissingColumn, read_sheet
from csp_ampl.formats.sheets.pattern import read_labelled_pattern
from csp_ampl.tabulate.hierarchy import grow
from csp_ampl.tabulate.lattice import Space
from csp_ampl.tabulate.measures import CELL_ARRAYS, measure_heading
from csp_ampl.tabulate.spec import Spec
from csp_ampl.tabulate.tabulation import Tabulation, View


def read_patterns(
    path: Path, measures: Sequence[Tabulation], spec: Spec, *, status: str | None = None
) -> list[list[CellName]]:
    """The cells hidden in each measure. Another tool may have hidden different ones in each."""
    if len(measures) == 1 or status or not _is_grid(path, measures, spec):
        return [read_labelled_pattern(path, one, spec, status=status) for one in measures]
    hidden = read_labelled_pattern(path, _stacked(measures), spec)
    return [
        [name[:-1] for name in hidden if isinstance(name, tuple) and name[-1] == one.value_name]
        for one in measures
    ]


def _is_grid(path: Path, measures: Sequence[Tabulation], spec: Spec) -> bool:
    """A grid has a column that names the measures, and a list has a column for each."""
    if path.suffix.lower() == ".json":
        return False
    try:
        read_sheet(measures[0].views[0].file(path), spec, [measure_heading(measures)])
    except MissingColumn:
        return False
    except InputError:  # several sheets have it, or else reading the pattern will say what is wrong
        pass
    return True


def _stacked(measures: Sequence[Tabulation]) -> Tabulation:
    """The cells as a grid shows them, with the measure as one more dimension. It is not solved."""
    first, heading = measures[0], measure_heading(measures)
    tree = grow(heading, [(one.value_name,) for one in measures], total="")
    old = first.joint.space
    space, last = Space((*old.dimensions, tree.dimension)), len(old.dimensions)

    def keys_of(own: Sequence[Ints]) -> Ints:
        nodes = {axis: old.nodes(np.concatenate(own), axis) for axis in range(last)}
        which = np.repeat(np.arange(len(own)) + 1, list(map(len, own)))
        return space.keys(nodes | {last: which})

    def view_of(own: Sequence[View]) -> View:
        *side, top = own[0].hierarchies.items()
        levels = [*own[0].levels[:-1], (heading,), own[0].levels[-1]]
        filled = np.sort(keys_of([view.keys for view in own]))
        return View(own[0].name, space, dict([*side, (last, tree), top]), levels, filled)

    keys = keys_of([one.keys for one in measures])
    order = np.argsort(keys)
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(one.table, name) for one in measures])[order]
        for name in CELL_ARRAYS
    }
    coordinates = np.column_stack([space.nodes(keys[order], axis) for axis in range(last + 1)])
    table = replace(
        first.table,
        **arrays,
        relations=sp.csr_array((0, len(keys))),
        rhs=np.zeros(0),
        labels=Labels(space.dimensions, coordinates, first.value_name),
        singletons=(),
        sums=(),
    )
    joint = view_of([one.joint for one in measures])
    views = tuple(map(view_of, zip(*(one.views for one in measures), strict=True)))
    return replace(first, table=table, keys=keys[order], joint=joint, views=views)
