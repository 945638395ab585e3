"""Rows and columns for a table that has none: .dat and JJ files hold only cells and relations."""

from collections import Counter
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from csp_ampl.core.table import Dimension, Labels, Table

Route = tuple[int, ...]  # from the grand total down to a marginal cell, as positions
Sum = tuple[int, tuple[int, ...]]  # a total and its parts

CELLS_A_ROW = 10


def recover_labels(table: Table) -> Labels | None:
    """Place every cell so that each relation runs along one dimension, if that can be done."""
    for recover in (_from_totals, _from_crossing_lines):
        labels = recover(table)
        if labels is not None and _fits(table, labels):
            return labels
    return None


def by_number(table: Table) -> Labels:
    """Cells in the order of their numbers, a few to a row."""
    rows, columns = np.divmod(np.arange(len(table)) + table.first, CELLS_A_ROW)
    return Labels(
        (
            _flat("", [str(row * CELLS_A_ROW) for row in range(rows[-1] + 1)]),
            _flat("", [f"+{column}" for column in range(CELLS_A_ROW)]),
        ),
        np.column_stack([rows, columns]),
        "",
    )


def _from_totals(table: Table) -> Labels | None:
    """Any number of hierarchies under one grand total.

    The grand total has one sum for each dimension. A cell that is part of just one sum lies on a
    margin and is a new code. Any other cell takes, in each dimension, its totals' finest code.
    """
    sums = _sums(table)
    above: dict[int, list[Sum]] = {cell: [] for cell in range(len(table))}
    for one in sums:
        for part in one[1]:
            above[part].append(one)
    roots = [cell for cell, totals in above.items() if not totals]
    if len(roots) != 1 or not sums:
        return None
    tops = [one for one in sums if one[0] == roots[0]]
    graph = {cell: [total for total, _ in totals] for cell, totals in above.items()}
    try:
        order = list(TopologicalSorter(graph).static_order())
    except CycleError:
        return None
    routes: dict[int, list[Route]] = {roots[0]: [()] * len(tops)}
    for cell in order[1:]:
        place = [max(codes) for codes in zip(*(routes[t] for t in graph[cell]), strict=True)]
        if len(above[cell]) == 1:
            along = [d for d, route in enumerate(place) if route] or [tops.index(above[cell][0])]
            place[along[-1]] += (cell,)
        routes[cell] = place
    return _from_routes(table, [routes[cell] for cell in range(len(table))])


def _sums(table: Table) -> list[Sum]:
    """The relations in which one cell stands against the rest."""
    matrix = table.relations
    sides = []
    for begin, end in pairwise(matrix.indptr):
        cells, signs = matrix.indices[begin:end], matrix.data[begin:end]
        sides.append((tuple(cells[signs < 0].tolist()), tuple(cells[signs > 0].tolist())))
    # In `a = b` either could be the total: take the sign that totals have in the longer sums.
    votes = Counter(len(minus) < len(plus) for minus, plus in sides if len(minus) != len(plus))
    step = 1 if votes[True] >= votes[False] else -1
    ordered = (sorted(pair[::step], key=len) for pair in sides)
    return list(dict.fromkeys((one[0], rest) for one, rest in ordered if len(one) == 1))


def _from_routes(table: Table, places: Sequence[Sequence[Route]]) -> Labels:
    """Name each code after its marginal cell. The dimension whose cells lie far apart leads."""
    dimensions: list[Dimension] = []
    coordinates = []
    axes = sorted(zip(*places, strict=True), key=lambda axis: -np.ptp([r[-1] for r in axis if r]))
    for axis in axes:
        index = {route: at for at, route in enumerate(sorted(set(axis)))}
        codes = tuple(f"#{route[-1] + table.first}" if route else "Total" for route in index)
        parent = np.array([index.get(route[:-1], 0) if route else -1 for route in index])
        dimensions.append(Dimension(f"Axis {len(dimensions) + 1}", codes, parent))
        coordinates.append([index[route] for route in axis])
    return Labels(tuple(dimensions), np.array(coordinates).T, "")


def _from_crossing_lines(table: Table) -> Labels | None:
    """A two-way table that lacks some totals: each relation is a row or a column."""
    member = sp.csc_array(table.relations != 0, dtype=np.int32)
    lines = member.shape[0]
    if not lines or np.diff(member.indptr).max() > 2:
        return None
    crossing = member @ member.T
    _, piece = connected_components(crossing, directed=False)
    firsts = np.unique(piece, return_index=True)[1]
    is_column = dijkstra(crossing, indices=firsts, unweighted=True, min_only=True).astype(int) % 2
    place = np.full((len(table), 2), lines)  # a cell with no row, or no column, goes in the last
    line, cell = member.nonzero()
    place[cell, is_column[line]] = line
    dimensions = []
    for axis, name in enumerate(("Row", "Column")):
        used, place[:, axis] = np.unique(place[:, axis], return_inverse=True)
        dimensions.append(_flat(name, [str(at + 1) for at in range(len(used))]))
    return Labels(tuple(dimensions), place, "")


def _fits(table: Table, labels: Labels) -> bool:
    place = labels.coordinates
    if len(np.unique(place, axis=0)) < len(table):
        return False
    matrix = table.relations
    lines = (place[matrix.indices[begin:end]] for begin, end in pairwise(matrix.indptr))
    return all((line != line[:1]).any(axis=0).sum() <= 1 for line in lines)


def _flat(name: str, codes: Sequence[str]) -> Dimension:
    return Dimension(name, tuple(codes), np.full(len(codes), -1))
