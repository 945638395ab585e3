"""A table's sensitive sums as cells of their own, which the search and the audit can protect."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from csp_ampl.core.table import Dimension, Ints, Labels, Table, indicator

_MOST_CODES_NAMED = 6  # in a sum's name, which must fit in a message


def with_sum_cells(table: Table) -> Table:
    """The table with a sensitive cell of no cost for each sum, after its own cells.

    Such a cell is a subtotal that nobody publishes. It needs no bounds: its parts have them.
    """
    if not table.sums:
        return table
    count, parts = len(table.sums), _parts(table)
    zero, no = np.zeros(count), np.zeros(count, dtype=bool)
    return Table(
        value=np.append(table.value, parts @ table.value),
        cost=np.append(table.cost, zero),
        lower=np.append(table.lower, zero - np.inf),
        upper=np.append(table.upper, zero + np.inf),
        sensitive=np.append(table.sensitive, ~no),
        frozen=np.append(table.frozen, no),
        forced=np.append(table.forced, no),
        lpl=np.append(table.lpl, [each.lpl for each in table.sums]),
        upl=np.append(table.upl, [each.upl for each in table.sums]),
        spl=np.append(table.spl, zero),
        relations=_with_subtotals(table.relations, parts),
        rhs=np.append(table.rhs, zero),
        first=table.first,
        labels=table.labels and _labels(table.labels, [each.cells for each in table.sums]),
        singletons=_singletons(table, parts),
    )


def _parts(table: Table) -> sp.csr_array:
    """Sums by cells."""
    return indicator([each.cells for each in table.sums], len(table))


def _with_subtotals(relations: sp.csr_array, parts: sp.csr_array) -> sp.csr_array:
    """Define each sum, and let it stand for its parts in a relation that adds them all.

    No cell is then in more relations than before, so a flat two-way table remains a network.
    """
    shared = ((relations == 1).astype(float) @ parts.T).tocoo()
    whole = shared.data == np.diff(parts.indptr)[shared.col]
    rows, first = np.unique(shared.row[whole], return_index=True)
    stands_in = sp.csr_array((np.ones(len(rows)), (rows, shared.col[whole][first])), shared.shape)
    blocks = [[relations - stands_in @ parts, stands_in], [parts, -sp.eye_array(parts.shape[0])]]
    return sp.csr_array(sp.block_array(blocks, format="csr"))


def _singletons(table: Table, parts: sp.csr_array) -> tuple[Ints, ...]:
    """A sum of one contributor's own cells is theirs too."""
    if not table.singletons:
        return ()
    owned = (indicator(table.singletons, len(table)) @ parts.T).tocoo()
    whole = owned.data == np.diff(parts.indptr)[owned.col]
    singletons = list(table.singletons)
    for contributor, k in zip(owned.row[whole].tolist(), owned.col[whole].tolist(), strict=True):
        singletons[contributor] = np.append(singletons[contributor], len(table) + k)
    return tuple(singletons)


def _labels(labels: Labels, sums: list[Ints]) -> Labels:
    """A sum has a code such as `coal + gas` in the dimension in which its parts differ."""
    codes = [list(dimension.codes) for dimension in labels.dimensions]
    parents = [dimension.parent.tolist() for dimension in labels.dimensions]
    coordinates = labels.coordinates[[cells[0] for cells in sums]].astype(np.int64)
    for place, cells in zip(coordinates, sums, strict=True):
        nodes = labels.coordinates[cells]
        for axis in np.flatnonzero((nodes != place).any(axis=0)).tolist():
            names = [codes[axis][node] for node in nodes[:, axis].tolist()]
            if len(names) > _MOST_CODES_NAMED:
                names[_MOST_CODES_NAMED - 1 :] = [f"{len(names) - _MOST_CODES_NAMED + 1} more"]
            codes[axis].append(" + ".join(names))
            parents[axis].append(parents[axis][place[axis]])
            place[axis] = len(codes[axis]) - 1
    dimensions = tuple(
        Dimension(dimension.name, tuple(own), np.array(parent))
        for dimension, own, parent in zip(labels.dimensions, codes, parents, strict=True)
    )
    return replace(
        labels, dimensions=dimensions, coordinates=np.vstack([labels.coordinates, coordinates])
    )
